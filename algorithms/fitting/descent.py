"""Levenberg–Marquardt over poles, and any other unknowns, with every iterate inside a region.

A step d minimizes ‖r − J d‖² + λ ‖S d‖² subject to N d ≤ h. S scales the columns of J, and N d ≤ h is the region's
boundary, linearized at each pole. λ follows the ratio of the true to the predicted gain (Nielsen, IMM-REP-1999-05).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ..arrays import RealArray
from ..memoization import import_untimed
from ..models.poles import PoleSet
from ..numerics.least_squares import thin_svd
from ..regions.geometry import holds, level_gradient, pull_inside
from ..regions.region import Region
from ..supervision import should_stop

_SHARE_OF_THE_WAY = 0.9  # how much of its distance to the boundary a pole may cover in one step
_STALL_WINDOW = 5  # steps; a single one may gain little while λ adapts
_TRIES_PER_STEP = 14  # by then λ has grown by 1e17, and the step is rounding


class Iterate(Protocol):
    poles: PoleSet
    cost: float


Point = TypeVar("Point", bound=Iterate)


@dataclass(frozen=True, eq=False)
class Limits:
    """Where a descent may go, and for how long."""

    region: Region
    least_damping: RealArray  # of each distinct pole
    steps: int
    stall: float  # it ends when the last few steps together gain less than this share
    # Whether a step that meets the boundary slides along it. Cutting it short is cruder, and needs no solver.
    slides: bool = True

    def has_stalled(self, costs: list[float]) -> bool:
        return len(costs) > _STALL_WINDOW and costs[-1] > (1 - self.stall) * costs[-1 - _STALL_WINDOW]


def descend(
    start: Point,
    linearize: Callable[[Point], tuple[RealArray, RealArray]],
    move: Callable[[Point, PoleSet, RealArray], Point],
    limits: Limits,
) -> Point:
    """Lower the cost of `start`.

    `linearize` gives J and r such that the cost after a step d is about ‖r − J d‖² plus a constant; the poles'
    coordinates come first in d. `move` makes the point with new poles and the rest of d.
    """
    point = start
    costs = [start.cost]
    damping = 1e-4
    region = limits.region
    scale = np.zeros(1)
    order = len(start.poles)
    for _ in range(limits.steps):
        if should_stop():
            break
        J, r = linearize(point)
        scale = np.maximum(np.linalg.norm(J, axis=0), 0.5 * scale)
        if not (np.isfinite(scale).all() and scale.max() > 0):
            break
        scale = np.maximum(scale, 1e-14 * scale.max())
        U, singular_values, Vt = thin_svd(J / scale)
        projected = U.T @ r
        normals, room = boundary_constraints(point.poles, region, limits.least_damping, len(scale))
        for attempt in range(_TRIES_PER_STEP):
            root = np.sqrt(singular_values**2 + damping)
            to_step = Vt.T / root / scale[:, None]
            wanted = singular_values * projected / root
            if limits.slides or region.others:
                step = to_step @ nearest_allowed(wanted, normals @ to_step, room)
            else:
                step = to_step @ wanted
                step[: len(room)] = np.minimum(step[: len(room)], room)
            poles = stepped(point.poles, step, region)
            if holds(region, poles) and (trial := move(point, poles, step[order:])).cost < point.cost:
                change = J @ step
                gain = (point.cost - trial.cost) / max(change @ (2 * r - change), point.cost - trial.cost)
                damping = max(damping * damping_factor(gain), 1e-26)
                point = trial
                break
            damping *= 3 * (attempt + 1)
        else:
            break
        costs.append(point.cost)
        if limits.has_stalled(costs):
            break
    return point


def stepped(poles: PoleSet, step: RealArray, region: Region) -> PoleSet:
    """The poles after a step whose first entries are their coordinates."""
    moved = poles.at(poles.coordinates + step[: len(poles)])
    if region.others and np.isfinite(step).all():
        return pull_inside(region, moved)  # a curved boundary is only linearized
    return moved


def damping_factor(gain: float) -> float:
    """Nielsen's factor on λ, after a step that won this share of its predicted gain."""
    return max(0.2, 1 - (2 * gain - 1) ** 3)


def boundary_constraints(
    poles: PoleSet, region: Region, least_damping: RealArray, size: int
) -> tuple[RealArray, RealArray]:
    """N and h such that a step with N d ≤ h keeps each pole inside each block, to first order."""
    points = poles.distinct
    index = np.arange(len(points))
    pairs = slice(len(poles.real), None)
    # The constraints lie a little inside the boundary, where `holds` is sure to agree.
    clearance = 1e-9 * np.abs(points)
    bounds = [
        (np.ones(len(points), complex), -np.maximum(region.alpha + clearance, least_damping) - points.real)
    ]
    for block in region.others:
        gradient = level_gradient(block, points)
        bounds.append((gradient, -block.level(points) - clearance * np.abs(gradient)))
    normals = np.zeros((len(bounds), len(points), size))
    for normal, (gradient, _) in zip(normals, bounds, strict=True):
        normal[index, index] = gradient.real
        normal[index[pairs], index[pairs] + len(poles.upper)] = gradient.imag[pairs]
    room = np.concatenate([distance for _, distance in bounds])
    return normals.reshape(-1, size), _SHARE_OF_THE_WAY * np.maximum(room, 0)


def nearest_allowed(wanted: RealArray, normals: RealArray, room: RealArray) -> RealArray:
    """The point nearest to `wanted` with normals · point ≤ room (Lawson and Hanson's least distance)."""
    excess = normals @ wanted - room
    if not (excess > 0).any():
        return wanted
    nnls = import_untimed("scipy.optimize").nnls
    length = np.linalg.norm(wanted)
    sizes = np.linalg.norm(normals, axis=1)
    near = excess > -sizes * length  # zero is allowed, so the answer is within `length`
    matrix = np.vstack([-normals[near].T, excess[near] / length]) / sizes[near]
    goal = np.append(np.zeros(len(wanted)), 1)
    try:
        miss = matrix @ nnls(matrix, goal, maxiter=30 * len(room))[0] - goal
    except RuntimeError:
        return wanted
    return wanted - length * miss[:-1] / miss[-1]
