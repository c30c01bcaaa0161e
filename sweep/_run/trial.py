"""One trial: add the noise, fit, check the promise, and measure the model that is returned."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._algorithms.contract import Fit, Method, Problem
from sweep._algorithms.errors import FitError, InputError
from sweep._algorithms.fitting.holdout import held_out
from sweep._algorithms.models.model import Model
from sweep._algorithms.models.samples import Samples
from sweep._algorithms.regions.region import Block, Region, region_from_values
from sweep._algorithms.sharing import Stopwatch, shared
from sweep._data import Data
from sweep._store import records
from sweep._store.columns import RESULTS, Result
from sweep._study.plan import Trial

_BLANK = {column.name: column.missing for column in RESULTS}
_MAX_MESSAGE = 1000
_LEFT_HALF_PLANE = Region()


@dataclass(frozen=True)
class Job:
    """All that a worker needs besides the trials themselves. It travels once."""

    data: Mapping[str, Data]
    methods: Mapping[str, Method]
    regions: Mapping[str, Block] = field(default_factory=dict)
    keep_models: bool = True
    keep_history: bool = False


class ScaledData:
    """A data set in the papers' scale: the band ends at 2π and the peak is 1."""

    def __init__(self, data: Data) -> None:
        self.frequency, self.peak = data.frequency_scale, data.peak
        self.is_scattering = data.parameter == "s"
        self.samples = Samples(data.omega / self.frequency, np.ascontiguousarray(data.response / self.peak))
        self.system = data.system and data.system.rescaled(1 / self.frequency, 1 / self.peak)


@lru_cache(maxsize=4)
def _with_noise(clean: Samples, level: float, seed: int) -> Samples:
    draw = np.random.default_rng(seed).standard_normal((*clean.values.shape, 2)).view(complex)[..., 0]
    return Samples(clean.omega, clean.values + level / math.sqrt(2) * draw)


@shared
def _split(samples: Samples, share: float) -> tuple[Samples, np.ndarray]:
    held = held_out(len(samples.omega), share)
    return Samples(samples.omega[~held], samples.values[~held]), held


def failure(message: str, status: str = "failed") -> Result:
    return (*(_BLANK | {"status": status, "message": _storable(message)}).values(), b"")


def with_remark(result: Result, remark: str) -> Result:
    return (result[0], _storable("; ".join(filter(None, [result[1], remark]))), *result[2:])


def _storable(message: str) -> str:
    return message[:_MAX_MESSAGE].encode(errors="replace").decode()


def describe_error(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError | FitError) else f"{type(error).__name__}: {error}"


def check_problem(method: Method, problem: Problem, values: Mapping[str, Any]) -> None:
    if method.needs_system and problem.system is None:
        raise InputError(
            f"{method.name} needs a state-space system (A, B, C), and the data is samples. "
            "Use a method that fits samples, such as auto, vf or stabaaa."
        )
    if not (method.takes_complex or problem.samples.is_real):
        raise InputError(
            f"{method.name} fits real systems, and the response at negative frequencies is not the conjugate of "
            "that at positive ones. Use loewner, or keep the positive ones with --band."
        )
    if method.check:
        method.check(problem, values)


