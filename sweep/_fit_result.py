"""One fit as a Python object."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep._algorithms.arrays import Array
from sweep._algorithms.models.model import Model
from sweep._export.origin import Origin
from sweep._keywords import naming_keywords, with_keywords
from sweep._run.single import SingleFit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class FitResult:
    """What `sweep.fit` returns.

    Attributes
    ----------
    model : Model
        In the data's own units, with s in rad/s.
    row : dict
        The columns that a store would hold for this fit, with None for missing.
    history : dict of str to ndarray
        Series of one value per iteration.
    """

    model: Model
    row: dict[str, Any]
    history: dict[str, Array] = field(repr=False)
    _fit: SingleFit = field(repr=False)

    @classmethod
    def _of(cls, fit: SingleFit) -> "FitResult":
        return cls(fit.model, fit.row, fit.history, fit)

    @naming_keywords
    def export(self, path: str | Path) -> list[str]:
        """Write the model in the format that the file's extension names.

        Parameters
        ----------
        path : str or Path
            Such as "model.npz" or "model.cir"; docs/export.md has the formats.

        Returns
        -------
        list of str
            What a user of the file should be warned of, such as a model that is not passive.

        Examples
        --------
        >>> sweep.fit((hertz, values), "vf", order=1).export("model.npz")
        []
        >>> np.load("model.npz")["A"].round(6)
        array([[-50.]])
        """
        return [with_keywords(warning) for warning in export_fit(self._fit, Path(path))]

    @naming_keywords
    def modes(self) -> "pd.DataFrame":
        """List the model's modes, with their standard errors.

        Returns
        -------
        pandas.DataFrame
            One row for each real pole or pair, by rising frequency. `significant` marks those that the data
            support; docs/modes.md has the columns.

        Examples
        --------
        >>> modes = sweep.fit((hertz, values), "vf", order=1).modes()
        >>> modes[["time_constant_s", "significant"]].round(6).values.tolist()
        [[0.02, True]]
        """
        from sweep._export.modes import modes_frame

        return modes_frame(self.model, self._fit.data, Origin.of(self.row, self._fit.region))

    @naming_keywords
    def plot(self, path: str | Path) -> None:
        """Draw the response, the error, the poles, the gain at all frequencies and the step response.

        Parameters
        ----------
        path : str or Path
            Ends in .png, .svg or .pdf.

        Examples
        --------
        >>> sweep.fit((hertz, values), "vf", order=1).plot("fit.svg")
        >>> "<svg" in open("fit.svg").read()
        True
        """
        draw_fit(self._fit, Path(path))


def export_fit(fit: SingleFit, path: Path) -> list[str]:
    """Write the model, and return the warnings about it."""
    from sweep._export.files import check_not_input
    from sweep._export.models import export_model

    check_not_input(path, fit.inputs)
    remarks = [f"The fit was {fit.early_end}."] if fit.early_end else []
    remarks += fit.judgement.warnings
    return export_model(
        fit.model,
        fit.data,
        path,
        remarks,
        is_verified_passive=bool(fit.row["passive"]),
        origin=Origin.of(fit.row, fit.region),
    )


def draw_fit(fit: SingleFit, path: Path) -> None:
    from sweep._export.files import check_not_input
    from sweep._report import plot_fit

    check_not_input(path, fit.inputs)
    plot_fit(fit.data, fit.model, fit.region, path)
