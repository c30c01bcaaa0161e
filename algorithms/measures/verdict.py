"""Whether a model can be relied on, and if not, why. docs/verdicts.md states the rules."""

import math
from typing import Any, NamedTuple

from ..contract import Problem, Task
from ..diagnosis.between_samples import rms_between, unfounded_peak
from ..diagnosis.findings import NEAR_NOISE, NEAR_NON_CAUSAL, Findings, findings_of
from ..fitting.noise import NOISE_PEAKS
from ..fitting.readings import readings_of
from ..parameters import DEFAULT_TOL, RTOL, RTOL_PER_TOL
from .measure import Measure, Outcome, Quantity, Withheld
from .sample_errors import error_sizes

VERDICTS = ("good", "limited", "poor")
POOR = 0.05  # RMS error over the peak
# The second fit bridges gaps that are twice as wide, where a cubic's error is 7 times that between two samples.
ALLOWANCE = 4.0
_SAMPLES_PER_POLE = 3  # with fewer, meeting the samples says little about the frequencies between them
_NEAR_DELAY = 10.0  # either way: far below its size, the model has followed the delay
# Where a search ended by itself, more poles did not help, and so a smaller finding is believed.
_NEAR_IF_STALLED = {"noise": 3.0, "not-causal": 10.0}
_LEAST_NON_CAUSAL = 1e-4  # clean data often show this much


class Tolerances(NamedTuple):
    absolute: float  # on err_max
    relative: float | None  # on err_rel


def tolerances_of(task: Task, truth: Problem) -> Tolerances:
    """Those that the trial asks for, or else the defaults of `auto`."""
    absolute = task.tolerance or DEFAULT_TOL
    is_off = truth.system is not None or task.values.get(RTOL.name) == "off"
    return Tolerances(absolute, task.relative_tolerance or (None if is_off else RTOL_PER_TOL * absolute))


def _compute(outcome: Outcome) -> dict[str, Any]:
    tolerances = tolerances_of(outcome.task, outcome.truth)
    miss = _miss(outcome.measured, tolerances)
    if _is_poor(outcome):
        verdict = "poor"
    elif miss <= 1 and _is_confirmed(outcome, tolerances):
        return {"verdict": "good", "cause": ""}
    else:
        verdict = "limited"
    awaits_second_fit = miss <= 1 and outcome.held_out_share and outcome.withheld is None
    return {"verdict": verdict, "cause": "order" if awaits_second_fit else _cause(outcome, tolerances, miss)}


def _miss(measured: dict[str, Any], tolerances: Tolerances) -> float:
    """The factor by which the samples miss a tolerance; at most 1 if they meet both."""
    relative = measured.get("err_rel", 0.0) / tolerances.relative if tolerances.relative else 0.0
    return max(measured["err_max"] / tolerances.absolute, relative)


def _is_poor(outcome: Outcome) -> bool:
    if outcome.measured["err_rms_clean"] > POOR:
        return True
    truth = outcome.truth.samples
    if outcome.withheld:
        held, predicted = outcome.withheld
        if not error_sizes(predicted - truth.values[held]).rms <= POOR:
            return True
    return _has_many_poles(outcome) and rms_between(outcome.fit.model, truth) > POOR


def _has_many_poles(outcome: Outcome) -> bool:
    """A method that reduces a system has not seen the samples, which therefore test it at any order."""
    count = len(outcome.truth.samples.omega)
    return not outcome.task.method.needs_system and outcome.measured["n_poles"] * _SAMPLES_PER_POLE > count


def _is_confirmed(outcome: Outcome, tolerances: Tolerances) -> bool:
    """Whether a model that meets the tolerances on the samples can be trusted between them."""
    if outcome.task.method.needs_system:
        return True
    if outcome.withheld:
        if not _meets_withheld(outcome, outcome.withheld, tolerances):
            return False
    elif outcome.held_out_share or _has_many_poles(outcome):
        return False
    peak = unfounded_peak(outcome.fit.model, outcome.task.problem.samples, outcome.measured["err_rms"])
    return peak <= ALLOWANCE * tolerances.absolute


