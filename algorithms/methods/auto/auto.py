"""Automatic choice of the order and the poles."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array, ComplexArray
from ...contract import Fit, Method, Problem, Values, check_order
from ...fitting.pole_edits import refined, resized
from ...fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ...fitting.residual import residual_shares
from ...fitting.target import Target
from ...memoization import memoized
from ...parameters import GREEDY_ORDER, MAX_ORDER, PROPORTIONAL, TOL, WEIGHT
from ...passivity.gain_limit import with_limited_gain
from ...regions.region import Region
from ...supervision import report, should_stop
from ...systems.h2 import has_h2_norm
from .exchange import thoroughly_searched
from .growth import Growth, Search, Step, StopReason, step_of
from .sub_bands import fit_by_windows

DEFAULT_TOL = 1e-3
# From this order on, windows are faster than the whole band, unless that is short.
_HAND_OVER, _SHORT_SWEEP = 110, 600
_SAMPLES_THAT_FIX_A_POLE = 30
_MOSTLY_NOISE = 0.6


def _to_tolerance(search: Search) -> Growth:
    is_short = len(search.target.weights) <= _SHORT_SWEEP
    growth = search.grow(
        hand_over=MAX_RELOCATED_POLES if is_short or search.cap <= 2 * _HAND_OVER else _HAND_OVER
    )
    if growth.stop_reason is not StopReason.WIDE:
        return growth
    joined = fit_by_windows(search, growth.fit)
    if len(joined.fit.poles) < MAX_RELOCATED_POLES and joined.stop_reason is not StopReason.STOPPED:
        # Together, the poles find better places than they did apart.
        together = search.grow(joined.fit.poles)
        joined = (
            together
            if together.stop_reason is not StopReason.WIDE
            else replace(together, stop_reason=StopReason.FLOOR)
        )
    return replace(joined, steps=[*growth.steps, step_of(joined.fit)])


def _at_order(target: Target, region: Region, order: int) -> Growth:
    growth = Search(target, region, 0.0, min(order, MAX_RELOCATED_POLES)).grow(
        hand_over=_HAND_OVER if order > MAX_RELOCATED_POLES else order
    )
    if growth.stop_reason is StopReason.STOPPED:
        return growth
    fit, rough = growth.fit, growth.fit
    # Windows need a tolerance. It is tightened until they give enough poles, or reach the floor.
    for tol in np.geomspace(1e-2, 1e-8, 7) if order > MAX_RELOCATED_POLES else ():
        joined = fit_by_windows(Search(target, region, tol, MAX_ORDER), rough)
        fit = joined.fit
        if len(fit.poles) >= order or not fit.meets(5 * tol) or should_stop():
            break
    return replace(growth, fit=refined(resized(fit, order, region), region, steps=10))


@memoized
def _grown(target: Target, region: Region, order: int | None, tol: float | None) -> Growth:
    if order and not tol:
        return _at_order(target, region, order)
    return _to_tolerance(Search(target, region, tol or DEFAULT_TOL, order or MAX_ORDER))


def _shift_without(fit: RegularizedFit, region: Region, held: Array) -> ComplexArray:
    """The search is not repeated: its poles, and their residues, settle on the other samples."""
    second = fit.refitted(fit.poles, fit.data.subset(~held))
    if len(held) < _SAMPLES_THAT_FIX_A_POLE * len(fit.poles):
        second = refined(second, region, steps=3)
    s = fit.data.samples.s[held]
    return second.model()(s) - fit.model()(s)


def _remark(growth: Growth) -> str:
    if growth.stop_reason is not StopReason.FLOOR:
        return ""
    is_noise = residual_shares(growth.fit.data_residual).noise > _MOSTLY_NOISE
    floor = "the noise floor" if is_noise else "the floor of the data's accuracy"
    return f"stopped at {floor}: more poles hardly lower the RMS error of {growth.fit.rms:.3g}"


def _fit(
    problem: Problem, *, order: int | None, tol: float | None, weight: str, proportional: bool, polish: bool
) -> Fit:
    target, region = problem.target(weight, proportional), problem.region
    report("starting", 0)
    growth = _grown(target, region, order, tol)
    fit = growth.fit
    # A system is polished in H2, to which a better fit of its samples says nothing.
    if polish and not (problem.system and has_h2_norm(problem.system)):
        better = thoroughly_searched(fit, region)
        if better.rms < fit.rms and (
            growth.stop_reason is not StopReason.MET or better.meets(tol or DEFAULT_TOL)
        ):
            fit = better
    is_scattering = problem.network is not None and problem.network.parameter == "s"
    model = with_limited_gain(fit.model(), target, region, is_scattering=is_scattering)
    history = dict(zip(Step._fields, np.array(growth.steps, float).T, strict=True))
    return Fit(
        model,
        "descent",
        message=_remark(growth),
        history=history,
        shift_without=partial(_shift_without, fit, region),
    )


def _tolerance(values: Values) -> float | None:
    return values["tol"] or (None if values["order"] else DEFAULT_TOL)


AUTO = Method(
    "auto",
    f"The smallest model in the region that meets the tolerance ({DEFAULT_TOL:g} if neither is given) "
    "or reaches the noise floor, or the best one of the order. It is passive if the data are.",
    _fit,
    (GREEDY_ORDER, TOL, WEIGHT, PROPORTIONAL),
    revision=2,
    needs=(),
    takes_region=True,
    is_told=("polish",),
    finishing_defaults={"passivity": "auto"},
    check=check_order,
    tolerance=_tolerance,
)
