"""The part of a sampled response that lies at negative times, which no stable model can follow.

An inverse FFT shows it only for an even sweep, and only a few resolution cells before t = 0. So the times near 0 are
found by least squares at the true frequencies:

1. The data are projected on damped partial fractions whose poles follow the samples, together with their mirror images
   in the right half-plane. This keeps short times of both signs, and drops long echoes and most of the noise.
2. The projection is fitted by the stable fractions alone. Any band can be matched by a causal function with a huge gain
   outside it, so this fit minimizes error² (1 + 0.2 gain²), where gain is the RMS outside the band over the peak.
   What it leaves is not causal.

Earlier times are read from the inverse FFT of what step 1 drops, for which uneven frequencies only warp the time axis.
Noise, and resonances narrower than the spacing, are spread over all times. Their floor is subtracted from both parts.

Reference: P. Triverio and S. Grivet-Talocia, "Robust causality characterization via generalized dispersion relations",
IEEE Trans. Advanced Packaging 31(3), 2008, on why a finite band needs a bound on the gain outside it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.poles import PoleSet
from ..models.samples import Samples
from ..numerics.least_squares import as_real
from ..supervision import parallel_map

_FEWEST_SAMPLES = 16
_STABLE_PAIRS = 64  # and half as many mirrored ones; about that many resolution cells of time
# The damping of a pole, in spacings of the poles. An echo at the end of their reach leaks into negative times, by an
# amount that depends on this choice, while a true precursor does not: so the smaller of two results is taken.
_DAMPINGS = (2.0, 3.0)
_TAPER = 0.1  # of the samples at each end, so that long echoes stay out of the projection
_GAIN_PENALTY = 0.2
_MOST_ENTRIES = 64  # that the regularization weight is chosen on
_RESOLVED_EIGENVALUE = 1e-13
# Times the energy that the floor alone would put at negative times. Two unresolved resonances make it uneven.
_SIGNIFICANT = 8.0


@dataclass(frozen=True, eq=False)
class NonCausalPart:
    """Low estimates, in the units of the data: the ends of the band are tapered. All 0 if the floor explains it."""

    by_entry: RealArray  # its RMS over the samples, of shape (outputs, inputs)

    @cached_property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.by_entry**2)))


def non_causal_part(samples: Samples) -> NonCausalPart:
    """Estimate it for a real system. Complex data, and fewer than 16 samples, give 0."""
    shape = samples.values.shape[1:]
    count = len(samples.omega)
    if count < _FEWEST_SAMPLES or not samples.is_real or not samples.values.any():
        return NonCausalPart(np.zeros(shape))
    estimates = parallel_map(partial(_energies, samples), _DAMPINGS)
    energy = min(estimates, key=np.sum)
    return NonCausalPart(np.sqrt(energy / count).reshape(shape))


def _energies(samples: Samples, damping: float) -> RealArray:
    """The sum over the samples of the squared non-causal part, for each entry."""
    omega = samples.omega
    count = len(omega)
    from_end = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1))
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (_TAPER * count), 1)) ** 2
    data = as_real(samples.columns.T * taper)

    pairs = min(count // 4, _STABLE_PAIRS)
    poles = _poles_along(omega, pairs, damping)
    mirrored = _poles_along(omega, pairs // 2, damping)
    both = as_real(_fractions(poles, omega, taper, spare_rows=len(mirrored) + 1))
    stable = both[: len(poles) + 1]
    np.conjugate(_fractions(mirrored, omega, taper), out=both[len(stable) :].view(complex))
    gram = both @ both.T
    whitener = _whitener(gram)
    projection = data @ both.T @ whitener @ whitener.T @ both
    projection += (data - projection) @ both.T @ whitener @ whitener.T @ both

    outside = np.concatenate([[0.0], poles.upper.imag, [1e3 * omega[-1]]])
    outside = outside[(outside < omega[0]) | (outside > omega[-1])]
    penalty = as_real(_fractions(poles, outside, np.ones(len(outside)))) * np.sqrt(count / len(outside))
    squared_peak = float(np.sum(np.abs(samples.columns) ** 2, axis=1).max())
    stable_gram = gram[: len(stable), : len(stable)]
    near, causal_freedom = _left_by_causal_fit(projection, stable, stable_gram, penalty, count * squared_peak)

    powers = np.abs(np.fft.ifft((data - projection).view(complex), norm="ortho")) ** 2
    floor = powers[:, count // 2 : 3 * count // 4].mean(axis=1)
    far = powers[:, 3 * count // 4 : count - pairs // 2]
    near_cells = (whitener.shape[1] - causal_freedom) / 2
    return _above(near, floor * near_cells) + _above(far.sum(axis=1), floor * far.shape[1])


def _above(energy: RealArray, from_floor: RealArray) -> RealArray:
    return np.where(energy > _SIGNIFICANT * from_floor, energy - from_floor, 0.0)


def _poles_along(omega: RealArray, pairs: int, damping: float) -> PoleSet:
    """One pair for every so many samples, and more at doubling distances down to 0 and up to 8 times the band."""
    edges = np.interp(np.linspace(0, len(omega) - 1, pairs + 1), np.arange(len(omega)), omega)
    doubling = 2.0 ** np.arange(1, 60) - 1
    above = edges[-1] + (edges[-1] - edges[-2]) * doubling
    above = above[: np.searchsorted(above, 8 * omega[-1]) + 1]
    below = edges[0] - (edges[1] - edges[0]) * doubling
    edges = np.unique(np.concatenate([[0.0], below[below > edges[0] / 4], edges, above]))
    upper: ComplexArray = -damping * np.diff(edges) + 0.5j * (edges[1:] + edges[:-1]).astype(complex)
    return PoleSet(np.empty(0), upper)


def _fractions(poles: PoleSet, omega: RealArray, taper: RealArray, spare_rows: int = 0) -> ComplexArray:
    """The real partial fractions, each with a peak near 1, and a constant. Shape (poles + 1 + spare rows, samples)."""
    rows = poles.partial_fractions(1j * omega, spare_rows=1 + spare_rows, weights=taper)
    as_real(rows)[: len(poles)] *= np.tile(-poles.upper.real, 2)[:, None]
    rows[len(poles)] = taper
    return rows


def _whitener(gram: RealArray) -> RealArray:
    """W with Wᵀ `gram` W = I, over the directions that rounding leaves."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    kept = eigenvalues > _RESOLVED_EIGENVALUE * eigenvalues[-1]
    return vectors[:, kept] / np.sqrt(eigenvalues[kept])


