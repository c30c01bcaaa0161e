"""Moving points into a region without a solver."""

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..errors import FitError
from ..models.poles import PoleSet
from .region import Block, Region, interior_point

# A pole this close to the boundary, for its size, could cross it when the model is rescaled or realized.
_CLEARANCE = 1e-11
_NUDGE = 1e-9
_SMALLEST_NUDGE = 1e-14
_BISECTIONS = 50


def clearly_inside(region: Region, points: Array) -> Array:
    margin = _CLEARANCE * np.abs(points)
    if not region.others:
        return points.real + margin < -region.alpha
    return np.all(region.contains(points + margin * np.array([[1], [-1], [1j], [-1j]])), axis=0)


def holds(region: Region, poles: PoleSet) -> bool:
    points = poles.distinct
    return bool(np.isfinite(points).all() and clearly_inside(region, points).all())


def mirror(poles: PoleSet, alpha: float = 0.0) -> PoleSet:
    """Reflect offenders in the line Re s = −alpha. A pole on the line is nudged off it."""
    points = poles.distinct
    outside = ~clearly_inside(Region(alpha), points)
    depth = np.maximum(np.abs(points.real + alpha), _NUDGE * np.abs(points) + _SMALLEST_NUDGE)
    return poles.moved_to(np.where(outside, -alpha - depth + 1j * points.imag, points))


def pull_inside(region: Region, poles: PoleSet, rebound: float = 0.0) -> PoleSet:
    """Move offenders towards a real interior point: to the boundary, and on by `rebound` times as far."""
    points = poles.distinct
    outside = ~clearly_inside(region, points)
    if not outside.any():
        return poles
    anchor = interior_point(region)
    if anchor is None:
        raise FitError("the region is empty")
    rays = points[outside] - anchor
    low, high = np.zeros(len(rays)), np.ones(len(rays))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inside = clearly_inside(region, anchor + middle * rays)
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    # Reflecting as in a circle keeps distinct offenders distinct and never passes the anchor.
    points[outside] = anchor + rays * low * (1 - _NUDGE) * (1 - min(rebound, 0.5) * (1 - low))
    return poles.moved_to(points)


def reflect_inside(region: Region, poles: PoleSet) -> PoleSet:
    """The route that cannot fail: the closed form for the half-plane, then a pull for the other blocks."""
    mirrored = mirror(poles, region.alpha)
    return pull_inside(region, mirrored, rebound=0.1) if region.others else mirrored


def level_gradient(block: Block, points: ComplexArray) -> ComplexArray:
    """The derivatives of `block.level` along the real and imaginary axes, as one complex number."""
    L, M, z = np.array(block.L), np.array(block.M), points[:, None, None]
    top = np.linalg.eigh(L + z * M + z.conj() * M.T)[1][:, :, -1]
    return 2 * np.einsum("ki,ij,kj->k", top.conj(), M, top).conj()


def distance_outside(region: Region, points: ComplexArray) -> RealArray:
    """A first-order estimate of each offender's distance from the region; never zero."""
    distances = [_NUDGE * np.abs(points) + _SMALLEST_NUDGE]
    for block in region.blocks:
        slope = np.abs(level_gradient(block, points))
        distances.append(block.level(points) / np.where(slope > 0, slope, np.inf))
    return np.max(distances, axis=0)
