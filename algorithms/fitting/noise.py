"""The noise of samples, estimated from the samples alone.

This is the local rational method (McKelvey and Guérin, IFAC SYSID 2012). Over a few neighbouring samples a response is
a cubic, or a cubic over a linear denominator if a resonance is near. What such a fit leaves is noise, unless
echoes turn the phase too fast for it. That shows in the impulse response, which noise fills and echoes do not.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array, ComplexArray, RealArray
from ..memoization import memoized
from ..models.samples import Samples
from ..numerics.least_squares import as_real

NOISE_PEAKS = (
    4.0  # times the RMS noise: the largest error of a perfect fit, with room for the estimate's scatter
)
_NEIGHBOURS = 8  # a cubic takes 4 of their degrees of freedom, and a denominator one more
FEWEST_SAMPLES = 20  # with fewer, every local fit spans most of the band
_MEDIAN_WIDTH = 15  # local fits; a resonance or an outlier disturbs about half as many
# The denominator is used if it lowers the squared residual this much. On noise alone it gains a factor of 2 or 3.
_DENOMINATOR_GAIN = 30.0
# No instrument is this quiet over a tenth of its band. Such data are computed, and what is rough in them is real.
_COMPUTED = 1e-5
_OUTLIER = 5.0  # times the noise; complex Gaussian noise exceeds that once in 1e11, and a rough estimate of it rarely
_OUTLIER_IF_COMPUTED = 1e3  # a weak resonance beside a strong one can stand out by less
_SEGMENT = 64  # samples of one impulse response: a single echo fills an eighth of it
_KAISER = 12.0  # side lobes near −90 dB
_MOST_ENTRIES = 32  # that are looked at for the mean over the entries
_BLOCK_ELEMENTS = 1 << 17


class LocalFits(NamedTuple):
    """For each sample and column, a fit of the neighbours without the sample itself. Shapes (samples, columns)."""

    scatter: RealArray  # the RMS noise that the neighbours show
    deviation: RealArray  # of the sample from the fit, scaled to be as large as the noise
    magnitude: RealArray  # of the neighbours, weighted as their noise is


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a data set.

    Attributes
    ----------
    level : ndarray, shape (samples,)
        The RMS noise of an entry. Where the samples are too far apart to follow the response, it is too high.
    outliers : ndarray of bool, shape (samples,)
        Samples that stand alone, far from what their neighbours agree on.
    deviation : ndarray, shape (samples,)
        How far each sample is from that, as an RMS over the entries.
    is_rounding : bool
        Whether the data are computed, so that `level` is that of their rounding.
    """

    level: RealArray
    outliers: Array
    deviation: RealArray
    is_rounding: bool

    @property
    def with_outliers(self) -> RealArray:
        """The level, and at an outlier its own size."""
        return np.where(self.outliers, np.maximum(self.deviation, self.level), self.level)


@memoized
def noise_of(samples: Samples) -> Noise:
    columns = samples.columns
    count = len(columns)
    if count < FEWEST_SAMPLES:
        return Noise(np.zeros(count), np.zeros(count, bool), np.zeros(count), is_rounding=True)
    chosen = np.unique(np.linspace(0, columns.shape[1] - 1, _MOST_ENTRIES).round().astype(int))
    scatter, deviation, magnitude = map(_rms_over_columns, local_fits(samples.omega, columns[:, chosen]))
    own_magnitude = _rms_over_columns(np.abs(columns[:, chosen]))
    isolation = deviation / (np.maximum(scatter, running_median(scatter)) + 1e-300)
    scatter = scatter * _share_of_noise(columns[:, chosen], scatter)
    level = running_median(scatter)
    quietest_share = float(np.quantile(scatter / (magnitude + 1e-300), 0.1))
    is_rounding = quietest_share < _COMPUTED
    if not is_rounding:
        # A resonance may have a single sample on its peak, whose noise the neighbours do not show.
        level = np.maximum(level, _proportional_noise(scatter, magnitude) * own_magnitude)
    outliers = isolation > (_OUTLIER_IF_COMPUTED if is_rounding else _OUTLIER)
    outliers &= deviation > _OUTLIER * level + _COMPUTED * magnitude
    outliers[[0, -1]] = False  # nothing beyond the ends contradicts them
    if is_rounding:
        rounding = np.maximum(np.quantile(scatter, 0.1), quietest_share * own_magnitude)
        level = np.minimum(level, 3 * rounding)
    return Noise(level, outliers, deviation, is_rounding)


def noise_of_columns(omega: RealArray, columns: ComplexArray) -> RealArray:
    """The RMS noise of each value of `columns`, of shape (samples, columns)."""
    if len(omega) < FEWEST_SAMPLES:
        return np.zeros(columns.shape)
    width = max(1, _BLOCK_ELEMENTS // len(omega))
    blocks = np.split(columns, range(width, columns.shape[1], width), axis=1)
    return np.hstack([running_median(local_fits(omega, block).scatter) for block in blocks])


def running_median(values: RealArray, width: int = _MEDIAN_WIDTH) -> RealArray:
    """Along the first axis. Near an end, the window stays inside."""
    windows = sliding_window_view(values, min(width, len(values)), axis=0)
    medians = np.sort(windows, axis=-1)[..., windows.shape[-1] // 2]
    return medians[(np.arange(len(values)) - width // 2).clip(0, len(medians) - 1)]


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


def _share_of_noise(columns: ComplexArray, scatter: RealArray) -> RealArray:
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


def _proportional_noise(scatter: RealArray, magnitude: RealArray) -> float:
    """b of the variance a² + b² |H|² that explains the scatter best, or 0 if a constant does about as well."""
    floor = 1e-9 * magnitude.max()
    crossovers = np.append(np.inf, np.geomspace(magnitude.max(), max(magnitude.min(), floor), 12))
    shapes = np.log(1 + (magnitude / crossovers[:, None]) ** 2) / 2
    logs = np.log(scatter + 1e-6 * floor) - shapes
    constants = np.median(logs, axis=1)
    losses = np.mean(np.abs(logs - constants[:, None]), axis=1)
    best = int(losses.argmin())
    return float(np.exp(constants[best]) / crossovers[best]) if losses[best] < 0.9 * losses[0] else 0.0


def _rms_over_columns(values: RealArray) -> RealArray:
    return np.sqrt(np.mean(values**2, axis=1))
