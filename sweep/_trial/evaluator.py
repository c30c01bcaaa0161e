"""One trial: carry out its task, and measure the model that is returned."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sweep._data.data_set import Data
from sweep._data.scaling import ScaledData
from sweep._math.arrays import Array
from sweep._math.contract import Method, Task
from sweep._math.errors import FitError
from sweep._math.measures.measure import Outcome
from sweep._math.measures.registry import MEASURES, measure_with_second_fit
from sweep._math.models.model import Model
from sweep._math.procedure import carry_out
from sweep._math.regions.region import Block
from sweep._options.flags import HOLDOUT
from sweep._options.regions import region_from_values
from sweep._request.metrics import Metric
from sweep._store import records
from sweep._store.columns import Result
from sweep._study.sections import Trial
from sweep._trial.failures import describe_error, failure, storable, with_remark


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the trials themselves. It travels once."""

    data: Mapping[str, Data]
    methods: Mapping[str, Method]
    regions: Mapping[str, Block] = field(default_factory=dict)
    keep_models: bool = True
    keep_history: bool = False
    metrics: tuple[Metric, ...] = ()


class Evaluation(NamedTuple):
    """A trial's row, with its model and history in the data's units if the job keeps them."""

    result: Result
    model: Model | None
    history: dict[str, Array]

    def packed(self) -> Result:
        status, message, measured, _ = self.result
        try:
            return Result(status, message, measured, records.pack(self.model, self.history))
        except Exception as error:  # a large model may not fit in memory twice
            return failure(describe_error(error))


class Evaluator:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._scaled_data: dict[str, ScaledData] = {}

    def scaled(self, name: str) -> ScaledData:
        if name not in self._scaled_data:
            self._scaled_data[name] = ScaledData.of(self.job.data[name])
        return self._scaled_data[name]

    def task(self, trial: Trial, *, with_noise: bool = True) -> Task:
        scaled = self.scaled(trial.data)
        method = self.job.methods[trial.method]
        values = {**method.fixed, **trial.values}
        problem = scaled.with_noise(values) if with_noise else scaled.truth
        region = region_from_values(values, self.job.regions) if method.takes_region else problem.region
        if region is not problem.region or self.job.keep_history:
            problem = replace(problem, region=region, keep_history=self.job.keep_history)
        return Task(method, problem, values)

    def result(self, trial: Trial, before_holdout: Callable[[Result], None] | None = None) -> Result:
        """Never raises. `before_holdout` gets what is known before the second fit, in case that one dies."""
        try:
            return self.evaluate(trial, before_holdout).packed()
        except (Exception, SystemExit) as error:
            return failure(describe_error(error))

    @np.errstate(all="ignore")
    def results_by_stage(self, trials: Sequence[Trial], seconds: float) -> list[Result]:
        """The `result` of at least the first trial. All go through one stage before any begins the next.

        Tiny trials take a third less time this way, since a stage's code stays in the processor's cache. Where a
        stage has taken over `seconds`, the trials that it has not reached are left out.
        """
        running = list(map(self._stages, trials))
        ends: list[Evaluation | None] = [None] * len(trials)
        while not all(ends):
            deadline = time.monotonic() + seconds
            for index, stages in enumerate(running):
                try:
                    ends[index] = ends[index] or next(stages)
                except (Exception, SystemExit) as error:
                    ends[index] = Evaluation(failure(describe_error(error)), None, {})
                if time.monotonic() > deadline:
                    del running[index + 1 :], ends[index + 1 :]
        return [end.packed() for end in ends if end]

    @np.errstate(all="ignore")
    def evaluate(self, trial: Trial, before_holdout: Callable[[Result], None] | None = None) -> Evaluation:
        return next(filter(None, self._stages(trial, before_holdout)))

    def _stages(
        self, trial: Trial, before_holdout: Callable[[Result], None] | None = None
    ) -> Iterator[Evaluation | None]:
        """Yields None after each stage but the last."""
        task = self.task(trial)
        yield None
        scaled = self.scaled(trial.data)
        fit, seconds = carry_out(task)
        yield None
        outcome = Outcome(task, fit, seconds, scaled.truth, trial.values.get(HOLDOUT.name) or 0.0)
        for measure in MEASURES:
            outcome.measured.update(measure.compute(outcome))
            yield None
        result = Result("ok", fit.message and storable(fit.message), outcome.measured)
        for metric in self.job.metrics:
            result = _with_metric(result, metric, scaled.in_own_units(fit.model), scaled.data)
        model = scaled.in_own_units(fit.model) if self.job.keep_models else None
        kept = fit.history if self.job.keep_history else {}
        history = {name: np.array(series, dtype=float) for name, series in kept.items()}
        if "omega" in history:
            history["omega"] *= scaled.frequency
        if outcome.held_out_share:
            if before_holdout:
                before_holdout(Evaluation(result, model, history).packed())
            result = _with_held_out_error(result, outcome)
        yield Evaluation(result, model, history)


def _with_metric(result: Result, metric: Metric, model: Model, data: Data) -> Result:
    value, revision = metric.columns
    cells: dict[str, Any] = {revision.name: metric.revision}
    try:
        cells[value.name] = metric.of(model, data)
    except FitError as error:
        result = with_remark(result, str(error))
    return result._replace(measured=result.measured | cells)


def _with_held_out_error(result: Result, outcome: Outcome) -> Result:
    try:
        return result._replace(measured=result.measured | measure_with_second_fit(outcome))
    except (Exception, SystemExit) as error:
        return with_remark(result, f"no held-out error: {describe_error(error)}")
