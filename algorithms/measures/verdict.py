"""Whether a model can be relied on, and if not, why. docs/verdicts.md states the rules."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..contract import Problem, Task
from ..diagnosis.between_samples import rms_between, rms_beyond_the_period, unfounded_peak
from ..diagnosis.findings import NEAR_NON_CAUSAL, findings_of
from ..parameters import DEFAULT_TOL, RTOL, RTOL_PER_TOL
from .measure import Measure, Measured, Outcome, Quantity
from .sample_errors import error_sizes

VERDICTS = ("good", "limited", "poor")
POOR = 0.05  # RMS error over the peak
# The second fit bridges gaps that are twice as wide, where a cubic's error is 7 times that between two samples.
ALLOWANCE = 4.0
_SAMPLES_PER_POLE = 3  # with fewer, meeting the samples says little about the frequencies between them
_FAR = 10.0  # the findings are rough: only this factor between one and the error sets it aside
_LEAK = 1.5  # no stable model can be this many times more accurate than the data are causal
_LEAST_NON_CAUSAL = 1e-4  # clean data often show this much


class Limits(NamedTuple):
    """The tolerances by which a model is judged."""

    absolute: float  # on err_max
    relative: float | None  # on err_rel

    def miss(self, measured: Measured) -> float:
        """The factor by which the samples miss a tolerance; at most 1 if they meet both."""
        relative = measured.get("err_rel", 0.0) / self.relative if self.relative else 0.0
        return max(measured["err_max"] / self.absolute, relative)

    def hold_for_withheld(self, errors: ComplexArray, relative_errors: RealArray) -> bool:
        """The RMS error must meet each tolerance, and the largest may exceed it by the allowance."""
        pairs = (errors, self.absolute), (relative_errors + 0j, self.relative or math.inf)
        sizes = [(error_sizes(each), limit) for each, limit in pairs]
        return all(size.rms <= limit and size.largest <= ALLOWANCE * limit for size, limit in sizes)


def limits_of(task: Task, truth: Problem) -> Limits:
    """Those that the trial asks for, or else the defaults of `auto`."""
    absolute = task.tolerance or DEFAULT_TOL
    is_off = truth.is_computed or task.values.get(RTOL.name) == "off"
    return Limits(absolute, task.relative_tolerance or (None if is_off else RTOL_PER_TOL * absolute))


def verdict_of(rms_errors: list[float], is_met_and_confirmed: bool) -> str:
    """The one rule. `rms_errors` are those on the samples, and any that are known between them."""
    if not all(error <= POOR for error in rms_errors):
        return "poor"
    return "good" if is_met_and_confirmed else "limited"


def _compute(outcome: Outcome) -> Measured:
    limits = limits_of(outcome.task, outcome.truth)
    miss = limits.miss(outcome.measured)
    interpolation = outcome.truth.interpolation
    if interpolation and not interpolation.confirms(limits.absolute):
        return {"verdict": verdict_of(_rms_errors(outcome), False), "cause": "sampling"}
    verdict = verdict_of(_rms_errors(outcome), miss <= 1 and _is_confirmed(outcome, limits))
    if verdict == "good":
        return {"verdict": verdict, "cause": ""}
    lacks_second_fit = outcome.held_out_share and not (outcome.withheld or outcome.band_error)
    if miss <= 1 and lacks_second_fit:
        return {"verdict": verdict, "cause": "order"}
    budget = _error_budget(outcome, miss)
    return {"verdict": verdict, "cause": max(budget, key=budget.__getitem__)}


def _rms_errors(outcome: Outcome) -> list[float]:
    truth = outcome.truth.samples
    errors = [outcome.measured["err_rms_clean"]]
    if in_band := outcome.band_error:
        return [errors[0] / in_band.peak, in_band.rms]
    if outcome.withheld:
        unseen = error_sizes(outcome.withheld.predicted - truth.values[outcome.withheld.mask]).rms
        # The gaps of the second fit can hide a late echo that the whole sweep resolves.
        errors.append(
            unseen if unseen <= POOR else min(unseen, rms_beyond_the_period(outcome.fit.model, truth))
        )
    if _has_many_poles(outcome):
        errors.append(rms_between(outcome.fit.model, truth))
    return errors


def _has_many_poles(outcome: Outcome) -> bool:
    poles = outcome.measured["n_poles"]
    if outcome.task.states != "full":
        poles //= min(outcome.fit.model.D.shape)  # so many poles of rank one make one of full rank
    return poles * _SAMPLES_PER_POLE > len(outcome.truth.samples.omega)


def _is_confirmed(outcome: Outcome, limits: Limits) -> bool:
    """Whether a model that meets the tolerances on the samples can be trusted between them."""
    task = outcome.task
    samples = task.problem.samples
    if outcome.band_error:
        return outcome.band_error.h2 <= task.h2_tolerance
    if outcome.withheld:
        held, predicted = outcome.withheld
        readings = task.problem.readings(task.floor) if limits.relative else None
        relative = readings.relative_errors(predicted, held) if readings else np.zeros(1)
        if not limits.hold_for_withheld(predicted - samples.values[held], relative):
            return False
    elif outcome.held_out_share or _has_many_poles(outcome):
        return False
    return (
        unfounded_peak(outcome.fit.model, samples, outcome.measured["err_rms"]) <= ALLOWANCE * limits.absolute
    )


def noise_level(task: Task, truth: Problem) -> float:
    """The RMS of the data's own noise and of that which the study added."""
    own = 0.0 if truth.is_computed else findings_of(truth.samples).noise
    return math.hypot(own, task.problem.added.rms if task.problem.added else 0.0)


