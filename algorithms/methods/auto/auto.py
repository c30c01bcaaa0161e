"""Automatic choice of the order, the poles and the weights.

It seeks the real model H(s) = Σ Rₖ / (s − pₖ) + D with the fewest poles, all in the region, whose largest error is
within `tol` and whose `readings` are within `rtol`. Where noise forbids that, it seeks the least held-out error.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array, ComplexArray
from ...contract import Fit, Method, Problem, Values
from ...diagnosis.findings import findings_of
from ...fitting.holdout import are_poles_fixed
from ...fitting.pole_edits import refined, resized
from ...fitting.readings import Readings, readings_of
from ...fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ...fitting.target import Target
from ...fitting.tolerances import Tolerances
from ...memoization import memoized
from ...models.poles import PoleSet
from ...parameters import (
    DEFAULT_TOL,
    DELAY,
    GREEDY_ORDER,
    MAX_ORDER,
    PROPORTIONAL,
    REAL_POLES,
    RTOL,
    RTOL_PER_TOL,
    TOL,
    WEIGHT,
    Stage,
)
from ...regions.geometry import reflect_inside
from ...regions.region import Region
from ...supervision import report, should_stop
from ..with_delays import DelayRequest, check_order_and_delay, fit_with_delays, wants_delays
from .exchange import thoroughly_searched
from .growth import Growth, Search, StopReason
from .order_selection import Step, step_of
from .real_poles import fit_real_poles
from .relative_accuracy import with_relative_accuracy
from .sub_bands import fit_by_windows, pruned
from .uneven_noise import uneven_noise_level, with_best_weights, with_noise_weights

# From this order on, sub-bands are faster than the whole band, unless that has few samples.
_HAND_OVER = 110
_EARLY_HAND_OVER = 20  # if the echo of a delay alone needs more poles than that
_SHORT_SWEEP = 600


def _hand_over(search: Search) -> int:
    """The order from which a search that has far to go turns to sub-bands."""
    if len(search.target.weights) <= _SHORT_SWEEP or search.cap <= 2 * _HAND_OVER:
        return MAX_RELOCATED_POLES
    delay = findings_of(search.target.samples).delay
    return _EARLY_HAND_OVER if delay and 2 * delay.poles > _HAND_OVER else _HAND_OVER


def _to_tolerance(search: Search, start: PoleSet | None) -> Growth:
    growth = search.grow(start, _hand_over(search))
    if growth.stop_reason is StopReason.UNEVEN_NOISE:
        again = _to_tolerance(with_noise_weights(search, growth.fit.model()), growth.fit.poles)
        fit = again.fit if again.fit.data is search.target else with_best_weights(again.fit, search)
        return replace(again, fit=fit, steps=[*growth.steps, *again.steps])
    if growth.stop_reason is not StopReason.WIDE:
        return growth
    joined = fit_by_windows(search, growth.fit)
    can_be_relocated = len(joined.fit.poles) < MAX_RELOCATED_POLES
    if joined.stop_reason is StopReason.FLOOR:
        joined = replace(joined, fit=pruned(joined.fit, search.noise))
        # On a long sweep the windows are wide, so few poles are left that only a slow, joint search would spare.
        can_be_relocated &= len(search.target.weights) < 10 * len(joined.fit.poles)
    if can_be_relocated and joined.stop_reason is not StopReason.STOPPED:
        # Together, the poles find better places than they did apart.
        joined = replace(search, uneven_noise=0.0).grow(joined.fit.poles)
    return replace(joined, steps=[*growth.steps, step_of(joined.fit)])


def _at_order(target: Target, region: Region, order: int, start: PoleSet | None) -> Growth:
    is_large = order > MAX_RELOCATED_POLES
    growth = Search(target, region, 0.0, min(order, MAX_RELOCATED_POLES)).grow(
        start, _HAND_OVER if is_large else order
    )
    if growth.stop_reason is StopReason.STOPPED:
        return growth
    fit = growth.fit
    # Sub-bands need a tolerance. It is tightened until they give enough poles, or reach the floor.
    for tol in np.geomspace(1e-2, 1e-8, 7) if is_large else ():
        fit = fit_by_windows(Search(target, region, tol, MAX_ORDER), growth.fit).fit
        if len(fit.poles) >= order or not fit.meets(5 * tol) or should_stop():
            break
    return replace(growth, fit=refined(resized(fit, order, region), region, steps=10, stall=1e-3))


@memoized
def _grown(
    target: Target,
    region: Region,
    order: int | None,
    tol: float | None,
    readings: Readings | None,
    rtol: float | None,
    start: PoleSet | None,
) -> Growth:
    start = start and reflect_inside(region, start)
    if not tol:
        assert order is not None
        return _at_order(target, region, order, start)
    search = Search(target, region, tol, order or MAX_ORDER, uneven_noise=uneven_noise_level(target, tol))
    growth = _to_tolerance(search, start)
    return with_relative_accuracy(growth, search, readings, rtol) if readings and rtol else growth


def _shift_without(fit: RegularizedFit, region: Region, held: Array) -> ComplexArray:
    """The search is not repeated: its poles and their residues are fitted again, to the other samples."""
    second = fit.without(held)
    if not are_poles_fixed(len(held), len(fit.poles)):
        second = refined(second, region, steps=3)
    s = fit.data.samples.s[held]
    return second.model()(s) - fit.model()(s)


def _fit(problem: Problem, *, delay: str, **values: Any) -> Fit:
    if not wants_delays(delay):
        return _plain_fit(problem, **values)
    target = problem.target(values["weight"], values["proportional"])
    tol = _tolerance(values)
    rtol = _relative_tolerance(problem, values)
    readings = readings_of(problem.samples, problem.network) if rtol else None
    tolerances = Tolerances(target, tol, readings, rtol or np.inf) if tol else None
    request = DelayRequest(problem, target, delay, values["order"], tolerances)
    return fit_with_delays(request, partial(_plain_fit, problem, **values))


def _has_h2_norm(problem: Problem) -> bool:
    if problem.system is None:
        return False
    from ...systems.h2 import has_h2_norm  # slow to import

    return has_h2_norm(problem.system)


def _plain_fit(
    problem: Problem, *, weight: str, proportional: bool, polish: bool, real_poles: bool, **limits: Any
) -> Fit:
    target = problem.target(weight, proportional)
    region = problem.region
    tol = _tolerance(limits)
    rtol = _relative_tolerance(problem, limits)
    readings = readings_of(problem.samples, problem.network) if rtol else None
    report("starting", 0)
    if real_poles:
        goal = Tolerances(target, tol, readings, rtol or np.inf) if tol else None
        return fit_real_poles(problem, target, limits["order"], goal, limits["dc"], limits["passivity"])
    growth = _grown(target, region, limits["order"], tol, readings, rtol, problem.starting_poles)
    fit = growth.fit
    # A system is polished in H2, to which a better fit of its samples says nothing.
    if polish and not _has_h2_norm(problem):
        better = thoroughly_searched(fit, region)
        tolerances = Tolerances(target, tol or np.inf, readings, rtol or np.inf)
        if better.rms < fit.rms and (
            tolerances.are_met_by(better.model()) or not tolerances.are_met_by(fit.model())
        ):
            fit = better
    model = fit.model()
    history = dict(zip(Step._fields, np.array(growth.steps, float).T, strict=True))
    return Fit(
        model,
        "descent",
        history=history,
        shift_without=partial(_shift_without, fit, region),
        target=fit.data,
    )


def _tolerance(values: Values) -> float | None:
    has_only_an_order = values["order"] and values.get("rtol") in (None, "off")
    return values["tol"] or (None if has_only_an_order else DEFAULT_TOL)


def _relative_tolerance(problem: Problem, values: Values) -> float | None:
    if given := values.get("rtol"):
        return None if given == "off" else float(given)
    tol = _tolerance(values)
    # The caller's own weights say which values matter.
    return RTOL_PER_TOL * tol if tol and problem.system is None and problem.weights is None else None


AUTO = Method(
    "auto",
    f"The smallest model in the region that meets the tolerances ({DEFAULT_TOL:g} of the peak, and "
    f"{RTOL_PER_TOL * DEFAULT_TOL:.0%} of what is read) or reaches the noise, or the best one of the order. "
    "It is passive if the data are.",
    _fit,
    (GREEDY_ORDER, TOL, RTOL, WEIGHT, PROPORTIONAL, DELAY, replace(REAL_POLES, stage=Stage.METHOD)),
    revision=3,
    needs=(),
    takes_region=True,
    is_told=("polish", "dc", "passivity"),
    finishing_defaults={"passivity": "auto"},
    check=check_order_and_delay,
    tolerance=_tolerance,
    relative_tolerance=_relative_tolerance,
)