class Evaluator:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._scaled: dict[str, ScaledData] = {}

    def scaled(self, name: str) -> ScaledData:
        if name not in self._scaled:
            self._scaled[name] = ScaledData(self.job.data[name])
        return self._scaled[name]

    def problem(self, trial: Trial, *, with_noise: bool = True) -> Problem:
        data, method, values = self.scaled(trial[0]), self.job.methods[trial[1]], trial[2]
        region = region_from_values(values, self.job.regions) if method.takes_region else _LEFT_HALF_PLANE
        if with_noise and values.get("noise"):
            # Without the system, which would give the clean response away.
            noisy = _with_noise(data.samples, values["noise"], values["noise_seed"])
            return Problem(noisy, None, region, self.job.keep_history)
        return Problem(data.samples, data.system, region, self.job.keep_history)

    def result(self, trial: Trial, before_holdout: Callable[[Result], None] | None = None) -> Result:
        """Never raises. `before_holdout` gets what is known before the second fit, in case that one dies."""
        try:
            with np.errstate(all="ignore"):
                return self._result(trial, before_holdout)
        except (Exception, SystemExit) as error:
            return failure(describe_error(error))

    def _result(self, trial: Trial, before_holdout: Callable[[Result], None] | None) -> Result:
        data, method, values = self.scaled(trial[0]), self.job.methods[trial[1]], trial[2]
        problem = self.problem(trial)
        fit, seconds = _fit(method, problem, values)
        row = _BLANK | _measure(fit.model, method, problem, data)
        row.update(status="ok", message=fit.message, route=fit.route, seconds=seconds)
        if fit.first_solve_in_region is not None:
            row["first_solve_in_region"] = fit.first_solve_in_region
        record = self._record(fit, data)
        if not values.get("holdout"):
            return (*row.values(), record)
        if before_holdout:
            before_holdout((*row.values(), record))
        try:
            row["err_holdout"] = _held_out_error(method, problem, values)
        except (Exception, SystemExit) as error:
            return with_remark((*row.values(), record), f"no held-out error: {describe_error(error)}")
        return (*row.values(), record)

    def _record(self, fit: Fit, data: ScaledData) -> bytes:
        history = dict(fit.history) if self.job.keep_history else {}
        if "omega" in history:
            history["omega"] = history["omega"] * data.frequency
        return records.pack(
            fit.model._rescaled(data.frequency, data.peak) if self.job.keep_models else None, history
        )


def _fit(method: Method, problem: Problem, values: Mapping[str, Any]) -> tuple[Fit, float]:
    check_problem(method, problem, values)
    with Stopwatch() as watch:
        fit = method.fit(
            problem, **{parameter.name: values[parameter.name] for parameter in method.parameters}
        )
    poles, shape = fit.model.poles, problem.samples.values.shape[1:]
    if fit.model.D.shape != shape:
        raise FitError(f"the model has {fit.model.D.shape} outputs and inputs, and the data has {shape}")
    if not np.isfinite(poles).all():
        raise FitError("the model has poles that are not finite")
    if (method.takes_region or method.promises_stability) and not problem.region.contains(poles).all():
        outside = np.count_nonzero(~problem.region.contains(poles))
        raise FitError(f"{outside} of the model's {len(poles)} poles are outside the region")
    return fit, watch.seconds


def _sizes(error: np.ndarray) -> tuple[float, float, float]:
    """E∞, E_RMS and E2."""
    squares = error.real**2 + error.imag**2
    total = squares.sum()
    return math.sqrt(squares.max()), math.sqrt(total / squares.size), math.sqrt(total)


def _measure(model: Model, method: Method, problem: Problem, data: ScaledData) -> dict[str, Any]:
    response, poles = model(problem.samples.s), model.poles
    largest, rms, l2 = fitted = _sizes(response - problem.samples.values)
    if not math.isfinite(l2):
        raise FitError("the model's response is not finite at every sample")
    clean = fitted if problem.samples is data.samples else _sizes(response - data.samples.values)
    rightmost = float(poles.real.max()) if len(poles) else math.nan
    row: dict[str, Any] = {
        "n_poles": len(poles),
        "stable": not rightmost >= 0,
        "in_region": bool(problem.region.contains(poles).all()),
        "max_real_pole": rightmost,
        "err_max": largest,
        "err_rms": rms,
        "err_l2": l2,
        "err_max_clean": clean[0],
        "err_rms_clean": clean[1],
    }
    if data.system is not None:
        from sweep._algorithms.systems.h2 import h2_error, has_h2_norm

        if has_h2_norm(data.system) or (method.needs_system and method.is_built_in):
            row["err_h2"] = h2_error(data.system, model)
    if data.is_scattering:
        from sweep._algorithms.passivity.certificate import passivity

        passive, row["worst_gain"] = passivity(model._rescaled(1.0, data.peak))
        row["passive"] = math.nan if passive is None else passive
    return row


def _held_out_error(method: Method, problem: Problem, values: Mapping[str, Any]) -> float:
    training, held = _split(problem.samples, values["holdout"])
    if not held.any():
        return math.nan
    model = _fit(method, replace(problem, samples=training, system=None), values)[0].model
    return _sizes(model(problem.samples.s[held]) - problem.samples.values[held])[1]