def _meets_withheld(outcome: Outcome, withheld: Withheld, tolerances: Tolerances) -> bool:
    """The RMS error must meet each tolerance, and the largest may exceed it by the allowance."""
    samples = outcome.task.problem.samples
    errors = error_sizes(withheld.predicted - samples.values[withheld.mask])
    if not (errors.rms <= tolerances.absolute and errors.largest <= ALLOWANCE * tolerances.absolute):
        return False
    if tolerances.relative is None:
        return True
    relative = readings_of(samples, outcome.truth.network).relative_errors(withheld.predicted, withheld.mask)
    rms = math.sqrt((relative**2).mean())
    return bool(rms <= tolerances.relative and relative.max() <= ALLOWANCE * tolerances.relative)


def noise_level(task: Task, truth: Problem) -> float:
    """The RMS of the data's own noise and of that which the study added."""
    own = 0.0 if truth.system else findings_of(truth.samples).noise
    return math.hypot(own, task.values.get("noise") or 0.0)


def _cause(outcome: Outcome, tolerances: Tolerances, miss: float) -> str:
    """The first finding that is about as large as the error; if there is none, the order."""
    measured = outcome.measured
    error = measured["err_rms"]
    unseen_error = measured.get("err_holdout", error)
    cost = measured.get("passivity_cost", 1.0)
    if outcome.task.method.needs_system:
        return "passivity" if _is_due_to_passivity(cost, miss) else "order"
    findings = findings_of(outcome.truth.samples)
    noise = noise_level(outcome.task, outcome.truth)
    # A model that predicts withheld samples far better than the estimate of the noise has shown it to be too high.
    is_noisy = noise <= _NEAR_DELAY * unseen_error or bool(outcome.task.values.get("noise"))
    noise_matters = NOISE_PEAKS * noise > tolerances.absolute or unseen_error <= NEAR_NOISE * noise
    delay = findings.unresolved_delay
    if delay and not measured.get("n_delays") and noise < delay.unresolved_rms / 2:
        is_near = error / _NEAR_DELAY <= delay.unresolved_rms <= _NEAR_DELAY**2 * unseen_error
        if is_near and unseen_error > NEAR_NOISE * noise:
            return "delay"
    if is_noisy and noise_matters and error <= NEAR_NOISE * noise and not _outweighs(findings, noise):
        return "noise"
    is_stable = measured["stable"]
    is_near = error <= NEAR_NON_CAUSAL * findings.non_causal.rms
    if is_stable and findings.is_not_causal and (is_near or findings.has_opposite_sign):
        return "not-causal"
    if _is_due_to_passivity(cost, miss):
        return "passivity"
    has_stalled = measured["err_max"] > tolerances.absolute and not outcome.task.values.get("order")
    if has_stalled and not outcome.task.has_real_poles and outcome.truth.system is None:
        early = findings.non_causal.rms if is_stable and findings.non_causal.rms > _LEAST_NON_CAUSAL else 0.0
        sizes = {"noise": noise if is_noisy else 0.0, "not-causal": early}
        largest = max(sizes, key=sizes.__getitem__)
        if error / _NEAR_IF_STALLED[largest] <= sizes[largest] <= error:
            return largest
    return "order"


def _outweighs(findings: Findings, noise: float) -> bool:
    return findings.non_causal.rms > noise and findings.is_not_causal


def _is_due_to_passivity(cost: float, miss: float) -> bool:
    """Enforcement made half of the squared error, or enough to explain the miss: it concentrates what it adds."""
    return miss > 1 and (cost >= math.sqrt(2) or miss <= cost**4)


VERDICT = Measure(
    (
        Quantity("verdict", str, "good: meets the tolerances, on withheld samples too; limited; or poor"),
        Quantity("cause", str, "Why it is not good: noise, not-causal, delay, order or passivity"),
    ),
    _compute,
)