def _left_by_causal_fit(
    data: RealArray, basis: RealArray, gram: RealArray, penalty: RealArray, peak_energy: float
) -> tuple[RealArray, float]:
    """The squared residual of each entry, and the fit's degrees of freedom.

    In the basis that diagonalizes both Gram matrices, a function has a share μ of its energy in the band, and
    Tikhonov regularization with the weight λ scales its coefficient by μ / (μ + λ (1 − μ)).
    """
    whitener = _whitener(gram + penalty @ penalty.T)
    in_band, rotation = np.linalg.eigh(whitener.T @ gram @ whitener)
    in_band = in_band.clip(0, 1)
    to_functions = (whitener @ rotation).T
    overlaps = data @ basis.T @ to_functions.T
    inverse_scales = in_band + np.geomspace(1e-10, 1, 11)[:, None] * (1 - in_band)

    def left_by(coefficients: RealArray, entries: slice) -> RealArray:
        """`coefficients` have shape (weights, entries, functions)."""
        fits = coefficients.reshape(-1, len(in_band)) @ to_functions @ basis
        residuals = fits.reshape(len(coefficients), -1, basis.shape[1])
        residuals -= data[entries]
        return np.einsum("wek,wek->we", residuals, residuals)

    sampled = slice(None, None, math.ceil(len(data) / _MOST_ENTRIES))
    tried = overlaps[sampled] / inverse_scales[:, None]
    squared_gains = np.sum(tried**2 * (1 - in_band), axis=(1, 2)) * len(data) / tried.shape[1] / peak_energy
    best = inverse_scales[
        np.argmin(left_by(tried, sampled).sum(axis=1) * (1 + _GAIN_PENALTY * squared_gains))
    ]
    return left_by((overlaps / best)[None], slice(None))[0], float(np.sum(in_band / best))
