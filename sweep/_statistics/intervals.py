"""95% intervals of a proportion, a mean and a median."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._statistics.groups import Groups

_LEVEL = 0.95
Z_95 = 1.959963984540054
_RESAMPLES = 2000
_LARGEST_RESAMPLE = 1000


def wilson(hits: Array, total: Array) -> tuple[RealArray, RealArray]:
    """The 95% score interval of a proportion (Wilson, 1927); NaN where the total is 0."""
    n = np.where(total > 0, total, np.nan)
    centre = (hits + Z_95**2 / 2) / (n + Z_95**2)
    half = Z_95 * np.sqrt(hits * (n - hits) / n + Z_95**2 / 4) / (n + Z_95**2)
    return np.where((hits == 0) & (total > 0), 0.0, centre - half), np.where(hits == n, 1.0, centre + half)


@cache
def t_quantile(freedom: int, share: float) -> float:
    """Of Student's distribution, for a share above a half, to four digits.

    It sums the density (1 + t²/ν)^(−(ν + 1)/2) over even steps of log t, since SciPy is slow to import.
    """
    t = np.geomspace(1e15, 1e-8, 20_000)
    steps = t * np.exp(-(freedom + 1) / 2 * np.log1p(t**2 / freedom))
    tail = np.cumsum(steps) - steps / 2
    return float(np.interp(2 * (1 - share) * tail[-1], tail, t))


def bootstrap_mean(values: RealArray) -> tuple[float, float]:
    """The 95% percentile interval of the mean. It is seeded, so that a report can be reproduced.

    `scipy.stats.bootstrap` takes 1.4 times as long for 1,000 values and 200 times for 100,000, and over a
    second to import.
    """
    if len(values) < 2:
        return np.nan, np.nan
    # Many values are resampled m out of n, and the spread scaled by √(m / n).
    size = min(len(values), _LARGEST_RESAMPLE)
    means = np.random.default_rng(0).choice(values, (_RESAMPLES, size)).mean(axis=1)
    reach = np.quantile(means, (0.025, 0.975)) - values.mean()
    low, high = values.mean() + reach * np.sqrt(size / len(values))
    return float(low), float(high)


@dataclass(frozen=True)
class MedianIntervals:
    """One value for each group. The ends are NaN where there are too few values for an interval."""

    median: RealArray
    low: RealArray
    high: RealArray

    @classmethod
    def of(cls, groups: Groups, values: RealArray) -> "MedianIntervals":
        """From order statistics, so they hold for any distribution. NaN is left out."""
        counts = groups.count(~np.isnan(values))
        distinct, inverse = np.unique(counts, return_inverse=True)
        rank = np.array([_rank(count) for count in distinct.tolist()], int)[inverse]
        ordered, exists = values[np.lexsort((values, groups.labels))], rank > 0
        low = ordered[groups.starts + np.where(exists, rank - 1, 0)]
        high = ordered[groups.starts + np.where(exists, counts - rank, 0)]
        return cls(groups.median(values), np.where(exists, low, np.nan), np.where(exists, high, np.nan))

    def are_within(self, precision: float) -> Array:
        return (self.low >= self.median * (1 - precision)) & (self.high <= self.median * (1 + precision))


@cache
def _rank(count: int) -> int:
    """The largest k for which the k-th lowest and k-th highest of so many values enclose the median at 95%."""
    # The number of values below the median is binomial. Logarithms keep its terms from underflowing.
    below = np.arange(1, count // 2 + 1)
    log_ways = np.append(0, np.cumsum(np.log((count - below + 1) / below)))
    chance_of_at_most = np.cumsum(np.exp(log_ways - count * np.log(2)))
    return int(np.count_nonzero(2 * chance_of_at_most <= 1 - _LEVEL))
