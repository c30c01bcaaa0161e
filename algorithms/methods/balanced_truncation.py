"""Balanced truncation: keep the r states of a balanced realization with the largest Hankel singular values σₖ.

If σ_r > σ_{r+1}, the model R is stable and ‖G − R‖∞ ≤ 2 Σ_{k>r} σₖ (Glover, "All optimal Hankel-norm approximations
of linear multivariable systems and their L∞-error bounds", 1984). `systems.balancing` computes the realization.

With the Gramians of a band (see `systems.band_gramians`), neither stability nor a bound is proved, so both are tested.
"""

from bisect import bisect_left
from functools import partial

import numpy as np

from ..arrays import ComplexArray
from ..contract import Fit, Method, Problem
from ..errors import FitError
from ..models.model import StateSpaceModel
from ..parameters import BAND_LIMITED, GREEDY_ORDER, TOL
from ..spelling import spelled
from ..systems.balancing import balance, truncated
from ..systems.band_gramians import balance_in_band, stable_in_band
from ..systems.parts import Parts
from .reduction import UNSTABLE, check_system, reduce_system


def _reduce(
    problem: Problem, parts: Parts, *, order: int | None, tol: float | None, band_limited: bool
) -> Fit:
    band = tuple(problem.samples.omega[[0, -1]])
    if band_limited:
        return _reduce_in_band(problem, parts, band, order, tol)
    fit = _reduce_everywhere(parts, order, tol)
    return fit.with_remark(_ignored_band(fit.model.poles, problem))


def _reduce_everywhere(parts: Parts, order: int | None, tol: float | None) -> Fit:
    hankel, balanced = balance(parts.stable)
    wanted = min(order or len(hankel), len(balanced.A))
    if tol is not None:
        bounds = 2 * np.cumsum(hankel[::-1])[::-1]  # bounds[r] is that of order r
        wanted = min(wanted, max(1, int(np.count_nonzero(bounds > tol))))
    # A cut between equal singular values, or rounding, can give an unstable model.
    for size in range(wanted, 0, -1):
        model = truncated(balanced, size)
        if (model.poles.real < 0).all():
            remark = f"order {wanted} was unstable, so it was lowered" if size < wanted else ""
            return Fit(model, "lower order" if remark else "", message=remark, history={"hsv": hankel[:size]})
    raise FitError(f"every truncation up to this order is unstable; raise {spelled('order')}")


def _ignored_band(poles: ComplexArray, problem: Problem) -> str:
    """The remark for a model that spends states outside the band."""
    sizes, ends = np.abs(poles), np.abs(problem.samples.omega)
    if not (count := np.count_nonzero((sizes < ends.min()) | (sizes > ends.max()))):
        return ""
    return (
        f"the band is ignored, and the model has {count} of its {len(poles)} poles outside it; "
        f"{spelled('band_limited', True)} reduces for the band alone"
    )


def _reduce_in_band(
    problem: Problem, parts: Parts, band: tuple[float, float], order: int | None, tol: float | None
) -> Fit:
    hankel, balanced = balance_in_band(parts.stable, band)
    most = min(order or len(hankel), len(balanced.A))

    def model_of(size: int) -> StateSpaceModel:
        return stable_in_band(truncated(balanced, size), parts.stable, band)

    def meets(size: int) -> bool:
        return tol is not None and problem.reference.error_of(parts.joined(model_of(size))).largest <= tol

    # The error need not fall with every state, so bisection finds a low order that meets `tol`, not always the lowest.
    size = most if tol is None else 1 + bisect_left(range(1, most), True, key=meets)
    return Fit(model_of(size), history={"hsv": hankel[:size]})


BT = Method(
    "bt",
    "Balanced truncation of a state-space system; a tolerance is met through its error bound.",
    partial(reduce_system, _reduce),
    (GREEDY_ORDER, TOL, UNSTABLE, BAND_LIMITED),
    revision=3,
    needs=(("order", "tol"),),
    promises_stability=True,
    needs_system=True,
    takes_complex=True,
    check=check_system,
)
