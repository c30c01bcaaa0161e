"""Balanced truncation: keep the r states of a balanced realization with the largest Hankel singular values σₖ.

If σ_r > σ_{r+1}, the model R is stable and ‖G − R‖∞ ≤ 2 Σ_{k>r} σₖ (Glover, "All optimal Hankel-norm approximations
of linear multivariable systems and their L∞-error bounds", 1984). `systems.balancing` computes the realization.
"""

from functools import partial

import numpy as np

from ..contract import Fit, Method, Problem
from ..errors import FitError
from ..parameters import GREEDY_ORDER, TOL
from ..spelling import spelled
from ..systems.balancing import balance, truncated
from ..systems.parts import Parts
from .reduction import UNSTABLE, check_system, reduce_system


def _reduce(problem: Problem, parts: Parts, *, order: int | None, tol: float | None) -> Fit:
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


BT = Method(
    "bt",
    "Balanced truncation of a state-space system; a tolerance is met through its error bound.",
    partial(reduce_system, _reduce),
    (GREEDY_ORDER, TOL, UNSTABLE),
    revision=3,
    needs=(("order", "tol"),),
    promises_stability=True,
    needs_system=True,
    takes_complex=True,
    check=check_system,
)
