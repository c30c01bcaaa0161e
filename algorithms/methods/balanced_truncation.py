"""Square-root balanced truncation (Tombs and Postlethwaite, 1987)."""

from functools import partial

import numpy as np

from ..contract import Fit, Method, Problem
from ..errors import FitError
from ..parameters import GREEDY_ORDER, TOL
from ..systems.balancing import balance, truncated
from ..systems.parts import Parts
from .reduction import UNSTABLE, check_system, reduce_system


def _reduce(problem: Problem, parts: Parts, *, order: int | None, tol: float | None) -> Fit:
    hankel, balanced = balance(parts.stable)
    wanted = min(order or len(hankel), len(balanced.A))
    if tol is not None:
        bounds = 2 * np.cumsum(hankel[::-1])[::-1]  # on the error without the states from each index on
        wanted = min(wanted, max(1, int(np.count_nonzero(bounds > tol))))
    # The theorem promises stability only if the cut does not part equal values, and rounding does not intrude.
    for size in range(wanted, 0, -1):
        model = truncated(balanced, size)
        if (model.poles.real < 0).all():
            remark = f"order {wanted} was unstable, so it was lowered" if size < wanted else ""
            return Fit(model, "lower order" if remark else "", message=remark, history={"hsv": hankel[:size]})
    raise FitError("every truncation up to this order is unstable; raise `order`")


BT = Method(
    "bt",
    "Balanced truncation of a state-space system; a tolerance is met through its error bound.",
    partial(reduce_system, _reduce),
    (GREEDY_ORDER, TOL, UNSTABLE),
    revision=2,
    needs=(("order", "tol"),),
    promises_stability=True,
    needs_system=True,
    takes_complex=True,
    check=check_system,
)
