"""One fit as a Python object."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sweep._algorithms.arrays import Array
from sweep._algorithms.models.model import Model
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._run.single import SingleFit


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
    _data: Data = field(repr=False)
    _region: Region = field(repr=False)
    _early_end: str = field(default="", repr=False)

    @classmethod
    def _of(cls, fit: SingleFit) -> "FitResult":
        return cls(fit.model, fit.row, fit.history, fit.data, fit.region, fit.early_end)

    def export(self, path: str | Path) -> list[str]:
        """Write the model in the format that the file's extension names.

        Parameters
        ----------
        path : str or Path
            Ends in .npz, .mat, .json, .sNp (Touchstone) or .cir (SPICE).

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
        from sweep._export import export_model

        remarks = [f"The fit was {self._early_end}."] if self._early_end else []
        return export_model(
            self.model, self._data, Path(path), remarks, is_proved_passive=bool(self.row["passive"])
        )

    def plot(self, path: str | Path) -> None:
        """Draw the response, the error and the poles.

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
        from sweep._report import plot_fit

        plot_fit(self._data, self.model, self._region, Path(path))
