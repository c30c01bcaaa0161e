"""Frequencies that resolve a rational function: no peak of it falls between two of them."""

import numpy as np

from ..arrays import ComplexArray, RealArray

_WIDEST_GAP = 0.25  # of the distance to the nearest pole
_SHARP = 0.1  # the damping ratio below which a pole gets frequencies of its own
# From a sharp pole, in its distances from the axis. One of any such points has 98% of the height of a peak nearby.
_OFFSETS = np.concatenate([[0, 0.4, 1], 2 * 4.0 ** np.arange(20)])
_REPEAT = 0.01
_MOST_HALVINGS = 80  # of one gap, which then spans 24 decades
_BLOCK_ELEMENTS = 1 << 20


def resolving(omega: RealArray, poles: ComplexArray, avoided: RealArray | None = None) -> RealArray:
    """The frequencies that the ascending `omega` lacks to resolve these poles.

    Resonances in a gap that holds one of the frequencies `avoided` get none of their own.
    """
    widths = np.abs(poles.real)
    halves = _halving(omega, np.maximum(widths, _SHARP * np.abs(poles)) + 1j * poles.imag)
    grid = np.union1d(omega, halves)
    after = np.searchsorted(grid, poles.imag).clip(1, len(grid) - 1)
    gaps = grid[after] - grid[after - 1]
    is_unresolved = (widths < _SHARP * np.abs(poles)) & (gaps > 0.7 * widths)
    if avoided is not None:
        is_unresolved &= ~np.isin(after, np.searchsorted(grid, avoided))
    offsets = widths[is_unresolved, None] * np.append(_OFFSETS, -_OFFSETS)
    own = (poles.imag[is_unresolved, None] + offsets)[np.abs(offsets) < gaps[is_unresolved, None]]
    return np.setdiff1d(inside(omega, np.append(halves, own)), omega)


def inside(omega: RealArray, points: RealArray) -> RealArray:
    """The points within the band of `omega`. That of a complex system may have a hole around 0."""
    return points[(omega[0] < points) & (points < omega[-1]) & (np.abs(points) > np.abs(omega).min())]


def without_repeats(omega: RealArray) -> RealArray:
    """Without the inner frequencies whose gap on one side is tiny beside that on the other."""
    while True:
        gaps = np.diff(omega)
        is_repeat = (gaps[:-1] < _REPEAT * gaps[1:]) & (omega[1:-1] * omega[2:] > 0)  # not the edge of a hole
        is_repeat[-1] |= gaps[-1] < _REPEAT * gaps[-2]
        if not is_repeat.any():
            return omega
        omega = np.delete(omega, 1 + np.flatnonzero(is_repeat))


def _halving(omega: RealArray, poles: ComplexArray) -> RealArray:
    """The points that halve the gaps until each is narrow beside its distance to the poles."""
    low, high = omega[:-1], omega[1:]
    added = [np.empty(0)]
    for _ in range(_MOST_HALVINGS if len(poles) else 0):
        middle = (low + high) / 2
        blocks = np.array_split(1j * middle, 1 + len(middle) * len(poles) // _BLOCK_ELEMENTS)
        distance = np.concatenate([np.abs(block[:, None] - poles).min(axis=1) for block in blocks])
        if not (is_wide := high - low > _WIDEST_GAP * distance).any():
            break
        added.append(middle[is_wide])
        low, high = np.append(low[is_wide], added[-1]), np.append(added[-1], high[is_wide])
    return np.concatenate(added)


def integral(omega: RealArray, squares: RealArray) -> float:
    """∫ squares dω on resolving frequencies. The geometric mean of a gap's ends is exact on a resonance's skirt."""
    roots = np.sqrt(squares)
    return float(np.sum(np.diff(omega) * roots[:-1] * roots[1:], where=omega[:-1] * omega[1:] >= 0))
