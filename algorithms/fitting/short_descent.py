"""A few Levenberg–Marquardt steps that waste no evaluations of the cost, for use inside a search.

A step d solves (JᵀJ + Λ diag JᵀJ) d = Jᵀr. A partial fraction is nearly linear in its pole only while the pole moves by
less than its distance to the samples. That distance sets its trust region, and a pole that would leave it gets a
larger entry of the diagonal Λ before the step is tried. The normal equations keep half of the digits, which is too few
to reach a minimum: `descent` does that.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import RealArray
from ..models.poles import PoleSet
from ..numerics.least_squares import cholesky_inverse
from ..regions.geometry import holds
from ..supervision import should_stop
from .descent import Limits, Point, boundary_constraints, damping_factor, nearest_allowed, stepped
from .local_interpolation import gaps_to_samples

_FIRST_DAMPING = 1e-2
_LEAST_DAMPING = 1e-12  # above the rounding of JᵀJ
_WIDEST_TRUST = 2.0  # times a pole's distance to the samples; nine of ten longer steps fail
# A share of the pole's damping, so that no resonance slips between the frequencies that hold it.
_WIDEST_TRUST_ON_THE_AXIS = 0.5
_TRIES_PER_STEP = 8
_MOST_SOLVES = 12  # for one step; each costs a small share of trying it
_WORTH_A_TRY = 0.02  # the least predicted gain, as a share of that at which the descent stalls


def descend_briefly(
    start: Point,
    normal_equations: Callable[[Point], tuple[RealArray, RealArray]],
    move: Callable[[Point, PoleSet], Point],
    limits: Limits,
    omega: RealArray | None,
) -> Point:
    """Like `descent.descend`. `normal_equations` gives JᵀJ and Jᵀr, and the poles are the only unknowns.

    `omega` holds the frequencies at which the response matters, or is None if it does at all frequencies.
    """
    point = start
    costs = [start.cost]
    damping = _FIRST_DAMPING
    trust = 1.0
    for _ in range(limits.steps):
        if should_stop():
            break
        matrix, gradient = normal_equations(point)
        if not (np.isfinite(matrix).all() and matrix.diagonal().max() > 0):
            break
        radii = _trust_radii(point.poles, omega)
        for attempt in range(_TRIES_PER_STEP):
            step = _trusted_step(matrix, gradient, damping, point.poles, trust * radii, limits)
            predicted = float(step @ (2 * gradient - matrix @ step))
            if 0 <= predicted < _WORTH_A_TRY * limits.stall * point.cost:
                return point
            poles = stepped(point.poles, step, limits.region)
            is_hopeful = predicted > 0 and holds(limits.region, poles)
            if is_hopeful and (trial := move(point, poles)).cost < point.cost:
                gain = min((point.cost - trial.cost) / predicted, 1)
                damping = max(damping * damping_factor(gain), _LEAST_DAMPING)
                trust = min(trust * (1 + gain), 1)
                point = trial
                break
            damping *= 4 * (attempt + 1)
            trust /= 2
        else:
            break
        costs.append(point.cost)
        if limits.has_stalled(costs):
            break
    return point


def _trust_radii(poles: PoleSet, omega: RealArray | None) -> RealArray:
    """How far each distinct pole may move in a step."""
    if omega is None:
        return _WIDEST_TRUST_ON_THE_AXIS * np.abs(poles.distinct.real)
    gaps = gaps_to_samples(np.abs(poles.distinct.imag), omega)
    return _WIDEST_TRUST * np.hypot(gaps, poles.distinct.real)


def _trusted_step(
    matrix: RealArray, gradient: RealArray, damping: float, poles: PoleSet, radii: RealArray, limits: Limits
) -> RealArray:
    """The damped step, with each pole within about its radius and inside the linearized boundary."""
    reals = len(poles.real)
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-28 * matrix.diagonal().max()))
    scaled = matrix / scale / scale[:, None]
    dampings = np.full(len(scale), damping)
    normals, room = boundary_constraints(poles, limits.region, limits.least_damping, len(scale))
    step = np.zeros(len(scale))
    for _ in range(_MOST_SOLVES):
        damped = scaled + np.diag(dampings)
        if not limits.region.others:
            step = np.linalg.solve(damped, gradient / scale) / scale
        elif (inverse := cholesky_inverse(damped)) is not None:
            to_step = inverse.T / scale[:, None]
            step = to_step @ nearest_allowed(gradient @ to_step, normals @ to_step, room)
        excess = np.abs(poles.at(step).distinct) / radii
        if not limits.region.others:
            excess = np.maximum(excess, step[: len(room)] / (room + 0.01 * radii))
        if not (excess > 1).any():
            break
        factors = np.where(excess > 1, 3 * excess, 1)
        dampings *= np.append(factors, factors[reals:])
    if not limits.region.others:
        step[: len(room)] = np.minimum(step[: len(room)], room)
    return step
