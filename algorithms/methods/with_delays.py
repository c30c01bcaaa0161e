"""The axis `delay` of a method: its plain model, or one with delays if they pay."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..contract import Fit, Problem, Values, check_order
from ..delays.linear_fit import DelayFit
from ..delays.structure import Terms
from ..diagnosis.findings import NEAR_NOISE, NEAR_NON_CAUSAL, findings_of
from ..errors import InputError
from ..fitting.target import Target
from ..fitting.tolerances import Tolerances
from ..models.model import Model
from ..models.samples import Samples
from ..search.reweighting import Goal, best_fit
from ..spelling import spelled
from ..supervision import should_stop

if TYPE_CHECKING:
    from ..delays.search import DelayedPoles

_MUCH_SMALLER = 1.5  # the factor in size by which delays must win, if they are no more accurate
_MUCH_BETTER = 2.0  # the factor in error by which they must win otherwise
_EXACT = 10.0  # a model that is this much more accurate, and no larger, has found the system's own form
_GAIN_OF_AN_ECHO = 1.2  # that each delay must add where it might only imitate noise
_ABOUT_EQUAL = 1.2  # the factor in error that a much smaller model may cost
# A plain fit of a delay that takes more poles than this is slow, so it is made only if the delays leave a doubt.
_LONG_DELAY = 150
_HEADROOM = 0.6  # of the tolerance, for what passivity will cost a model that has few poles to spare
_MOST_PERIODS = 1e6
_FEWEST_SAMPLES = 8
_ENOUGH_SAMPLES = 2000  # for a first search
_LEAST_STRIDE = 4
_OUT_OF_WORK = "the search for delays reached its limit of work before they paid"


def wants_delays(delay: str) -> bool:
    return delay == "auto" or (delay != "off" and float(delay) > 0)


def check_order_and_delay(problem: Problem, values: Values) -> None:
    check_order(problem, values)
    delay = values.get("delay") or "off"
    if not wants_delays(delay):
        return
    if values.get("real_poles"):
        raise InputError(
            f"{spelled('delay')} and {spelled('real_poles')} do not go together. Leave out one of them."
        )
    if delay != "auto" and (periods := float(delay) * problem.frequency) > _MOST_PERIODS:
        raise InputError(
            f"A delay of {float(delay):g} s is {periods:.2g} periods of the highest frequency, and at most "
            f"{_MOST_PERIODS:g} can be fitted. {spelled('delay')} is in seconds unless it has a unit, as in 4.4ns."
        )


@dataclass(frozen=True, eq=False)
class DelayRequest:
    """What a method asks of a model with delays.

    Attributes
    ----------
    delay : str
        "auto", or the main delay in seconds.
    order : int or None
        With tolerances it is the most poles, and without them their number.
    finish : callable
        The method's own last step.
    """

    problem: Problem
    goal: Goal
    delay: str
    order: int | None
    finish: Callable[[DelayFit], DelayFit] = lambda fit: fit


def fit_with_delays(request: DelayRequest, fit_plain: Callable[[], Fit]) -> Fit:
    """The model with delays, or the plain one if that is about as good."""
    problem = request.problem
    samples = problem.samples
    if len(samples.omega) < _FEWEST_SAMPLES:
        return fit_plain().with_remark(f"no delay is sought in fewer than {_FEWEST_SAMPLES} samples")
    found = findings_of(samples).delay
    given = None if request.delay == "auto" else float(request.delay) * problem.frequency
    is_long = given is not None or (found is not None and found.poles > _LONG_DELAY)
    plain = None if is_long else fit_plain()
    goal = request.goal
    if goal.tolerances and problem.network:
        goal = replace(goal, tolerances=replace(goal.tolerances, tol=_HEADROOM * goal.tolerances.tol))
    structure = _structure(request, samples, given, plain)
    finder = structure.finder
    if terms := _terms_of_fewer_samples(request, goal, given, plain):
        structure.terms = terms
        structure.most_work /= 4
    result = best_fit(structure, goal)
    fit = request.finish(result.fit) if result.fit.structure.n_delays else result.fit

    # The user's delay is that of the line, so a one-port shows twice as much.
    one_way = np.append(fit.structure.delays[1:], fit.structure.delays[1:] / 2)
    has_the_given = given is not None and any(map(finder.axis.holds_main_delay, one_way.tolist()))
    remark = "" if given is None or has_the_given else _no_arrival(request)
    if not (has_the_given or (plain is None and _is_beyond_doubt(fit, request))):
        plain = plain or fit_plain()
        if not _pays(fit, plain, request):
            return plain.with_remark(remark or _OUT_OF_WORK * structure.is_exhausted)
    if finder.axis.is_even and not finder.axis.main_delay:
        remark = _ambiguity(finder.axis.horizon / problem.frequency)
    return Fit.of(replace(result, fit=fit)).with_remark(remark)


def _structure(
    request: DelayRequest, samples: Samples, given: float | None, plain: Fit | None
) -> "DelayedPoles":
    # These load scipy.fft, which is slow to import and which a plain fit does not need.
    from ..delays.arrivals import ArrivalFinder
    from ..delays.search import DelayedPoles
    from ..delays.time_axis import TimeAxis

    problem = request.problem
    found = findings_of(problem.samples).delay
    finder = ArrivalFinder(samples, TimeAxis.of(samples.omega, given, found.time if found else 0.0))
    structure = DelayedPoles(finder, problem.region, problem.starting_poles)
    if findings_of(request.problem.samples).unresolved_delay:  # no plain model is waiting as the alternative
        structure.most_work *= 2
    if request.goal.tolerances:
        structure.most_poles = min(structure.most_poles, request.order or structure.most_poles)
    else:  # nothing else would stop the delays before the last digit of exact data
        assert request.order is not None
        structure.most_poles = request.order
        structure.most_delays = max(request.order, len(structure.finder.paths))
    if plain and _is_at_its_best(plain, request):
        structure.most_size = 1.3 * len(plain.model.poles) + 4  # it may shrink again
    return structure


def _terms_of_fewer_samples(
    request: DelayRequest, goal: Goal, given: float | None, plain: Fit | None
) -> Terms | None:
    """A start for a long sweep, which would use up the work of a search in a few steps.

    It is the result for every so many samples, if that predicts the others. An echo that is too late for them does not.
    """
    count = len(request.problem.samples.omega)
    stride = count // _ENOUGH_SAMPLES
    while stride >= _LEAST_STRIDE and not should_stop():
        fewer = goal.stated.subset(np.arange(count) % stride == 0)
        tolerances = goal.tolerances and Tolerances(fewer, goal.tolerances.tol)
        structure = _structure(request, fewer.samples, given, plain)
        fit = best_fit(structure, Goal(fewer, tolerances, goal.follows_noise)).fit
        if goal.stated.rms_error(fit.model()) <= _ABOUT_EQUAL * fewer.rms_error(fit.model()):
            return fit.structure if fit.structure.n_delays else None
        stride //= _LEAST_STRIDE
    return None


def _ambiguity(period: float) -> str:
    return (
        f"the even step of the samples cannot tell a delay from one that is longer by a multiple of {period:.4g} s, "
        f"so the shortest is taken. If the line or its echoes take longer, set {spelled('delay')} to the line's delay"
    )


def _no_arrival(request: DelayRequest) -> str:
    return f"the data show no arrival near the delay of {float(request.delay):g} s that was given"


def _meets_tol(request: DelayRequest, model: Model) -> bool:
    tolerances = request.goal.tolerances
    return tolerances is not None and tolerances.target.largest_error(model) <= tolerances.tol


def _unseen_error(rms: float, unknowns: float, target: Target) -> float:
    """An estimate of the error between the samples, by generalized cross-validation."""
    return rms / max(1 - unknowns / (2 * len(target.weights)), 1e-3)


def _is_beyond_doubt(fit: DelayFit, request: DelayRequest) -> bool:
    """Whether no plain model could be better, without making one."""
    findings = findings_of(request.problem.samples)
    if not fit.structure.n_delays or findings.delay is None:
        return False
    rms = _rms_error(fit.model(), request)
    if _MUCH_BETTER * rms < findings.delay.unresolved_rms:
        return True
    is_accurate = _meets_tol(request, fit.model()) or rms <= NEAR_NOISE * findings.noise
    return is_accurate and _MUCH_SMALLER * fit.structure.size <= findings.delay.poles


def _is_at_its_best(plain: Fit, request: DelayRequest) -> bool:
    """Whether the plain model leaves only what is allowed, or what no model should fit: then only size is to be won."""
    if _meets_tol(request, plain.model):
        return True
    findings = findings_of(request.problem.samples)
    if findings.unresolved_delay:
        return False
    return _rms_error(plain.model, request) <= max(
        NEAR_NOISE * findings.noise, NEAR_NON_CAUSAL * findings.non_causal.rms
    )


def _rms_error(model: Model, request: DelayRequest) -> float:
    """Without weights, like the findings."""
    samples = request.problem.samples
    return math.sqrt(np.mean(np.abs(model(samples.s) - samples.values) ** 2))


def _pays(fit: DelayFit, plain: Fit, request: DelayRequest) -> bool:
    structure = fit.structure
    if not structure.n_delays:
        return False
    target = request.goal.stated
    order = len(plain.model.poles)
    error = _unseen_error(target.rms_error(fit.model()), structure.unknowns.max(), target)
    plain_error = _unseen_error(target.rms_error(plain.model), order * (1 + 1 / plain.model.D.size), target)
    is_smaller = _MUCH_SMALLER * structure.size <= order
    if _meets_tol(request, plain.model):
        is_exact = _EXACT * error <= plain_error and structure.size <= order + 1
        return _meets_tol(request, fit.model()) and (is_smaller or is_exact)
    if is_smaller and error <= _ABOUT_EQUAL * plain_error:
        return True
    # Enough delays can imitate noise, and a response before time 0. A true echo gains much with a single one.
    is_suspect = _is_at_its_best(plain, request)
    return error * _MUCH_BETTER * _GAIN_OF_AN_ECHO ** (structure.n_delays * is_suspect) <= plain_error
