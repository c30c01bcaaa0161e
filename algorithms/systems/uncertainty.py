"""An estimate of the H2 distance between a system and its computed parts, from a few direct solves.

With e(ω) the error of the parts, the squared distance is 1/π ∫ ‖e(ω)‖² dω over ω > 0. The trapezoidal rule on a coarse
logarithmic grid gives its smooth share, and a sharp resonance at the pole −d + jω adds d ‖e(ω)‖².
"""

import numpy as np

from ..models.system import System
from .dense import squared_norm
from .parts import Parts
from .response import solved_directly

# Each frequency costs a factorization of the full system, so they are few.
_POINTS_PER_DECADE = 1.5
_RESONANCES = 12
_SHARP = 0.1  # the damping ratio below which the coarse grid would miss a peak
_SAFETY = 10  # so few frequencies may well miss the largest error


def estimated_uncertainty(system: System, parts: Parts) -> float:
    """A generous estimate of the relative H2 distance. Its frequencies follow the poles, whatever the band is."""
    stable = parts.stable
    sizes = np.abs(stable.poles)
    low = sizes.min() / 2
    high = sizes.max() * 2
    grid = np.geomspace(low, high, 3 + int(_POINTS_PER_DECADE * np.log10(high / low)))
    distinct = stable.poles[stable.poles.imag > 0] if stable.is_real else stable.poles
    sharp = distinct[-distinct.real < _SHARP * np.abs(distinct)]
    energies = -sharp.real * np.sum(np.abs(stable.form(1j * sharp.imag)) ** 2, axis=(1, 2))
    peaks = sharp[np.argsort(-energies)[:_RESONANCES]]
    omega = np.append(grid, peaks.imag)
    squares = parts.errors(1j * omega, solved_directly(system, omega)) ** 2
    on_grid, at_peaks = np.split(squares, [len(grid)])
    # Below the poles the error is about constant, and above them it falls like 1 / omega.
    smooth = np.trapezoid(grid * on_grid, np.log(grid)) + low * on_grid[0] + high * on_grid[-1]
    squared = smooth / np.pi - peaks.real @ at_peaks
    return float(_SAFETY * np.sqrt(squared / squared_norm(stable)))
