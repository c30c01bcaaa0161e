"""Automatic choice of the order, the poles and the weights.

It seeks the real model H(s) = Σ Rₖ / (s − pₖ) + D with the fewest poles, all in the region, whose largest error is
within `tol` and whose `readings` are within `rtol`. Where noise forbids that, it seeks the likeliest one. The package
`search` has the method.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from ..contract import Fit, Method, Problem, Values
from ..errors import InputError
from ..finishing.real_poles import with_real_poles
from ..finishing.strictly_proper import check_strictly_proper
from ..fitting.target import without_constant
from ..parameters import (
    DEFAULT_TOL,
    DELAY,
    FLOOR,
    GREEDY_ORDER,
    MAX_ORDER,
    PROPORTIONAL,
    REAL_POLES,
    RTOL,
    RTOL_PER_TOL,
    STRICTLY_PROPER,
    TOL,
    WEIGHT,
    Stage,
)
from ..search.exchange import thoroughly_searched
from ..search.plain_fit import plain_fit
from ..search.reweighting import Goal
from ..spelling import spelled
from ..supervision import report
from .with_delays import DelayRequest, check_order_and_delay, fit_with_delays, wants_delays

# The search itself does these finishing steps.
_REAL_POLES, _STRICTLY_PROPER = (replace(each, stage=Stage.METHOD) for each in (REAL_POLES, STRICTLY_PROPER))


def _fit(problem: Problem, **values: Any) -> Fit:
    report("starting", 0)
    goal = _goal(problem, values)
    if values["real_poles"]:
        return with_real_poles(problem, goal, values["order"] or MAX_ORDER, values["dc"], values["passivity"])
    fit_plain = partial(_plain_fit, problem, goal, values["order"], values["polish"])
    if not wants_delays(values["delay"]):
        return fit_plain()
    return fit_with_delays(DelayRequest(problem, goal, values["delay"], values["order"]), fit_plain)


def _goal(problem: Problem, values: Values) -> Goal:
    weight = values["weight"]
    stated = problem.target("uniform" if weight == "noise" else weight, values["proportional"])
    if values["strictly_proper"]:
        stated = without_constant(stated)
    tolerances = None
    if tol := _tolerance(values):
        if problem.interpolation and problem.interpolation.is_finished:  # a noisy solver allows no less
            tol = max(tol, problem.interpolation.doubt)
        tolerances = problem.tolerances(
            stated, tol, _relative_tolerance(problem, values), values.get("floor")
        )
    # With an order alone, weights that the user chose are the whole objective.
    may_reweight = weight in ("uniform", "noise") or (tolerances is not None and weight != "plain")
    has_noise = not problem.is_computed and problem.weights is None
    return Goal(stated, tolerances, follows_noise=may_reweight and has_noise)


def _plain_fit(problem: Problem, goal: Goal, order: int | None, polish: bool) -> Fit:
    found = plain_fit(goal.stated, goal, problem.region, order or MAX_ORDER, problem.starting_poles)
    # A system is polished in H2, to which a better fit of its samples says nothing.
    if polish and not _has_h2_norm(problem):
        better = thoroughly_searched(found.fit, problem.region)
        if better.rms < found.fit.rms and goal.is_no_further_with(better, found.fit):
            found = replace(found, fit=better)
    return replace(Fit.of(found), follows_noise=goal.follows_noise)


def _has_h2_norm(problem: Problem) -> bool:
    if problem.system is None:
        return False
    from ..systems.h2 import has_h2_norm  # slow to import

    return has_h2_norm(problem.system)


def _tolerance(values: Values) -> float | None:
    has_only_an_order = values["order"] and values.get("rtol") in (None, "off") and not values.get("floor")
    return values["tol"] or (None if has_only_an_order else DEFAULT_TOL)


def _relative_tolerance(problem: Problem, values: Values) -> float | None:
    if given := values.get("rtol"):
        return None if given == "off" else float(given)
    tol = _tolerance(values)
    # The caller's own weights say which values matter.
    applies = not problem.is_computed and problem.weights is None and values.get("weight") != "plain"
    return RTOL_PER_TOL * tol if tol and (applies or values.get("floor")) else None


def _check(problem: Problem, values: Values) -> None:
    check_order_and_delay(problem, values)
    check_strictly_proper(problem, values)
    if values.get("floor") and values.get("rtol") == "off":
        raise InputError(
            f"{spelled('floor')} holds every entry to {spelled('rtol')}, which is off. Leave out one of them."
        )


AUTO = Method(
    "auto",
    f"The smallest model in the region that meets the tolerances ({DEFAULT_TOL:g} of the peak, and "
    f"{RTOL_PER_TOL * DEFAULT_TOL:.0%} of what is read) or reaches the noise, or the best one of the order. "
    "It is passive if the data are.",
    _fit,
    (GREEDY_ORDER, TOL, RTOL, WEIGHT, PROPORTIONAL, DELAY, _REAL_POLES, FLOOR, _STRICTLY_PROPER),
    revision=4,
    needs=(),
    takes_region=True,
    presumes_blocking=True,
    takes_more_samples=True,
    is_told=("polish", "dc", "passivity"),
    finishing_defaults={"passivity": "auto"},
    check=_check,
    tolerance=_tolerance,
    relative_tolerance=_relative_tolerance,
)
