"""Moving points into a region without a solver."""

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..errors import FitError
from ..models.poles import PoleSet
from .region import Block, Region, interior_point

# A pole this close to the boundary, for its size, could cross it when the model is rescaled or realized.
_CLEARANCE = 1e-11
# A pole on the boundary is moved inside by this share of its size, which is well above the clearance.
_NUDGE = 1e-9
_SMALLEST_NUDGE = 1e-14  # for a pole at 0
_BISECTIONS = 50  # about the bits of a float


def clearly_inside(region: Region, points: Array) -> Array:
    """Whether each point is inside, and so far from the boundary that rounding cannot take it out."""
    margin = _CLEARANCE * np.abs(points)
    if not region.others:
        return points.real + margin < -region.alpha
    return np.all(region.contains(points + margin * np.array([[1], [-1], [1j], [-1j]])), axis=0)


def holds(region: Region, poles: PoleSet) -> bool:
    """Whether all poles are finite and clearly inside."""
    points = poles.distinct
    return bool(np.isfinite(points).all() and clearly_inside(region, points).all())


def mirror(poles: PoleSet, alpha: float = 0.0) -> PoleSet:
    """Flip the poles right of the line Re s = −α: p becomes −p̄ − 2α. A pole on the line is moved just off it."""
    points = poles.distinct
    outside = ~clearly_inside(Region(alpha), points)
    depth = np.maximum(np.abs(points.real + alpha), _NUDGE * np.abs(points) + _SMALLEST_NUDGE)
    return poles.moved_to(np.where(outside, -alpha - depth + 1j * points.imag, points))


def pull_inside(region: Region, poles: PoleSet, overshoot: float = 0.0) -> PoleSet:
    """Move each pole that is outside straight towards a real interior point.

    It goes to the boundary, which is found by bisection, and then further by about `overshoot` times as far.
    """
    points = poles.distinct
    outside = ~clearly_inside(region, points)
    if not outside.any():
        return poles
    centre = interior_point(region)
    if centre is None:
        raise FitError("the region is empty")
    rays = points[outside] - centre
    low = np.zeros(len(rays))
    high = np.ones(len(rays))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inside = clearly_inside(region, centre + middle * rays)
        low = np.where(inside, middle, low)
        high = np.where(inside, high, middle)
    # Reflecting as in a circle keeps distinct poles distinct and never passes the centre.
    points[outside] = centre + rays * low * (1 - _NUDGE) * (1 - min(overshoot, 0.5) * (1 - low))
    return poles.moved_to(points)


def reflect_inside(region: Region, poles: PoleSet) -> PoleSet:
    """Flip poles into the half-plane, then pull them into the other blocks. This cannot fail in a nonempty region."""
    mirrored = mirror(poles, region.alpha)
    return pull_inside(region, mirrored, overshoot=0.1) if region.others else mirrored


def level_gradient(block: Block, points: ComplexArray) -> ComplexArray:
    """The derivatives of `block.level` along the real and imaginary axes, as one complex number."""
    # A simple eigenvalue with the eigenvector v changes by vᴴ (ds M + ds̄ Mᵀ) v.
    top = np.linalg.eigh(block.matrices_at(points))[1][:, :, -1]
    return 2 * np.einsum("ki,ij,kj->k", top.conj(), np.array(block.M), top).conj()


def distance_outside(region: Region, points: ComplexArray) -> RealArray:
    """A first-order estimate, level / |gradient|, of how far each point is outside the region. It is never zero."""
    distances = [_NUDGE * np.abs(points) + _SMALLEST_NUDGE]
    for block in region.blocks:
        slope = np.abs(level_gradient(block, points))
        distances.append(block.level(points) / np.where(slope > 0, slope, np.inf))
    return np.max(distances, axis=0)
