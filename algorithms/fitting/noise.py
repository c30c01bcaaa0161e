"""The noise σ of each value: given by the user, or estimated by `variance.variance_of`.

Before there is a model, the estimate comes from what `local_fits` leave. That is too high where the samples are too far
apart to follow the response. What a model leaves is too high where the model is too small. So each bounds the other.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, BoolArray, ComplexArray, RealArray
from ..memoization import memoized
from ..models.samples import Samples
from .local_fits import local_fits, share_of_noise
from .variance import OUTLIER, running_median, variance_of

NOISE_PEAKS = 4.0  # times σ: the largest error of a perfect fit, with room for the estimate's scatter
FEWEST_SAMPLES = 20  # with fewer, every local fit spans most of the band
FEWEST_SPARE_EQUATIONS = 8  # that the noise is estimated from
SMOOTH_NOISE = (
    2.0  # a measurement's noise is partly smooth, and so up to this many times what local fits leave
)
MOST_ENTRIES = 64  # that have a σ and weights of their own, as in an 8-port; of more, a sample has one
_NEIGHBOURHOOD = 15  # local fits; a resonance or an outlier disturbs about half as many
# No instrument is this quiet over a tenth of its band. Such data are computed, and what is rough in them is real.
_COMPUTED = 1e-5
_ISOLATED = (
    5.0  # times its neighbours' noise; Gaussian noise never exceeds that, and a rough estimate of it rarely
)
_ISOLATED_IF_COMPUTED = 1e3  # a weak resonance beside a strong one can stand out by less
_SMALLEST_GIVEN = 1e-3  # of the median σ, or of the next σ if that is smaller: what a σ of zero counts as


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a data set. Its arrays have the shape (samples, entries), or (samples, 1) for all entries.

    Attributes
    ----------
    level : ndarray
        The RMS of each value's complex error, apart from outliers.
    spikes : ndarray
        The error of an outlier, and 0 for any other value.
    is_rounding : bool
        Whether the data are computed, so that `level` is that of their rounding.
    """

    level: RealArray
    spikes: RealArray
    is_rounding: bool = False

    @property
    def std(self) -> RealArray:
        """The level, and at an outlier its own size. A small outlier gets something between, so nothing jumps."""
        return np.maximum(
            self.level, self.spikes * np.minimum(self.spikes / (OUTLIER * self.level + 1e-300), 1)
        )

    @property
    def is_exact(self) -> bool:
        return self.is_rounding and not self.spikes.any()

    @property
    def outliers(self) -> BoolArray:
        """The samples of which outliers make up nearly all the error."""
        return rms_of_entries(self.spikes) > np.sqrt(OUTLIER) * rms_of_entries(self.level)


def noise_of(samples: Samples) -> Noise:
    """The user's σ if there is one, and otherwise the estimate from the samples alone."""
    return _given(samples) if has_given_noise(samples) else estimated_noise(samples)


def has_given_noise(samples: Samples) -> bool:
    """A σ of zero for every value says that the data are computed, and nothing of their rounding."""
    return samples.std is not None and bool(samples.std.any())


@memoized
def _given(samples: Samples) -> Noise:
    assert samples.std is not None
    level = samples.std.reshape(len(samples.omega), -1)
    positive = level[level > 0]
    level = np.maximum(level, min(_SMALLEST_GIVEN * np.median(positive), positive.min()))
    level = level if level.shape[1] <= MOST_ENTRIES else rms_of_entries(level)[:, None]
    return Noise(level, np.zeros(level.shape))


