"""One trial: scale the data, add the noise, carry out the task, and measure the model that is returned."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep._algorithms.contract import Fit, Method, Problem, Task
from sweep._algorithms.errors import FitError, InputError, joined
from sweep._algorithms.measures.held_out_error import HELD_OUT_ERROR
from sweep._algorithms.measures.measure import Outcome
from sweep._algorithms.measures.registry import MEASURES
from sweep._algorithms.models.samples import Samples
from sweep._algorithms.procedure import carry_out
from sweep._algorithms.regions.region import Block, Region
from sweep._data import Data
from sweep._flags import HOLDOUT, NOISE, NOISE_SEED, with_flags
from sweep._regions import region_from_values
from sweep._store import records
from sweep._store.columns import Result
from sweep._study.sections import Trial

_MAX_MESSAGE = 1000
_LEFT_HALF_PLANE = Region()
_FIRST_MEASURES = tuple(measure for measure in MEASURES if measure is not HELD_OUT_ERROR)


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the trials themselves. It travels once."""

    data: Mapping[str, Data]
    methods: Mapping[str, Method]
    regions: Mapping[str, Block] = field(default_factory=dict)
    keep_models: bool = True
    keep_history: bool = False


def scaled_problem(data: Data) -> Problem:
    """A data set in the papers' scale: the band ends at 2π and the peak is 1."""
    frequency, peak = data.frequency_scale, data.peak
    samples = Samples(data.omega / frequency, np.ascontiguousarray(data.response / peak))
    system = data.system and data.system.rescaled(1 / frequency, 1 / peak)
    return Problem(samples, system, network=data.network)


@lru_cache(maxsize=4)
def _with_noise(clean: Samples, level: float, seed: int) -> Samples:
    draw = np.random.default_rng(seed).standard_normal((*clean.values.shape, 2)).view(complex)[..., 0]
    return Samples(clean.omega, clean.values + level / math.sqrt(2) * draw)


def failure(message: str, status: str = "failed") -> Result:
    return Result(status, _storable(message), {})


def with_remark(result: Result, remark: str) -> Result:
    return result._replace(message=_storable(joined(result.message, remark)))


def _storable(message: str) -> str:
    return message[:_MAX_MESSAGE].encode(errors="replace").decode()


def describe_error(error: BaseException) -> str:
    if not isinstance(error, InputError | FitError):
        return f"{type(error).__name__}: {error}"
    # One that has a cause passes on a user's own text.
    return str(error) if error.__cause__ else with_flags(str(error))


class _Scaled(NamedTuple):
    truth: Problem
    frequency: float
    peak: float


class Evaluator:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._scaled_data: dict[str, _Scaled] = {}

    def _scaled(self, name: str) -> _Scaled:
        if name not in self._scaled_data:
            data = self.job.data[name]
            self._scaled_data[name] = _Scaled(scaled_problem(data), data.frequency_scale, data.peak)
        return self._scaled_data[name]

    def task(self, trial: Trial, *, with_noise: bool = True) -> Task:
        truth, method, values = self._scaled(trial.data).truth, self.job.methods[trial.method], trial.values
        region = region_from_values(values, self.job.regions) if method.takes_region else _LEFT_HALF_PLANE
        samples, system = truth.samples, truth.system
        values = {**method.fixed, **values} if method.fixed else values
        if with_noise and values.get(NOISE.name):
            # Without the system, which would give the clean response away.
            samples, system = _with_noise(samples, values[NOISE.name], values[NOISE_SEED.name]), None
        return Task(method, Problem(samples, system, region, self.job.keep_history, truth.network), values)

    def result(self, trial: Trial, before_holdout: Callable[[Result], None] | None = None) -> Result:
        """Never raises. `before_holdout` gets what is known before the second fit, in case that one dies."""
        try:
            with np.errstate(all="ignore"):
                return self._result(trial, before_holdout)
        except (Exception, SystemExit) as error:
            return failure(describe_error(error))

    def _result(self, trial: Trial, before_holdout: Callable[[Result], None] | None) -> Result:
        task, scaled = self.task(trial), self._scaled(trial.data)
        fit, seconds = carry_out(task)
        outcome = Outcome(task, fit, seconds, scaled.truth, trial.values.get(HOLDOUT.name) or 0.0)
        measured: dict[str, Any] = {}
        for measure in _FIRST_MEASURES:
            measured |= measure.compute(outcome)
        result = Result("ok", _storable(with_flags(fit.message)), measured, self._record(fit, scaled))
        if not outcome.held_out_share:
            return result
        if before_holdout:
            before_holdout(result)
        try:
            return result._replace(measured=measured | HELD_OUT_ERROR.compute(outcome))
        except (Exception, SystemExit) as error:
            return with_remark(result, f"no held-out error: {describe_error(error)}")

    def _record(self, fit: Fit, scaled: _Scaled) -> bytes:
        history = dict(fit.history) if self.job.keep_history else {}
        if "omega" in history:
            history["omega"] = history["omega"] * scaled.frequency
        model = fit.model.rescaled(scaled.frequency, scaled.peak) if self.job.keep_models else None
        return records.pack(model, history)
