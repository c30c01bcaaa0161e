"""The one model of noise: the variance of each value, from the squares of any residual.

A sharp resonance has a few samples on its peak, and a fit passes through them, so their own residuals say nothing of
their noise. The variance is therefore taken from a variance function (Davidian and Carroll, JASA 82, 1987),

    vᵢₑ = cₑ (1 + (Mᵢₑ / M₀)²) ℓᵢ,

for the sample i and the entry e. That is a floor, a part that follows the magnitude M of the entry or the RMS of all
entries, and a slow trend ℓ over frequency. The last two are used only if the likelihood calls for them. Outliers have
no effect on it. All arrays have the shape (samples, entries).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import RealArray

OUTLIER = 12.0  # a squared residual over its variance; Gaussian noise exceeds that once in 160,000 values
_PRICE = 5.0  # in log likelihood, of a further part: noise alone gains that in under 1% of fits
_TREND_WIDTH = 31  # samples; their median gives σ to about 13%
_MOST_VALUES = 4000  # that choose M₀


def variance_of(
    squares: RealArray, magnitude: RealArray, freedom: RealArray | float = 1.0, at: RealArray | None = None
) -> RealArray:
    """The v under which E `squares` = `freedom` v, at the `magnitude` or else `at` another."""
    freedom = np.broadcast_to(freedom, squares.shape)
    squares = squares + 1e-300
    is_pooled, crossover = _best_growth(squares, magnitude, freedom)
    growth = _growth(magnitude, is_pooled, crossover)
    variance = _scaled(growth, squares, freedom)
    trend = running_median(np.mean(squares / (freedom * variance), axis=1), _TREND_WIDTH)
    with_trend = _scaled(variance * trend[:, None], squares, freedom)
    price = _PRICE + 2 * len(squares) / _TREND_WIDTH
    if _loss(with_trend, squares, freedom) + price < _loss(variance, squares, freedom):
        variance = with_trend
    return variance if at is None else variance / growth * _growth(at, is_pooled, crossover)


def running_median(values: RealArray, width: int) -> RealArray:
    """Along the first axis. Near an end, the window stays inside."""
    windows = sliding_window_view(values, min(width, len(values)), axis=0)
    medians = np.sort(windows, axis=-1)[..., windows.shape[-1] // 2]
    return medians[(np.arange(len(values)) - width // 2).clip(0, len(medians) - 1)]


def _growth(magnitude: RealArray, is_pooled: bool, crossover: float) -> RealArray:
    powers = (magnitude / crossover) ** 2
    return 1 + (np.broadcast_to(powers.mean(axis=1, keepdims=True), powers.shape) if is_pooled else powers)


def _best_growth(squares: RealArray, magnitude: RealArray, freedom: RealArray) -> tuple[bool, float]:
    """Whether M is the RMS of all entries, and M₀. The candidates are a factor of 2 or more apart."""
    stride = max(1, min(squares.size // _MOST_VALUES, len(squares) // 100))
    squares, magnitude, freedom = squares[::stride], magnitude[::stride], freedom[::stride]
    largest = max(float(magnitude.max()), 1e-100)
    smallest = max(float(np.quantile(magnitude, 0.02)), 1e-9 * largest) / 4
    crossovers = np.geomspace(largest, smallest, min(2 + int(np.log2(largest / smallest)), 12)).tolist()
    poolings = [False, True] if squares.shape[1] > 1 else [False]

    def loss(choice: tuple[bool, float]) -> float:
        variance = _scaled(_growth(magnitude, *choice), squares, freedom)
        return _loss(variance, squares, freedom) + _PRICE * np.isfinite(choice[1])

    return min([(False, np.inf), *((pooled, each) for pooled in poolings for each in crossovers)], key=loss)


def _scaled(shape: RealArray, squares: RealArray, freedom: RealArray) -> RealArray:
    """`shape` times the cₑ of each entry."""
    ratios = squares / shape
    middle = len(ratios) // 2
    # The squares are exponentially distributed, so their median is ln 2 of their mean.
    rough = np.partition(ratios / freedom, middle, axis=0)[middle] / np.log(2)
    is_usual = ratios <= OUTLIER * rough
    return shape * np.sum(ratios * is_usual, axis=0) / np.sum(freedom * is_usual, axis=0) + 1e-300


def _loss(variance: RealArray, squares: RealArray, freedom: RealArray) -> float:
    """The negative log likelihood of complex Gaussian noise. An outlier's variance is its own square."""
    counted = np.maximum(variance, squares / OUTLIER)
    return float(np.sum(freedom * np.log(counted) + squares / counted))
