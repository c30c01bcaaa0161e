"""Square-root balanced truncation (Tombs and Postlethwaite, 1987)."""

import numpy as np

from ..arrays import RealArray
from ..contract import Fit, Method, Problem
from ..errors import FitError
from ..models.model import StateSpaceModel
from ..parameters import GREEDY_ORDER, TOL
from ..sharing import shared
from ..systems.analysis import analyse
from ..systems.dense import DenseSystem, input_normal, observability_factor
from .system_checks import given_system, require_stable_system

_NUMERICAL_RANK = 1e-14


@shared
def balance(full: DenseSystem) -> tuple[RealArray, StateSpaceModel]:
    """The Hankel singular values, and the balanced realization of the states above rounding."""
    reach, observe = input_normal(full).Z, observability_factor(full)
    U, hankel, Vh = np.linalg.svd(observe.conj().T @ reach)
    kept = np.count_nonzero(hankel > _NUMERICAL_RANK * hankel[0])
    scale = 1 / np.sqrt(hankel[:kept])
    left, right = (observe @ U[:, :kept] * scale).conj().T, reach @ Vh[:kept].conj().T * scale
    return hankel, StateSpaceModel(left @ full.A @ right, left @ full.B, full.C @ right, full.D)


def _fit(problem: Problem, *, order: int | None, tol: float | None) -> Fit:
    system = given_system(problem)
    hankel, balanced = balance(analyse(system))
    wanted = min(order or len(hankel), len(balanced.A))
    if tol is not None:
        bounds = 2 * np.cumsum(hankel[::-1])[::-1]  # on the error without the states from each index on
        wanted = min(wanted, max(1, int(np.count_nonzero(bounds > tol))))
    # The theorem promises stability only if the cut does not part equal values, and rounding does not intrude.
    for size in range(wanted, 0, -1):
        model = StateSpaceModel(balanced.A[:size, :size], balanced.B[:size], balanced.C[:, :size], balanced.D)
        if (model.poles.real < 0).all():
            remark = f"order {wanted} was unstable, so it was lowered" if size < wanted else ""
            return Fit(model, "lower order" if remark else "", message=remark, history={"hsv": hankel[:size]})
    raise FitError("every truncation up to this order is unstable; raise `order`")


BT = Method(
    "bt",
    "Balanced truncation of a state-space system; a tolerance is met through its error bound.",
    _fit,
    (GREEDY_ORDER, TOL),
    revision=2,
    needs=(("order", "tol"),),
    promises_stability=True,
    needs_system=True,
    takes_complex=True,
    check=require_stable_system,
)
