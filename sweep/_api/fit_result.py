"""One fit as a Python object."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from sweep._data.labels import Labels
from sweep._data.output_names import is_template, output_paths
from sweep._explain.members import member_table
from sweep._export.formats import DEFAULT_OPTIONS, ExportOptions
from sweep._export.origin import Origin
from sweep._math.arrays import Array, RealArray
from sweep._math.models.model import Model
from sweep._store.schema import revision_column
from sweep._trial.single import SingleFit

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

    def _repr_html_(self) -> str:
        """The summary that a notebook shows."""
        metrics = [name for name in self.row if revision_column(name).name in self.row and name != "method"]
        return html_table(self._fit.judgement.lines, member_table([self.row], ["method"], metrics))

    def export(
        self,
        path: str | Path,
        *,
        circuit: str = "state-space",
        reference_pins: bool = False,
        portable: bool = False,
        sample_time: float | str | None = None,
    ) -> list[str]:
        """Write the model in the format that the file's extension names.

        Parameters
        ----------
        path : str or Path
            Such as "model.npz" or "model.cir"; docs/export.md has the formats.
        circuit : {"state-space", "foster"}
            The form of a netlist. "foster" is positive R, L and C alone, for a one-port.
        reference_pins : bool
            Give each port of a netlist its own return pin, in place of ground.
        portable : bool
            Write a netlist without the names and keywords that Xyce or PSpice refuse.
        sample_time : float or str, optional
            Write the matrices of the zero-order-hold equivalent at this many seconds, or as in "1ms".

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
        options = ExportOptions(circuit, reference_pins, portable, sample_time)
        return export_fit(self._fit, Path(path), options)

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

        return modes_frame(self.model, self._fit.data, Origin.fitted(self._fit))

    def uncertainty(self, frequency_hz: ArrayLike) -> RealArray:
        """Compute the radius around the model's response that holds the true response with 95% confidence.

        Parameters
        ----------
        frequency_hz : array_like of float
            They may lie between the samples, beyond their band, or at 0 Hz.

        Returns
        -------
        ndarray, shape (points, outputs, inputs)
            In the units of the data. docs/verdicts.md says what it covers.

        Warns
        -----
        UserWarning
            If the model has no such radius, as an interpolant or a reduced system. The result is then NaN.

        Examples
        --------
        >>> noisy = values + 1e-4 * np.random.default_rng(0).normal(size=len(values))
        >>> radius = sweep.fit((hertz, noisy), "vf", order=1).uncertainty(hertz)
        >>> bool(radius.max() < 1e-4)
        True
        """
        from sweep._export.uncertainty import warned_uncertainty

        return warned_uncertainty(self.model, self._fit.data, Origin.fitted(self._fit), frequency_hz)

    def plot(self, path: str | Path, *, plot_entry: str | Sequence[str] = ()) -> None:
        """Draw the response, the error, the poles, the gain at all frequencies and the step response.

        Parameters
        ----------
        path : str or Path
            Such as "fit.png", or "fit.html" for a page to explore; docs/reports.md has the formats.
        plot_entry : str or list of str
            The entries to show, such as "2,1". By default they are the one fitted worst and the strongest.

        Examples
        --------
        >>> sweep.fit((hertz, values), "vf", order=1).plot("fit.svg")
        >>> "<svg" in open("fit.svg").read()
        True
        """
        draw_fit(self._fit, Path(path), [plot_entry] if isinstance(plot_entry, str) else plot_entry)


def export_fit(fit: SingleFit, path: Path, options: ExportOptions = DEFAULT_OPTIONS) -> list[str]:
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
        options=options,
        origin=Origin.fitted(fit),
    )


def draw_fit(fit: SingleFit, path: Path, entries: Sequence[str] = ()) -> None:
    from sweep._export.files import check_not_input
    from sweep._report.plot import plot_fit

    check_not_input(path, fit.inputs)
    plot_fit(fit.data, fit.model, fit.region, path, fit, entries)


def planned_paths(
    template: Path,
    labels: Mapping[str, Labels],
    inputs: Sequence[Path],
    flag: str,
    check_format: Callable[[Path], object],
    chosen: Sequence[str] | None = None,
) -> dict[str, Path]:
    """A file for each chosen data set, none of which is an input. The folders of a template are made."""
    from sweep._export.files import check_not_input, check_outside_stores

    paths = output_paths(template, labels, chosen, flag)
    by_inode = {path.stat().st_ino: path for path in inputs if path.is_file()}
    for path in paths.values():
        check_outside_stores(path)
        if path.is_file() and path.stat().st_ino in by_inode:
            check_not_input(path, inputs)
    if is_template(template, labels):
        for path in paths.values():
            check_format(path)
        for folder in {path.parent for path in paths.values()}:
            folder.mkdir(parents=True, exist_ok=True)
    return paths


def html_table(sentences: Sequence[str], table: Sequence[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    paragraphs = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)
    body = "".join(row("td", cells) for cells in table[1:])
    return f"<div>{paragraphs}<table><thead>{row('th', table[0])}</thead><tbody>{body}</tbody></table></div>"
