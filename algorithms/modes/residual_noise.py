"""The variance of each value, estimated from the residual of a fit.

A sharp resonance has a few samples on its peak, and the fit passes through them, so their own residuals say nothing of
their noise. The variance is therefore taken from a model (a variance function: Davidian and Carroll, JASA 82, 1987),

    vᵢₑ = cₑ g(Mᵢₑ / M₀) ℓᵢ,

where M is the magnitude of the entry or the RMS of all entries, g(x) is 1, 1 + x, 1 + x² or (1 + x)², and ℓ varies
slowly with frequency. g and ℓ differ from 1 only if the likelihood calls for it.
An outlier's variance is its own squared residual.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..fitting.noise import running_median
from .linearization import Linearization

_OUTLIER = 12.0  # a squared residual over its variance; Gaussian noise exceeds that once in 160,000 values
_PRICE_OF_GROWTH = 5.0  # in log likelihood, for the choice of g and M₀
_CROSSOVERS = 8
_GROWTHS = (lambda x: 1 + x, lambda x: 1 + x**2, lambda x: (1 + x) ** 2)
_WINDOW = 31  # samples over which ℓ is averaged
_MOST_ENTRIES = 8  # that choose g and M₀
_ROUNDING = 1e-13  # of the peak: no residual counts as smaller


@dataclass(frozen=True, eq=False)
class ResidualNoise:
    """The second moments of the noise n of each value, of shape (entries, samples).

    Attributes
    ----------
    variance : ndarray
        E |n|².
    pseudo_variance : ndarray of complex
        E n², which is 0 unless magnitude and phase are unequally noisy.
    """

    variance: RealArray
    pseudo_variance: ComplexArray

    @property
    def weights(self) -> RealArray:
        """Those of the maximum likelihood fit."""
        return 1 / np.sqrt(self.variance)


def with_noise_weights(fit: Linearization) -> tuple[Linearization, ResidualNoise]:
    """The problem with the weights that suit its noise, and that noise.

    Unsuitable weights spread the error of the noisiest samples over the others, so the estimate is made twice.
    """
    for _ in range(2):
        residual = fit.least_residual / fit.weights
        noise = _noise_of(fit.samples.columns.T - residual, residual, fit.freedom)
        fit = fit.with_weights(noise.weights)
    return fit, noise


def _noise_of(response: ComplexArray, residual: ComplexArray, freedom: RealArray) -> ResidualNoise:
    """All have the shape (entries, samples). `freedom` is 1 − leverage, so that E |residual|² = `freedom` v."""
    magnitude = np.abs(response)
    squares = np.abs(residual) ** 2 + freedom * (_ROUNDING * magnitude.max()) ** 2
    variance = _scaled(_best_growth(magnitude, squares, freedom), squares, freedom)
    trend = _scaled(variance * _slow_factor(squares / variance, freedom), squares, freedom)
    price_of_trend = 2 * squares.shape[1] / _WINDOW + _PRICE_OF_GROWTH
    if _loss(trend, squares, freedom) + price_of_trend < _loss(variance, squares, freedom):
        variance = trend
    variance = np.where(squares > _OUTLIER * variance, squares, variance)

    direction = np.exp(2j * np.angle(response))
    excess_of_magnitude = np.sum((residual**2 / direction).real / variance) / np.sum(squares / variance)
    is_circular = abs(excess_of_magnitude) < 3 / np.sqrt(freedom.sum())
    return ResidualNoise(variance, (0 if is_circular else excess_of_magnitude) * variance * direction)


def _best_growth(magnitude: RealArray, squares: RealArray, freedom: RealArray) -> RealArray:
    """The factor g."""
    chosen = np.unique(np.linspace(0, len(squares) - 1, _MOST_ENTRIES).round().astype(int))
    squares = squares[chosen]
    freedom = freedom[chosen]
    best = np.ones(magnitude.shape)
    least = _loss(_scaled(best[chosen], squares, freedom), squares, freedom) - _PRICE_OF_GROWTH
    for size, crossover in _crossovers(magnitude):
        x = size[chosen] / crossover
        for growth in _GROWTHS:
            if (loss := _loss(_scaled(growth(x), squares, freedom), squares, freedom)) < least:
                least = loss
                best = growth(size / crossover)
    return best


def _crossovers(magnitude: RealArray) -> Iterator[tuple[RealArray, float]]:
    """The candidates for M and M₀."""
    sizes = [magnitude]
    if len(magnitude) > 1:
        sizes.append(np.broadcast_to(np.sqrt(np.mean(magnitude**2, axis=0)), magnitude.shape))
    for size in sizes:
        smallest = max(np.quantile(size, 0.02), 1e-9 * size.max())
        for crossover in np.geomspace(smallest / 4, size.max(), _CROSSOVERS):
            yield size, crossover


def _scaled(shape: RealArray, squares: RealArray, freedom: RealArray) -> RealArray:
    """`shape` times the cₑ of each entry, on which outliers have little effect."""
    ratios = squares / shape
    middle = ratios.shape[1] // 2
    # The squares are exponentially distributed, so their median is ln 2 of their mean.
    rough = np.partition(ratios / freedom, middle, axis=1)[:, [middle]] / np.log(2)
    limited = np.minimum(ratios, _OUTLIER * rough)
    return shape * limited.sum(axis=1, keepdims=True) / freedom.sum(axis=1, keepdims=True)


def _loss(variance: RealArray, squares: RealArray, freedom: RealArray) -> float:
    """The negative log likelihood of complex Gaussian noise, growing only logarithmically for an outlier."""
    ratios = squares / variance
    limited = np.minimum(ratios, _OUTLIER)
    return float(np.sum(freedom * np.log(variance * ratios / limited) + limited))


def _slow_factor(ratios: RealArray, freedom: RealArray) -> RealArray:
    """ℓ: a running mean over the samples, from which a running median has kept the outliers."""
    of_samples = ratios.mean(axis=0)
    freedom = freedom.mean(axis=0)
    limited = np.minimum(of_samples, _OUTLIER * running_median(of_samples / freedom))
    window = np.hanning(min(2 * _WINDOW - 1, len(limited)) + 2)[1:-1]
    return np.convolve(limited, window, "same") / np.convolve(freedom, window, "same")
