"""LMI regions of the complex plane.

For real matrices L = Lᵀ and M, the region is {s : L + s M + s̄ Mᵀ ≺ 0}. It is convex and symmetric about the real axis.
Half-planes, disks, cones, strips and their intersections are of this kind (Chilali and Gahinet, "H∞ design with pole
placement constraints: an LMI approach", 1996).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, RealArray
from ..errors import InputError

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Block:
    """The set where L + s M + conj(s) Mᵀ is negative definite. Tuples keep it hashable."""

    L: Rows
    M: Rows

    def level(self, s: ArrayLike) -> RealArray:
        """The largest eigenvalue at each point: convex in s, and negative inside."""
        points = np.asarray(s, dtype=complex)
        if len(self.L) == 1:
            return self.L[0][0] + 2 * self.M[0][0] * points.real
        return np.linalg.eigvalsh(self.matrices_at(points))[..., -1]

    def matrices_at(self, points: Array) -> Array:
        """L + s M + s̄ Mᵀ for each point s, on two further axes."""
        M = np.array(self.M)
        s = points[..., None, None]
        return np.array(self.L) + s * M + s.conj() * M.T


@dataclass(frozen=True)
class Region:
    """An intersection of blocks, the first of which is the half-plane Re s < −alpha."""

    alpha: float = 0.0
    others: tuple[Block, ...] = ()

    @property
    def blocks(self) -> tuple[Block, ...]:
        return (Block(((2 * self.alpha,),), ((1.0,),)), *self.others)

    def level(self, s: ArrayLike) -> RealArray:
        return np.max([block.level(s) for block in self.blocks], axis=0)

    def contains(self, s: ArrayLike) -> Array:
        return self.level(s) < 0 if self.others else np.real(np.asarray(s)) < -self.alpha


def custom_block(L: ArrayLike, M: ArrayLike) -> Block:
    """The block of these two matrices. Raises InputError unless they describe an LMI region."""
    try:
        left = np.atleast_2d(np.array(L, dtype=float))
        right = np.atleast_2d(np.array(M, dtype=float))
    except (TypeError, ValueError):
        raise InputError("L and M must be real matrices, written as lists of rows of equal length.") from None
    if left.shape != right.shape or left.shape != (len(left), len(left)):
        raise InputError(f"L is {left.shape} and M is {right.shape}. Make them square and of one size.")
    if not (np.isfinite(left).all() and np.isfinite(right).all() and np.array_equal(left, left.T)):
        raise InputError("L must be symmetric, and L and M must be finite.")
    return Block(tuple(map(tuple, left.tolist())), tuple(map(tuple, right.tolist())))


def ellipse_block(center: float, real: float, imag: float) -> Block:
    """The ellipse about the real point `center` with half-axes `real` and `imag`."""
    if not (real > 0 and imag > 0):
        raise InputError("The half-axes of an ellipse must be positive.")
    shift = -center / real
    plus = (1 / real + 1 / imag) / 2
    minus = (1 / real - 1 / imag) / 2
    return custom_block([[-1, shift], [shift, -1]], [[0, plus], [minus, 0]])


def named_region(
    *,
    alpha: float = 0.0,
    radius: float | None = None,
    cone: float | None = None,
    strip: float | None = None,
    min_real: float | None = None,
    custom: Block | None = None,
) -> Region:
    """The intersection of Re s < −alpha with each of the other sets that is given.

    Parameters
    ----------
    radius : float, optional
        The disk |s| < radius.
    cone : float, optional
        The sector |arg(−s)| < cone, in radians.
    strip : float, optional
        The strip |Im s| < strip.
    min_real : float, optional
        The half-plane Re s > min_real.
    custom : Block, optional
    """
    blocks = []
    if radius is not None:
        blocks.append(Block(((-radius, 0.0), (0.0, -radius)), ((0.0, 0.0), (1.0, 0.0))))
    if cone is not None:
        sin = math.sin(cone)
        cos = math.cos(cone)
        blocks.append(Block(((0.0, 0.0), (0.0, 0.0)), ((sin, cos), (-cos, sin))))
    if strip is not None:
        blocks.append(Block(((-strip, 0.0), (0.0, -strip)), ((0.0, 0.5), (-0.5, 0.0))))
    if min_real is not None:
        blocks.append(Block(((2 * min_real,),), ((-1.0,),)))
    if custom is not None:
        blocks.append(custom)
    return Region(alpha, tuple(blocks))


def interior_point(region: Region) -> float | None:
    """A real point inside the region, or None if it is empty.

    The region is convex and symmetric about the real axis, so it is empty unless it meets that axis. On the axis
    it can end only where some L + x (M + Mᵀ) is singular, so it is enough to test one point between each two such x.
    """
    if not region.others:
        return -region.alpha - 1
    from scipy.linalg import eigvals

    roots = np.concatenate(
        [eigvals(np.array(block.L), -(np.array(block.M) + np.array(block.M).T)) for block in region.blocks]
    )
    ends = np.unique(roots[np.isfinite(roots)].real)
    candidates = np.append((ends[1:] + ends[:-1]) / 2, ends[0] - 1 - abs(ends[0]))
    levels = region.level(candidates)
    return float(candidates[levels.argmin()]) if levels.min() < 0 else None
