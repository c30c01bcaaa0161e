"""A study's trials in a fitting process, with their results packed for the store."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sweep._data.data_set import Data
from sweep._data.scaling import ScaledData
from sweep._math.contract import Method
from sweep._math.regions.region import Block
from sweep._request.metrics import Metric
from sweep._store import records
from sweep._store.columns import Result
from sweep._study.sections import Trial
from sweep._trial.case import Case, Evaluation
from sweep._trial.failures import describe_error, failure


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the trials themselves. It travels once."""

    data: Mapping[str, Data]
    methods: Mapping[str, Method]
    regions: Mapping[str, Block] = field(default_factory=dict)
    keep_models: bool = True
    keep_history: bool = False
    metrics: tuple[Metric, ...] = ()


class Evaluator:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._scaled_data: dict[str, ScaledData] = {}

    def case(self, trial: Trial) -> Case:
        job = self.job
        if trial.data not in self._scaled_data:
            self._scaled_data[trial.data] = ScaledData.of(job.data[trial.data])
        scaled, method = self._scaled_data[trial.data], job.methods[trial.method]
        return Case(scaled, method, trial.values, job.regions, job.metrics, job.keep_models, job.keep_history)

    def result(self, trial: Trial, before_holdout: Callable[[Result], None] | None = None) -> Result:
        """Never raises. `before_holdout` gets what is known before the second fit, in case that one dies."""
        provisional = (lambda evaluation: before_holdout(_packed(evaluation))) if before_holdout else None
        try:
            return _packed(self.case(trial).evaluate(provisional))
        except (Exception, SystemExit) as error:
            return failure(describe_error(error))

    @np.errstate(all="ignore")
    def results_by_stage(self, trials: Sequence[Trial], seconds: float) -> list[Result]:
        """The `result` of at least the first trial. All go through one stage before any begins the next.

        Tiny trials take a third less time this way, since a stage's code stays in the processor's cache. Where a
        stage has taken over `seconds`, the trials that it has not reached are left out.
        """
        running = [self.case(trial).stages() for trial in trials]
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
        return [_packed(end) for end in ends if end]


def _packed(evaluation: Evaluation) -> Result:
    status, message, measured, _ = evaluation.result
    try:
        return Result(status, message, measured, records.pack(evaluation.model, evaluation.history))
    except Exception as error:  # a large model may not fit in memory twice
        return failure(describe_error(error))