def _error_budget(outcome: Outcome, miss: float) -> dict[str, float]:
    """The RMS size of each part of the error that keeps the model from being good. The order has what is left."""
    task = outcome.task
    measured = outcome.measured
    unseen = measured.get("err_holdout", measured["err_rms"])
    error = measured["err_rms"] if miss > 1 else unseen
    if outcome.band_error:
        error = max(error, outcome.band_error.rms)
    parts = {} if task.method.needs_system else _parts_of_the_data(outcome, unseen)
    if miss > 1 and outcome.fit.met_tolerances_before_passivity:
        return {"passivity": error}
    cost = max(measured.get("passivity_cost", 1.0), 1.0) if miss > 1 else 1.0
    parts["passivity"] = error * math.sqrt(1 - cost**-2)
    # The estimate of what is not causal is a low one.
    explained = sum(
        (size * (NEAR_NON_CAUSAL if name == "not-causal" else 1)) ** 2 for name, size in parts.items()
    )
    left = math.sqrt(max(error**2 - explained, 0.0))
    # Where a search ended by itself, more poles did not help, and so little of what is left is due to the order.
    is_free = not (task.values.get("order") or task.has_real_poles or outcome.truth.system)
    is_free = is_free and task.states in ("full", "minimal")
    has_stalled = is_free and measured["err_max"] > limits_of(task, outcome.truth).absolute
    return {"order": left / _FAR if has_stalled else left, **parts}


def _parts_of_the_data(outcome: Outcome, unseen: float) -> dict[str, float]:
    """What no plain, stable model can follow. A model that predicts far better than a finding has refuted it."""
    findings = findings_of(outcome.truth.samples)
    delay = None if outcome.measured.get("n_delays") else findings.unresolved_delay
    is_causal = outcome.truth.system and outcome.truth.reference.is_known_stable
    early = findings.non_causal.rms if outcome.measured["stable"] and not is_causal else 0.0
    early = early if early <= _LEAK * unseen else 0.0
    if early and _is_mirrored(outcome, early > unseen / _FAR):
        early = max(early, unseen)
    sizes = {
        "delay": delay.unresolved_rms if delay else 0.0,
        "noise": noise_level(outcome.task, outcome.truth),
        "not-causal": early if early > _LEAST_NON_CAUSAL else 0.0,
    }
    is_added = outcome.task.problem.added is not None
    return {
        name: size for name, size in sizes.items() if size <= _FAR * unseen or (name == "noise" and is_added)
    }


def _is_mirrored(outcome: Outcome, is_large: bool) -> bool:
    """Whether the data have poles in the right half-plane, of which the non-causal part shows only a little."""
    findings = findings_of(outcome.truth.samples)
    if findings.has_opposite_sign:
        return findings.is_not_causal
    network = outcome.truth.network
    may_be_unstable = is_large and not (network and network.parameter == "s")
    return may_be_unstable and findings.is_not_causal and len(findings.unstable_poles) > 0


VERDICT = Measure(
    (
        Quantity("verdict", str, "good: meets the tolerances, on withheld samples too; limited; or poor"),
        Quantity("cause", str, "Why it is not good: noise, not-causal, delay, order, passivity or sampling"),
    ),
    _compute,
)
