"""One fit in this process, with no cluster and no store."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep._base.blas import one_blas_thread
from sweep._cluster.run_options import RunOptions
from sweep._data.data_set import Data
from sweep._data.labels import typed_labels
from sweep._driver.prepare import Prepared, check_feasible, prepare
from sweep._explain.verdict import Judgement
from sweep._math.arrays import Array
from sweep._math.errors import FitError, InputError, joined
from sweep._math.models.model import Model
from sweep._math.regions.region import Region
from sweep._request.revisions import revision_of
from sweep._store.columns import MESSAGE, RESULTS, REVISION, STATUS
from sweep._study.grids import Product, expand_grids
from sweep._study.spec import Study
from sweep._trial.evaluator import Evaluator
from sweep._trial.failures import describe_error, storable
from sweep._trial.monitor import FitMonitor
from sweep._trial.progress import Console, PythonConsole


@dataclass(frozen=True, eq=False)
class SingleFit:
    model: Model
    row: dict[str, Any]
    history: dict[str, Array]
    data: Data
    region: Region
    early_end: str  # what cut the fit short, as a remark
    inputs: tuple[Path, ...]
    judgement: Judgement


def single_products(study: Study) -> list[Product]:
    """Of a study that must have exactly one trial for each data set."""
    products = expand_grids(study)
    trials: Counter[str] = Counter()
    for product in products:
        trials.update(dict.fromkeys(product.data, product.size // len(product.data)))
    if (count := max(trials.values())) > 1:
        raise InputError(
            f"A fit takes one method and one value per axis, and these make {count} trials. Use `run`."
        )
    return products


def prepare_one(study: Study, console: Console) -> Prepared:
    """The plan of a study of one data set and one trial."""
    return prepare(study, single_products(study), _options(study), console)


def _options(study: Study) -> RunOptions:
    return RunOptions(history=True, timeout=study.run_options.get("timeout"))


def fit_once(study: Study, console: Console, check_data: Callable[[Data], None] | None = None) -> SingleFit:
    prepared = prepare_one(study, console)
    trial = prepared.plan.trial(0)
    data = prepared.job.data[trial.data]
    evaluator = Evaluator(prepared.job)
    if check_data:
        check_data(data)
    is_command = not isinstance(console, PythonConsole)
    monitor = FitMonitor(_options(study).timeout, is_command, console.is_quiet)
    # One BLAS thread, as on a worker, so that the result is the same as in a study.
    with one_blas_thread():
        check_feasible(prepared, console, evaluator)
        with monitor.watching():
            try:
                result, model, history = evaluator.evaluate(trial)
            except (Exception, SystemExit) as error:
                raise FitError(f"The fit failed: {storable(describe_error(error))}") from None
    assert model is not None
    task = evaluator.task(trial)
    cells = {
        STATUS.name: result.status,
        MESSAGE.name: joined(monitor.remark, result.message),
        REVISION.name: revision_of(task.method, task.values),
        **result.measured,
    }
    row = {
        "trial_id": f"{prepared.plan.ids[0]:016x}",
        "data": trial.data,
        **typed_labels(prepared.labels).get(trial.data, {}),
        "method": trial.method,
        **trial.values,
    }
    columns = (*RESULTS, *(column for metric in study.metrics for column in metric.columns))
    row |= {column.name: column.plain(cells.get(column.name, column.missing)) for column in columns}
    judgement = Judgement(row, task, evaluator.scaled(trial.data), monitor.remark)
    for warning in judgement.warnings:
        console.warn(warning)
    region = task.problem.region
    return SingleFit(model, row, history, data, region, monitor.remark, tuple(study.files), judgement)