@memoized
def estimated_noise(samples: Samples) -> Noise:
    """From the samples alone, whatever σ they carry."""
    if len(samples.omega) < FEWEST_SAMPLES:
        return Noise(np.zeros((len(samples.omega), 1)), np.zeros((len(samples.omega), 1)), is_rounding=True)
    columns = _examined(samples.columns)
    scatter, deviation, magnitude = local_fits(samples.omega, columns)
    isolation = deviation / (np.maximum(scatter, running_median(scatter, _NEIGHBOURHOOD)) + 1e-300)
    scatter = scatter * share_of_noise(columns, rms_of_entries(scatter))[:, None]
    quietest_share = float(np.quantile(rms_of_entries(scatter) / (rms_of_entries(magnitude) + 1e-300), 0.1))
    is_rounding = quietest_share < _COMPUTED
    if is_rounding:
        rounding = np.maximum(
            np.quantile(rms_of_entries(scatter), 0.1), quietest_share * rms_of_entries(columns)
        )
        level: Array = np.minimum(running_median(scatter, _NEIGHBOURHOOD), 3 * rounding[:, None])
    else:
        level = np.sqrt(variance_of(scatter**2, magnitude, at=np.abs(columns)))
    is_outlier = isolation > (_ISOLATED_IF_COMPUTED if is_rounding else _ISOLATED)
    is_outlier &= deviation > _ISOLATED * level + _COMPUTED * magnitude
    is_outlier[[0, -1]] = False  # nothing beyond the ends contradicts them
    return _for_all_entries(Noise(level, deviation * is_outlier, is_rounding), samples)


def noise_left_by(response: ComplexArray, samples: Samples, freedom: float) -> Noise:
    """The noise that a model's `response` shows, if its residual keeps the share `freedom` of the variance.

    A given σ is only scaled up, if the samples are rougher than it says, and outliers are sought.
    """
    before = noise_of(samples)
    if before.is_exact and len(samples.omega) >= FEWEST_SAMPLES:
        return before
    response = _examined(response.reshape(samples.columns.shape))
    residual = response - _examined(samples.columns)
    squares = np.abs(residual) ** 2
    variance = variance_of(squares, np.abs(response), freedom)
    # An outlier stands far above most of its six neighbours. A resonance that the model lacks has skirts.
    is_outlier = squares > np.maximum(OUTLIER * variance, _ISOLATED**2 * running_median(squares, 7))
    level = np.sqrt(variance)
    if len(samples.omega) >= FEWEST_SAMPLES:  # what is smooth in the residual is the model's error
        roughness = noise_of_columns(samples.omega, residual / level) / np.sqrt(freedom)
        level *= np.clip(SMOOTH_NOISE * roughness, 1e-3, 1)
    found = _for_all_entries(Noise(level, np.sqrt(squares) * is_outlier), samples)
    if has_given_noise(samples):
        rough = np.minimum(found.level, SMOOTH_NOISE * estimated_noise(samples).level)
        level = before.level * max(float(np.median(rough / before.level)), 1)
        return Noise(level, found.spikes * (found.spikes**2 > OUTLIER * level**2))
    return replace(found, level=np.minimum(found.level, SMOOTH_NOISE * before.level))


def residual_over_given_noise(response: ComplexArray, samples: Samples, unknowns: float) -> float | None:
    """√(χ² / degrees of freedom), if that contradicts the user's σ, for a model with so many real unknowns."""
    if samples.std is None or (freedom := np.count_nonzero(samples.std) - unknowns / 2) < 1:
        return None
    is_known = samples.std > 0
    ratio = float(
        np.linalg.norm((response - samples.values)[is_known] / samples.std[is_known]) / np.sqrt(freedom)
    )
    # The logarithm of the ratio scatters by 1 / (2 √freedom), and no σ is known to better than a third.
    return ratio if abs(np.log(ratio + 1e-300)) > 0.3 + 2 / np.sqrt(freedom) else None


def noise_of_columns(omega: RealArray, columns: ComplexArray) -> RealArray:
    """A rough σ of each value of `columns`, of shape (samples, columns), from its neighbours alone."""
    return running_median(local_fits(omega, columns).scatter, _NEIGHBOURHOOD)


def rms_of_entries(values: ComplexArray | RealArray) -> RealArray:
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=1))


def _examined(columns: ComplexArray) -> ComplexArray:
    """Of many entries, some stand for all."""
    count = columns.shape[1]
    return (
        columns
        if count <= MOST_ENTRIES
        else columns[:, np.linspace(0, count - 1, MOST_ENTRIES // 2, dtype=int)]
    )


def _for_all_entries(noise: Noise, samples: Samples) -> Noise:
    if samples.columns.shape[1] <= MOST_ENTRIES:
        return noise
    return replace(
        noise, level=rms_of_entries(noise.level)[:, None], spikes=rms_of_entries(noise.spikes)[:, None]
    )
