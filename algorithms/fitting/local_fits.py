"""What small fits of neighbouring samples leave: a residual that needs no model of the whole band.

This is the local rational method (McKelvey and Guérin, IFAC SYSID 2012). Over a few neighbouring samples a response is
a cubic, or a cubic over a linear denominator if a resonance is near. What such a fit leaves is noise, unless
echoes turn the phase too fast for it. That shows in the impulse response, which noise fills and echoes do not.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..numerics.least_squares import as_real

_NEIGHBOURS = 8  # a cubic takes 4 of their degrees of freedom, and a denominator one more
# The denominator is used if it lowers the squared residual this much. On noise alone it gains a factor of 2 or 3.
_DENOMINATOR_GAIN = 30.0
_SEGMENT = 64  # samples of one impulse response: a single echo fills an eighth of it
_KAISER = 12.0  # side lobes near −90 dB
_BLOCK_ELEMENTS = 1 << 17


class LocalFits(NamedTuple):
    """For each sample and column, a fit of the neighbours without the sample itself. Shapes (samples, columns)."""

    scatter: RealArray  # the RMS noise that the neighbours show
    deviation: RealArray  # of the sample from the fit, scaled to be as large as the noise
    magnitude: RealArray  # of the neighbours, weighted as their noise is


class _Neighbourhoods(NamedTuple):
    """What the local fits need of the frequencies. The first axis runs over the samples."""

    neighbours: Array  # their indices
    x: RealArray  # their standardized frequencies
    own_x: RealArray
    complement: RealArray  # an orthonormal basis of what no cubic fits
    comparison: RealArray  # the weights that compare a sample with the cubic through its neighbours


@lru_cache(maxsize=2)
def _neighbourhoods(frequencies: bytes) -> _Neighbourhoods:
    """They are the same for every seed of the noise. The key is the array's content."""
    omega = np.frombuffer(frequencies)
    index = np.arange(len(omega))
    neighbours = (index - _NEIGHBOURS // 2).clip(0, len(omega) - _NEIGHBOURS - 1)[:, None] + np.arange(
        _NEIGHBOURS
    )
    neighbours += neighbours >= index[:, None]
    centre = omega[neighbours].mean(axis=1, keepdims=True)
    width = omega[neighbours].std(axis=1, keepdims=True)
    x = ((omega[neighbours] - centre) / width)[:, :, None]
    own_x = (omega[:, None] - centre) / width
    Q, R = np.linalg.qr(_powers(x[:, :, 0]), mode="complete")
    complement = Q[:, :, 4:]
    # The cubic through the neighbours has the value p R⁻¹ Qᵀ y at the sample, whose own powers are p.
    prediction = Q[:, :, :4] @ np.linalg.solve(R[:, :4].mT, _powers(own_x).mT)
    comparison = np.pad(-prediction, ((0, 0), (0, 1), (0, 0)), constant_values=1)
    comparison /= np.linalg.norm(comparison, axis=1, keepdims=True)
    return _Neighbourhoods(neighbours, x, own_x, complement, comparison)


def _powers(x: RealArray) -> RealArray:
    """1, x, x² and x³, along a new last axis."""
    return np.vander(x.ravel(), 4, increasing=True).reshape(*x.shape, 4)


def local_fits(omega: RealArray, columns: ComplexArray) -> LocalFits:
    """Of more than 8 samples. `columns` has the shape (samples, columns)."""
    width = max(1, _BLOCK_ELEMENTS // len(omega))
    blocks = np.split(columns, range(width, columns.shape[1], width), axis=1)
    return LocalFits(*map(np.hstack, zip(*(_fits_of(omega, block) for block in blocks), strict=True)))


def _fits_of(omega: RealArray, columns: ComplexArray) -> LocalFits:
    """Minimize ‖(c₀ + c₁ x) H − cubic(x)‖ with |c₀|² + |c₁|² = 1, where x is the standardized frequency."""
    neighbours, x, own_x, complement, comparison = _neighbourhoods(np.asarray(omega, float).tobytes())
    values = columns[neighbours]
    plain = (complement.mT @ as_real(values)).view(complex)
    times_x = ((complement * x).mT @ as_real(values)).view(complex)
    c0, c1 = _least_combination(plain, times_x)
    cubic_residual = _energy(plain)
    rational_residual = _energy(c0[:, None] * plain + c1[:, None] * times_x)
    is_rational = cubic_residual > _DENOMINATOR_GAIN * rational_residual
    c0 = np.where(is_rational, c0, 1)
    c1 = np.where(is_rational, c1, 0)
    numerators = c1[:, None] * x
    numerators += c0[:, None]
    numerators *= values
    from_neighbours = (comparison[:, :-1].mT @ as_real(numerators)).view(complex)[:, 0]
    own_numerator = (c0 + c1 * own_x) * columns
    return LocalFits(
        np.sqrt(np.where(is_rational, rational_residual / 3, cubic_residual / 4)),
        np.abs(from_neighbours + comparison[:, -1] * own_numerator),
        np.sqrt(_energy(numerators) / _NEIGHBOURS),
    )


def _energy(values: ComplexArray) -> RealArray:
    """The sum of the squared magnitudes along the second of three axes."""
    squares = np.einsum("knc,knc->kc", as_real(values), as_real(values))
    return squares[:, 0::2] + squares[:, 1::2]


def _least_combination(a: ComplexArray, b: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The unit vector (c₀, c₁) that minimizes ‖c₀ a + c₁ b‖ along the second axis: a 2 × 2 eigenvector."""
    difference = _energy(b) - _energy(a)
    overlap = np.sum(a.conj() * b, axis=1)
    angle = np.arctan2(2 * np.abs(overlap), difference) / 2
    return np.cos(angle) + 0j, -np.sin(angle) * np.exp(-1j * np.angle(overlap))


def share_of_noise(columns: ComplexArray, scatter: RealArray) -> RealArray:
    """The floor of the impulse response of each stretch of samples, over its scatter; 1 where they about agree."""
    if len(columns) < _SEGMENT:
        return np.ones(len(columns))
    starts = np.linspace(0, len(columns) - _SEGMENT, 2 * len(columns) // _SEGMENT).round().astype(int)
    segments = starts[:, None] + np.arange(_SEGMENT)
    window = np.kaiser(_SEGMENT, _KAISER)
    window /= np.linalg.norm(window)
    powers = np.abs(np.fft.fft(columns[segments] * window[:, None], axis=1)) ** 2
    # The power of noise is exponentially distributed, so its lower quartile is −ln(3/4) of its mean.
    floors = np.mean(np.quantile(powers, 0.25, axis=1), axis=1) / -np.log(0.75)
    shares = np.sqrt(floors / (scatter[segments] ** 2 @ window**2 + 1e-300))
    return np.interp(np.arange(len(columns)), starts + _SEGMENT / 2, np.where(shares < 0.4, shares, 1))
