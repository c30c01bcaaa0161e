"""The fits of many data sets as a Python object."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep._api.fit_result import FitResult, html_table, planned_paths
from sweep._driver.family import Member
from sweep._explain.members import aligned, badness, member_table, tally
from sweep._export.formats import ExportOptions, writer_of
from sweep._request.request import Request
from sweep._trial.single import SingleFit

if TYPE_CHECKING:
    import pandas as pd


class FamilyResult(Mapping[str, FitResult]):
    """What `sweep.fit` returns for several data sets, a folder or a glob: a `FitResult` by each one's name.

    A data set that could not be read or fitted is not among the keys.

    Attributes
    ----------
    rows : list of dict
        The columns of every data set, its labels included, with the worst first.
    failures : dict of str to str
        Why a data set has no model, by its name.
    """

    def __init__(self, request: Request, members: Sequence[Member[SingleFit]]) -> None:
        self.rows: list[dict[str, Any]] = sorted((dict(member.row) for member in members), key=badness)
        self.failures = {row["data"]: row["message"] for row in self.rows if row["status"] != "ok"}
        self._fits = {each.name: FitResult._of(each.result) for each in members if each.result}
        self._labels = {source.name: source.labels for source in request.members}
        self._metrics = [metric.name for metric in request.metrics]
        self._inputs = request.files

    def __getitem__(self, name: str) -> FitResult:
        if name in self.failures:
            raise KeyError(f"{name} has no model: {self.failures[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return "\n".join([tally(self.rows), *aligned(self._table())])

    def _repr_html_(self) -> str:
        return html_table([tally(self.rows)], self._table())

    def _table(self) -> list[list[str]]:
        labels = dict.fromkeys(label for own in self._labels.values() for label in own)
        return member_table(self.rows, list(labels), self._metrics)

    def to_dataframe(self) -> "pd.DataFrame":
        """`rows` as a table.

        Examples
        --------
        >>> family = sweep.fit([{"path": (hertz, k * values), "name": f"x{k}", "label": {"k": k}} for k in (1, 2)])
        >>> family.to_dataframe().sort_values("k")[["data", "k", "n_poles"]].values.tolist()
        [['x1', 1, 1], ['x2', 2, 1]]
        """
        import pandas as pd

        return pd.DataFrame(self.rows)

    def export(
        self,
        path: str | Path,
        *,
        circuit: str = "state-space",
        reference_pins: bool = False,
        portable: bool = False,
        sample_time: float | str | None = None,
    ) -> dict[str, list[str]]:
        """Write each model to a file of its own.

        Parameters
        ----------
        path : str or Path
            With `{name}` or labels in it, such as "models/{name}.cir". Missing folders are made.
        circuit, reference_pins, portable, sample_time
            As for `FitResult.export`.

        Returns
        -------
        dict of str to list of str
            By each file that was written, what its user should be warned of.

        Examples
        --------
        >>> sweep.fit([{"path": (hertz, values), "name": name} for name in "ab"], "vf", order=1).export("{name}.npz")
        {'a.npz': [], 'b.npz': []}
        """
        options = ExportOptions(circuit, reference_pins, portable, sample_time)
        paths = planned_paths(
            Path(path), self._labels, self._inputs, "path", lambda each: writer_of(each, options)
        )
        return {
            str(paths[name]): fit.export(paths[name], **vars(options)) for name, fit in self._fits.items()
        }
