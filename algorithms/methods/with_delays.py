"""The axis `delay` of a method: its plain model, or one with delays if they pay."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, ComplexArray
from ..contract import Fit, Problem, Values, check_order
from ..delays.linear_fit import DelayFit
from ..delays.refinement import refined
from ..diagnosis.findings import NEAR_NOISE, NEAR_NON_CAUSAL, findings_of
from ..errors import InputError
from ..fitting.holdout import are_poles_fixed
from ..fitting.relative_weights import relative_target
from ..fitting.target import Target
from ..fitting.tolerances import Tolerances
from ..supervision import should_stop

if TYPE_CHECKING:
    from ..delays.search import DelaySearch

_MUCH_SMALLER = 1.5  # the factor in size by which delays must win, if they are no more accurate
_MUCH_BETTER = 2.0  # the factor in error by which they must win otherwise
_EXACT = 10.0  # a model that is this much more accurate, and no larger, has found the system's own form
_GAIN_OF_AN_ECHO = 1.2
_ABOUT_EQUAL = 1.2
# A plain fit of a delay that takes more poles than this is slow, so it is made only if the delays leave a doubt.
_LONG_DELAY = 150
_HEADROOM = 0.6  # of the tolerance, for what passivity will cost a model that has few poles to spare
_MOST_PERIODS = 1e6
_FEWEST_SAMPLES = 8
_USEFUL = 0.7  # the factor by which weights must lower the worst relative error, if it stays above its limit


def wants_delays(delay: str) -> bool:
    return delay == "auto" or (delay != "off" and float(delay) > 0)


def check_order_and_delay(problem: Problem, values: Values) -> None:
    check_order(problem, values)
    delay = values.get("delay") or "off"
    if not wants_delays(delay):
        return
    if values.get("real_poles"):
        raise InputError("`delay` and `real_poles` do not go together. Leave out one of them.")
    if delay != "auto" and (periods := float(delay) * problem.frequency) > _MOST_PERIODS:
        raise InputError(
            f"A delay of {float(delay):g} s is {periods:.2g} periods of the highest frequency, and at most "
            f"{_MOST_PERIODS:g} can be fitted. `delay` is in seconds unless it has a unit, as in 4.4ns."
        )


@dataclass(frozen=True, eq=False)
class DelayRequest:
    """What a method asks of a model with delays.

    Attributes
    ----------
    delay : str
        "auto", or the main delay in seconds.
    tolerances : Tolerances or None
        With them `order` is the most poles, and without them their number.
    finish : callable
        The method's own last step.
    """

    problem: Problem
    target: Target
    delay: str
    order: int | None
    tolerances: Tolerances | None = None
    finish: Callable[[DelayFit], DelayFit] = lambda fit: fit


def fit_with_delays(request: DelayRequest, fit_plain: Callable[[], Fit]) -> Fit:
    """The model with delays, or the plain one if that is about as good."""
    # These load scipy.fft, which is slow to import and which a plain fit does not need.
    from ..delays.arrivals import ArrivalFinder
    from ..delays.search import DelaySearch
    from ..delays.time_axis import TimeAxis

    problem = request.problem
    samples = problem.samples
    if len(samples.omega) < _FEWEST_SAMPLES:
        return fit_plain().with_remark(f"no delay is sought in fewer than {_FEWEST_SAMPLES} samples")
    found = findings_of(samples).delay
    given = None if request.delay == "auto" else float(request.delay) * problem.frequency
    finder = ArrivalFinder(samples, TimeAxis.of(samples.omega, given, found.time if found else 0.0))
    is_long = given is not None or (found is not None and found.poles > _LONG_DELAY)
    plain = None if is_long else fit_plain()
    aim = request.tolerances
    if aim and problem.network:
        aim = replace(aim, tol=_HEADROOM * aim.tol)
    search = DelaySearch(
        finder, problem.region, partial(_meets_tol, aim), partial(_meets_tol, request.tolerances)
    )
    if findings_of(samples).unresolved_delay:  # no plain model is waiting as the alternative
        search.most_work *= 2
    search.most_poles = min(search.most_poles, request.order or search.most_poles)
    if request.tolerances is None:  # nothing else would stop the delays before the last digit of exact data
        search.most_delays = max(search.most_poles, len(finder.paths))
    if plain and _is_at_its_best(plain, request):
        search.most_size = 1.3 * len(plain.model.poles) + 4  # it may shrink again
    fit = _searched(request, search)

    # The user's delay is that of the line, so a one-port shows twice as much.
    one_way = np.append(fit.structure.delays[1:], fit.structure.delays[1:] / 2)
    has_the_given = given is not None and any(map(finder.axis.holds_main_delay, one_way.tolist()))
    remark = "" if given is None or has_the_given else _no_arrival(request)
    if not (has_the_given or (plain is None and _is_beyond_doubt(fit, request))):
        plain = plain or fit_plain()
        if not _pays(fit, plain, request):
            return plain.with_remark(remark)
    if finder.axis.is_even and not finder.axis.main_delay:
        remark = _ambiguity(finder.axis.horizon / problem.frequency)
    orders, errors = np.array(search.history, float).T
    return Fit(
        fit.model,
        "descent",
        message=remark,
        history={"order": orders, "error": errors},
        shift_without=partial(_shift_without, fit, request),
        target=fit.target,
    )


def _ambiguity(period: float) -> str:
    return (
        f"the even step of the samples cannot tell a delay from one that is longer by a multiple of {period:.4g} s, "
        "so the shortest is taken. If the line or its echoes take longer, set `delay` to the line's delay"
    )


def _no_arrival(request: DelayRequest) -> str:
    return f"the data show no arrival near the delay of {float(request.delay):g} s that was given"


def _meets_tol(tolerances: Tolerances | None, fit: DelayFit | Fit) -> bool:
    return tolerances is not None and tolerances.target.largest_error(fit.model) <= tolerances.tol


def _searched(request: DelayRequest, search: "DelaySearch") -> DelayFit:
    fit = search.grown(search.start(request.target, request.problem.starting_poles))
    # A plant's delay may show only in its small values.
    if not fit.structure.n_delays and (request.tolerances is None or request.problem.network):
        return fit
    if request.tolerances is None:
        assert request.order is not None
        fit = search.at_order(fit, request.order)
    elif (
        _meets_tol(request.tolerances, fit)
        and not request.tolerances.are_met_by(fit.model)
        and not should_stop()
    ):
        fit = _with_relative_accuracy(fit, search, request.tolerances)
    return request.finish(fit)


def _with_relative_accuracy(fit: DelayFit, search: "DelaySearch", tolerances: Tolerances) -> DelayFit:
    """The search goes on with weights that serve the readings. The absolute tolerance is not given up for them."""
    readings = tolerances.readings
    assert readings is not None
    data = fit.target
    least = data.value_weights.min(axis=1)
    by_entry = readings.network is None
    target = relative_target(
        data.samples, readings, tolerances.tol, tolerances.rtol, data.proportional, least, by_entry=by_entry
    )
    aim = _HEADROOM if readings.network else 1
    again = replace(
        search,
        meets=lambda each: tolerances.ratios(each.model).max() <= aim,
        suffices=lambda each: tolerances.are_met_by(each.model),
    )
    if fit.structure.n_delays:
        weighted = again.grown(refined(fit.refitted(fit.structure, target), search.region, steps=3))
    else:
        weighted = again.grown(again.start(target))
    goal = max(_USEFUL * tolerances.ratios(fit.model).max(), 1)
    is_better = _meets_tol(tolerances, weighted) and tolerances.ratios(weighted.model).max() <= goal
    return weighted if is_better and weighted.structure.n_delays else fit


def _unseen_error(rms: float, unknowns: float, target: Target) -> float:
    """An estimate of the error between the samples, by generalized cross-validation."""
    return rms / max(1 - unknowns / (2 * len(target.weights)), 1e-3)


def _is_beyond_doubt(fit: DelayFit, request: DelayRequest) -> bool:
    """Whether no plain model could be better, without making one."""
    findings = findings_of(request.problem.samples)
    if not fit.structure.n_delays or findings.delay is None:
        return False
    rms = _rms_error(fit, request)
    if _MUCH_BETTER * rms < findings.delay.unresolved_rms:
        return True
    is_accurate = _meets_tol(request.tolerances, fit) or rms <= NEAR_NOISE * findings.noise
    return is_accurate and _MUCH_SMALLER * fit.structure.size <= findings.delay.poles


def _is_at_its_best(plain: Fit, request: DelayRequest) -> bool:
    """Whether the plain model leaves only what is allowed, or what no model should fit: then only size is to be won."""
    if _meets_tol(request.tolerances, plain):
        return True
    findings = findings_of(request.problem.samples)
    if findings.unresolved_delay:
        return False
    return _rms_error(plain, request) <= max(
        NEAR_NOISE * findings.noise, NEAR_NON_CAUSAL * findings.non_causal.rms
    )


def _rms_error(fit: DelayFit | Fit, request: DelayRequest) -> float:
    """Without weights, like the findings."""
    samples = request.problem.samples
    return math.sqrt(np.mean(np.abs(fit.model(samples.s) - samples.values) ** 2))


def _pays(fit: DelayFit, plain: Fit, request: DelayRequest) -> bool:
    structure = fit.structure
    if not structure.n_delays:
        return False
    target = request.target
    order = len(plain.model.poles)
    error = _unseen_error(target.rms_error(fit.model), structure.unknowns.max(), target)
    plain_error = _unseen_error(target.rms_error(plain.model), order * (1 + 1 / plain.model.D.size), target)
    is_smaller = _MUCH_SMALLER * structure.size <= order
    if _meets_tol(request.tolerances, plain):
        is_exact = _EXACT * error <= plain_error and structure.size <= order + 1
        return _meets_tol(request.tolerances, fit) and (is_smaller or is_exact)
    if is_smaller and error <= _ABOUT_EQUAL * plain_error:
        return True
    # Enough delays can imitate noise, and a response before time 0. A true echo gains much with a single one.
    is_suspect = _is_at_its_best(plain, request)
    return error * _MUCH_BETTER * _GAIN_OF_AN_ECHO ** (structure.n_delays * is_suspect) <= plain_error


def _shift_without(fit: DelayFit, request: DelayRequest, held: Array) -> ComplexArray:
    """The search is not repeated: the delays, the poles and their residues are fitted again, to the other samples."""
    second = fit.refitted(fit.structure, fit.target.subset(~held))
    if not are_poles_fixed(len(held), len(fit.poles)):
        second = refined(second, request.problem.region, steps=3)
    s = fit.target.samples.s[held]
    return second.model(s) - fit.model(s)
