"""stabAAA: AAA whose poles are moved into a region by changing the barycentric weights, which keeps the interpolation.

Among the weights that give poles inside the region, it seeks those nearest to AAA's (see `regions.sdp.full_weights`).
If the result misses the tolerance, AAA goes on to θ times its last tolerance and the poles are moved again.

This is Algorithm 2 of the stabAAA paper: Bradde, Grivet-Talocia, Aumann and Gosea, "A modified AAA algorithm for
learning stable reduced-order models from data", arXiv:2312.16978, 2023.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...contract import Fit, Method, Problem, Values
from ...errors import InputError
from ...models.poles import PoleSet
from ...parameters import Parameter
from ...regions.enforcement import ENFORCEMENT, Enforcement, Placement, enforce, sdp_module
from ...regions.feedback import Feedback, in_svd_coordinates
from ...regions.region import Region
from ...spelling import spelled
from ..constraint_check import check_constrained
from .aaa import AAA_PARAMETERS, AaaStep, cauchy_rows, history_of, loewner_factor, run_aaa
from .barycentric import Barycentric

THETA = Parameter(
    "theta", float, "Factor on the tolerance at each restart.", 0.1, minimum=0, maximum=1, exclusive=True
)
MAX_RESTARTS = Parameter(
    "max_restarts",
    int,
    "Most restarts if the stable model misses the tolerance (M_max).",
    5,
    minimum=0,
    maximum=1000,
)


def _solve_full(function: Barycentric, alpha: float, how: Enforcement) -> PoleSet | None:
    """The poles from the paper's problem (52). Shifting A by α turns Re s < −α into the left half-plane."""
    target = function.target
    nodes = function.nodes
    A, b = nodes.modal_pair()
    loewner = loewner_factor(target, function.support, cauchy_rows(target, nodes.all, function.support))
    # The weights' sign is free, and a positive real denominator needs w b > 0.
    weights = np.copysign(1, function.weights @ b) * function.weights
    feedback, inverse = in_svd_coordinates(loewner, Feedback(A + alpha * np.eye(len(A)), b, weights))
    C = sdp_module().full_weights(feedback, how.full_solver)
    return None if C is None or not C.any() else replace(function, weights=C @ inverse).poles()


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A run of AAA, its interpolant after the poles were moved, and that one's largest weighted error."""

    steps: list[AaaStep]
    function: Barycentric
    placement: Placement
    error: float


def _stabilize(steps: list[AaaStep], region: Region, how: Enforcement) -> _Attempt:
    function = steps[-1].function
    poles = function.poles()
    placement = enforce(poles, region, how, partial(_solve_full, function, region.alpha, how))
    if not placement.routes:
        return _Attempt(steps, function, placement, steps[-1].error)
    moved = function.with_poles(poles, placement.poles)
    return _Attempt(steps, moved, placement, float(function.target.errors(moved.on_samples()).max()))


def _fit(
    problem: Problem,
    *,
    order: int | None,
    tol: float | None,
    weight: str,
    theta: float,
    max_restarts: int,
    **enforcement: Any,
) -> Fit:
    target = problem.target(weight)
    how = Enforcement(**enforcement)
    attempts: dict[int, _Attempt] = {}  # by the number of steps, which a tighter tolerance need not change
    tolerances = [None] if tol is None else [tol * theta**restart for restart in range(max_restarts + 1)]
    for tightened in tolerances:
        steps = run_aaa(target, order, tightened)  # steps 2, 3 and 12
        if len(steps) not in attempts:
            attempts[len(steps)] = _stabilize(steps, problem.region, how)  # steps 4 to 8
        if tol and attempts[len(steps)].error <= tol:  # step 9
            break
    best = min(attempts.values(), key=lambda attempt: attempt.error)
    placement = best.placement
    model = best.function.model(placement.poles)
    return Fit(model, placement.route, placement.first_solve_in_region, history=history_of(best.steps))


def _check(problem: Problem, values: Values) -> None:
    check_constrained(problem, values)
    if values["formulation"] == "full" and problem.region.others:
        raise InputError(
            f"stabaaa's full problem covers only a half-plane. Use {spelled('formulation', 'deflated')}, or dvf."
        )


STABAAA = Method(
    "stabaaa",
    "AAA with its poles moved into the region; interpolation is kept.",
    _fit,
    (*AAA_PARAMETERS, THETA, MAX_RESTARTS, *ENFORCEMENT),
    revision=4,
    needs=(("order", "tol"),),
    takes_region=True,
    check=_check,
)
