"""How well a median is known, and the rule by which `--precision` stops adding seeds. Reports state the same rule."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._statistics.groups import Groups

# Stopping at the first tight interval favours those that are tight by luck, but whole ranks make each interval a
# little wider than it need be. The two about cancel; benchmarks/precision.py measures it.
_LEVEL = 0.95
_FIRST_ROUNDS = (10, 15)  # each later round is twice one of these


def round_sizes(most: int) -> Iterator[int]:
    """How many seeds a setting has after each round: 10, 15, 20, 30, 40, 60, ..., and at last `most`."""
    size, following = _FIRST_ROUNDS
    while size < most:
        yield size
        size, following = following, 2 * size
    yield most


def judged_errors(column: Callable[[str], RealArray], names: Container[str], setting: Array) -> RealArray:
    """The H2 error for a setting that has it and adds no noise, and otherwise the RMS error before noise."""
    h2 = column("err_h2")
    has_h2 = np.isfinite(h2)
    if "noise" in names:
        has_h2 &= ~(column("noise") > 0)
    return np.where(np.isin(setting, setting[has_h2]), h2, column("err_rms_clean"))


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
        ordered, exists = groups.sorted(values), rank > 0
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
