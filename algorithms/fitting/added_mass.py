"""The added mass at infinite frequency, from the added mass A(ω) and the radiation damping B(ω) in a band.

B + jω A = K(jω) + jω A∞ with a stable and strictly proper K, so A∞ is the term in s of a rational fit (Perez and
Fossen, Modeling, Identification and Control 29, 2008). A pole above the band can stand in for a part of that term, so
no single order is relied on.
"""

import contextlib

import numpy as np

from ..arrays import RealArray
from ..models.poles import starting_poles
from ..models.samples import Samples
from ..regions.geometry import mirror
from .linear_fit import LinearFit
from .relocation import relocate
from .target import Target

_HIGHEST_ORDER = 16
_RELOCATIONS = 8


def added_mass_at_infinity(omega: RealArray, A: RealArray, B: RealArray) -> tuple[RealArray, RealArray]:
    """Each entry's median over the orders that fit it better than the other half, and how far those lie from it.

    A and B have the shape (samples, n, n), at rising positive frequencies. Both results have the shape (n, n).
    """
    estimates = np.zeros(A.shape[1:])
    spreads = np.zeros(A.shape[1:])
    for row, column in np.ndindex(A.shape[1:]):
        candidates = _candidates(omega, A[:, row, column], B[:, row, column])
        estimates[row, column] = np.median(candidates)
        spreads[row, column] = np.abs(candidates - estimates[row, column]).max()
    # A∞ is symmetric, and a skew part that is only an error of the fits would make K active.
    are_equal = np.abs(estimates - estimates.T) <= spreads + spreads.T
    return np.where(are_equal, (estimates + estimates.T) / 2, estimates), spreads


def _candidates(omega: RealArray, A: RealArray, B: RealArray) -> RealArray:
    typical = np.median(A)
    values = B + 1j * omega * (A - typical)
    if not (peak := np.abs(values).max()):
        return np.array([typical])
    scale = omega[-1] / (2 * np.pi)
    samples = Samples(omega / scale, values[:, None, None] / peak)
    target = Target(samples, np.ones(len(omega)), proportional=True, constant=False)
    fits = [_fit(target, order) for order in range(2, min(_HIGHEST_ORDER, len(omega) // 2) + 1)]
    better = sorted(fits, key=lambda fit: fit.cost)[: (len(fits) + 1) // 2]
    slopes = np.ravel([np.asarray(fit.model().proportional).real for fit in better])
    return typical + slopes * peak / scale


def _fit(target: Target, order: int) -> LinearFit:
    fits = [LinearFit(target, mirror(starting_poles(target.samples.omega, order, "lin")))]
    with contextlib.suppress(np.linalg.LinAlgError):  # a zero at infinity; the fits so far remain
        for _ in range(_RELOCATIONS):
            fits.append(LinearFit(target, mirror(relocate(fits[-1], relaxed=True).zeros)))
    return min(fits, key=lambda fit: fit.cost)
