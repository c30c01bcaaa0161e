"""The one model of noise: the variance of each value, from the squares of any residual.

A sharp resonance has a few samples on its peak, and a fit passes through them, so their own residuals say nothing of
their noise. The variance is therefore taken from a variance function (Davidian and Carroll, JASA 82, 1987),

    vᵢₑ = cₑ (1 + (Mᵢₑ / M₀)ᵏ) ℓᵢₑ,

for the sample i and the entry e. That is a floor, a part that follows the magnitude M of the entry or the RMS of all
entries with k = 1 or 2, and a slow trend ℓ over frequency, for all entries or for each. The last two are used only as
far as the likelihood calls for them, and outliers have no effect. All arrays have the shape (samples, entries).
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import RealArray

OUTLIER = 12.0  # a squared residual over its variance; Gaussian noise exceeds that once in 160,000 values
_PRICE = 5.0  # in log likelihood, of a further part: noise alone gains that in under 1% of fits
_TREND_WIDTH = 31  # samples; their median gives σ to about 13%
_MOST_VALUES = 2000  # that choose M₀


class _Growth(NamedTuple):
    """The factor 1 + (M / M₀)ᵏ."""

    crossover: float = np.inf
    power: int = 2
    is_pooled: bool = False  # whether M is the RMS of all entries

    def at(self, magnitude: RealArray) -> RealArray:
        size = np.sqrt(np.mean(magnitude**2, axis=1, keepdims=True)) if self.is_pooled else magnitude
        return np.broadcast_to(1 + (size / self.crossover) ** self.power, magnitude.shape)


def variance_of(
    squares: RealArray, magnitude: RealArray, freedom: RealArray | float = 1.0, at: RealArray | None = None
) -> RealArray:
    """The v under which E `squares` = `freedom` v, at the `magnitude` or else `at` another."""
    freedom = np.broadcast_to(freedom, squares.shape)
    squares = squares + 1e-300
    growth = _best_growth(squares, magnitude, freedom)
    flat = _scaled(growth.at(magnitude), squares, freedom)
    ratios = squares / (freedom * flat)
    variance, least = flat, _loss(flat, squares, freedom)
    for columns in [ratios.mean(axis=1, keepdims=True), ratios][: ratios.shape[1]]:
        with_trend = _scaled(flat * _trend(columns), squares, freedom)
        if (loss := _loss(with_trend, squares, freedom) + _PRICE + 2 * columns.size / _TREND_WIDTH) < least:
            variance, least = with_trend, loss
    return variance if at is None else variance / growth.at(magnitude) * growth.at(at)


def running_median(values: RealArray, width: int) -> RealArray:
    """Along the first axis. Near an end, the window stays inside."""
    windows = sliding_window_view(values, min(width, len(values)), axis=0)
    medians = np.sort(windows, axis=-1)[..., windows.shape[-1] // 2]
    return medians[(np.arange(len(values)) - width // 2).clip(0, len(medians) - 1)]


def _trend(ratios: RealArray) -> RealArray:
    """The medians of overlapping stretches, joined by straight lines on a logarithmic scale."""
    width = min(_TREND_WIDTH, len(ratios))
    starts = np.linspace(0, len(ratios) - width, 1 + 3 * len(ratios) // width, dtype=int)
    medians = np.log(np.median(sliding_window_view(ratios, width, axis=0)[starts], axis=-1))
    return np.exp([np.interp(np.arange(len(ratios)), starts + width // 2, each) for each in medians.T]).T


def _best_growth(squares: RealArray, magnitude: RealArray, freedom: RealArray) -> _Growth:
    rows = slice(None, None, max(1, min(squares.size // _MOST_VALUES, len(squares) // 100)))
    squares, magnitude, freedom = squares[rows], magnitude[rows], freedom[rows]
    largest = max(float(magnitude.max()), 1e-100)
    smallest = max(float(np.quantile(magnitude, 0.02)), 1e-9 * largest) / 4
    # They are a factor of 2 or more apart.
    crossovers = np.geomspace(largest, smallest, min(2 + int(np.log2(largest / smallest)), 12)).tolist()
    choices = map(_Growth._make, product(crossovers, (2, 1), (False, True)[: squares.shape[1]]))

    def loss(growth: _Growth) -> float:
        variance = _scaled(growth.at(magnitude), squares, freedom)
        return _loss(variance, squares, freedom) + _PRICE * np.isfinite(growth.crossover)

    return min([_Growth(), *choices], key=loss)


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
