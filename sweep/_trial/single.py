"""One fit in this process: read the data, pose the case, evaluate it, and judge the model."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from sweep._base.blas import one_blas_thread
from sweep._base.rows import Cell
from sweep._data.added_noise import AddedNoise
from sweep._data.data_set import Data
from sweep._data.labels import typed_labels
from sweep._data.scaling import ScaledData
from sweep._explain.verdict import Judgement
from sweep._math.arrays import Array
from sweep._math.errors import FitError, joined
from sweep._math.models.model import Model
from sweep._math.parameters import DEFAULT_TOL
from sweep._math.regions.region import Block, Region
from sweep._request.choice import Choice, require_distinct_names
from sweep._request.identity import Identity
from sweep._request.metrics import Metric
from sweep._request.revisions import revision_of
from sweep._request.settings import settings_of
from sweep._request.sources import Source
from sweep._store.columns import MESSAGE, RESULTS, REVISION, STATUS, Result
from sweep._trial.case import Case, cannot_run
from sweep._trial.failures import describe_error, storable
from sweep._trial.monitor import FitMonitor
from sweep._trial.progress import Console, PythonConsole
from sweep._trial.reading import describe, sampled_here
from sweep._trial.retrial import Retrial
from sweep._trial.solving import Caller, call_here


@dataclass(frozen=True)
class FitSpec:
    """What to fit, and how."""

    source: Source
    choice: Choice  # of one value for each axis that was given
    regions: Mapping[str, Block]
    metrics: tuple[Metric, ...]
    timeout: float | None
    file: Path | None  # the study file that says so, if any
    # The metrics, solvers, and a method that was given as a function. A named method is imported where it runs.
    given_functions: tuple[Callable[..., object], ...]
    caller: Caller = call_here  # of a solver

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that no output may replace."""
        return tuple(origin for origin in (self.file, *self.source.origins) if isinstance(origin, Path))


@dataclass(frozen=True, eq=False)
class SingleFit:
    model: Model
    row: dict[str, Cell]
    history: dict[str, Array]
    data: Data
    region: Region
    early_end: str  # what cut the fit short, as a remark
    inputs: tuple[Path, ...]
    judgement: Judgement
    added: AddedNoise


def read_case(spec: FitSpec, console: Console, keep_history: bool = False) -> Case:
    method, given, warnings = spec.choice
    for warning in dict.fromkeys(warnings):
        console.warn(warning)
    data = spec.source.read()
    describe([data], console)
    point = [(name, values[0]) for name, values in given.items()]
    [setting] = settings_of(method, [point], data.frequency_scale, spec.regions)
    require_distinct_names(setting, [spec.source], spec.metrics)
    scaled = ScaledData.of(sampled_here(data, console, method.tolerance(setting) or DEFAULT_TOL, spec.caller))
    return Case(scaled, method, setting, spec.regions, spec.metrics, keep_history=keep_history)


def fit_once(spec: FitSpec, console: Console, check_data: Callable[[Data], None] | None = None) -> SingleFit:
    case = read_case(spec, console, keep_history=True)
    data = case.scaled.data
    if check_data:
        check_data(data)
    monitor = FitMonitor(spec.timeout, not isinstance(console, PythonConsole), console.is_quiet)
    # One BLAS thread, as on a worker, so that the result is the same as in a study.
    with one_blas_thread():
        if obstacle := case.obstacle():
            raise cannot_run(case.method.name, data.name, obstacle)
        start = time.process_time()
        with monitor.watching():
            try:
                result, model, history = case.evaluate()
            except (Exception, SystemExit) as error:
                raise FitError(f"The fit failed: {storable(describe_error(error))}") from None
    assert model is not None
    row = _row(case, spec.source, result._replace(message=joined(monitor.remark, result.message)))
    task = case.task()
    # Advice is tried only where it is printed, so that no loop over fits pays for it.
    is_tried = not (console.is_quiet or monitor.remark or spec.timeout)
    refit = Retrial(case, spec.source, spec.choice, time.process_time() - start) if is_tried else None
    judgement = Judgement(row, task, case.scaled, monitor.remark, model, refit)
    for warning in judgement.warnings:
        console.warn(warning)
    return SingleFit(
        model, row, history, data, task.problem.region, monitor.remark, spec.inputs, judgement, case.added
    )


def _row(case: Case, source: Source, result: Result) -> dict[str, Cell]:
    """As a store would hold it."""
    cells = {
        STATUS.name: result.status,
        MESSAGE.name: result.message,
        REVISION.name: revision_of(
            case.method, {**case.method.fixed, **case.setting}, bool(case.scaled.data.system)
        ),
        **result.measured,
    }
    columns = (*RESULTS, *(column for metric in case.metrics for column in metric.columns))
    return {
        "trial_id": Identity.of(case.method).trial_id(case.scaled.data.digest(), case.setting, case.regions),
        "data": source.name,
        **typed_labels({source.name: source.labels})[source.name],
        "method": case.method.name,
        **case.setting,
        **{column.name: column.plain(cells.get(column.name, column.missing)) for column in columns},
    }
