"""One fit in this process, with no cluster and no store."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import FitError, InputError, joined
from sweep._algorithms.models.model import Model
from sweep._algorithms.regions.region import Region
from sweep._data import Data
from sweep._run.attendance import Attendance
from sweep._run.options import RunOptions
from sweep._run.prepare import check_feasible, prepare
from sweep._run.progress import Console, PythonConsole
from sweep._run.trial import Evaluator
from sweep._store import records
from sweep._store.columns import MESSAGE, RESULTS, REVISION, STATUS
from sweep._study.grids import expand_grids
from sweep._study.spec import Study


@dataclass(frozen=True, eq=False)
class SingleFit:
    model: Model
    row: dict[str, Any]
    history: dict[str, Array]
    data: Data
    region: Region
    early_end: str  # what cut the fit short, as a remark
    inputs: tuple[Path, ...]


def fit_once(study: Study, console: Console, check_data: Callable[[Data], None] | None = None) -> SingleFit:
    products = expand_grids(study)
    if (count := sum(product.size for product in products)) > 1:
        raise InputError(
            f"A fit takes one method and one value per axis, and these make {count} trials. Use `run`."
        )
    options = RunOptions(history=True, timeout=study.run_options.get("timeout"))
    prepared = prepare(study, products, options, console)
    trial = prepared.plan.trial(0)
    data, evaluator = prepared.job.data[trial.data], Evaluator(prepared.job)
    if check_data:
        check_data(data)
    attendance = Attendance(options.timeout, is_command=not isinstance(console, PythonConsole))
    # One BLAS thread, as on a worker, so that the result is the same as in a study.
    with threadpool_limits(1):
        check_feasible(prepared, console, evaluator)
        with attendance.attending():
            result = evaluator.result(trial)
    if (model := records.unpack_model(result.record)) is None:
        raise FitError(f"The fit failed: {result.message}")
    task = evaluator.task(trial)
    cells = {
        STATUS.name: result.status,
        MESSAGE.name: joined(attendance.remark, result.message),
        REVISION.name: str(task.method.revision),
        **result.measured,
    }
    row = {
        "trial_id": f"{prepared.plan.ids[0]:016x}",
        "data": trial.data,
        "method": trial.method,
        **trial.values,
    }
    row |= {column.name: column.plain(cells.get(column.name, column.missing)) for column in RESULTS}
    return SingleFit(
        model,
        row,
        records.unpack_history(result.record),
        data,
        task.problem.region,
        attendance.remark,
        tuple(study.files),
    )
