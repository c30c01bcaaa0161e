"""One fit in this process, with no cluster and no store."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import FitError, InputError
from sweep._algorithms.models.model import Model
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._run import prepare
from sweep._run.options import RunOptions
from sweep._run.trial import Evaluator
from sweep._store import records
from sweep._store.columns import RESULTS
from sweep._store.manifest import Manifest
from sweep._study.grids import expand_grids
from sweep._study.spec import Study


@dataclass(frozen=True, eq=False)
class FitResult:
    """A model in the data's own units, the row that a store would hold for it, and its iterations."""

    model: Model
    row: dict[str, Any]
    history: dict[str, Array] = field(repr=False)
    _data: Data = field(repr=False)
    _region: Region = field(repr=False)

    def export(self, path: str | Path) -> list[str]:
        """Write the model as .npz, .mat, .json, Touchstone or .cir. Returns any warnings about it."""
        from sweep._export import export_model

        return export_model(self.model, self._data, Path(path))

    def plot(self, path: str | Path) -> None:
        """Draw the response, the error and the poles as PNG, SVG or PDF."""
        from sweep._report import plot_fit

        plot_fit(self._data, self.model, self._region, Path(path))


def fit_once(
    study: Study, tell: Callable[[str], None], check_data: Callable[[Data], None] | None = None
) -> FitResult:
    products = expand_grids(study)
    if (count := sum(product.size for product in products)) > 1:
        raise InputError(
            f"A fit takes one method and one value per axis, and these make {count} trials. Use `run`."
        )
    prepared = prepare.prepare(study, products, RunOptions(history=True), None, Manifest(), tell)
    trial = data_name, method, values = prepared.plan.trial(0)
    data, evaluator = prepared.job.data[data_name], Evaluator(prepared.job)
    if check_data:
        check_data(data)
    # One thread, as on a worker, so that the result is the same as in a study.
    with threadpool_limits(1):
        prepare.check_feasible(prepared, tell, evaluator)
        *cells, record = evaluator.result(trial)
    row = {"trial_id": f"{prepared.plan.ids[0]:016x}", "data": data_name, "method": method, **values}
    row |= {column.name: column.plain(cell) for column, cell in zip(RESULTS, cells, strict=True)}
    if (model := records.unpack_model(record)) is None:
        raise FitError(f"The fit failed: {row['message']}")
    return FitResult(model, row, records.unpack_history(record), data, evaluator.problem(trial).region)
