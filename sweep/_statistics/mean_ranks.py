"""Competitors ranked on each of several data sets (Demšar, 2006). `ranks` has the shape (data sets, competitors).

The usual χ² and studentized-range approximations raise false alarms with few data sets: two equal competitors would
differ in one of eight studies of four. So both tests take their distribution from permuting the ranks of each data set.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep._math.arrays import RealArray
from sweep._statistics.intervals import t_quantile
from sweep._statistics.ranks import TIE

LEVEL = 0.05
_RESAMPLES = (999, 9999)
_RANKS_TO_PERMUTE = 20_000_000  # about a second's work, which decides between those bounds
_RANKS_AT_ONCE = 1_000_000


class RankTest(NamedTuple):
    p_value: float  # of Friedman's test
    critical_difference: float  # two mean ranks differ if they are further apart; infinite if none do


def ranks_of(errors: RealArray, rounding: float) -> RealArray:
    """From 1. Two errors that are practically equal, or both infinite, each give the other half a place."""
    ordered = np.sort(errors)

    def reach(values: RealArray) -> RealArray:
        return np.maximum(values + TIE * np.abs(values), rounding)

    better = np.searchsorted(reach(ordered), errors, side="left")
    worse = len(errors) - np.searchsorted(ordered, reach(errors), side="right")
    return (len(errors) + 1 + better - worse) / 2


def mean_rank_intervals(ranks: RealArray) -> tuple[RealArray, RealArray]:
    """Student's 95% intervals, with a first and a last place added (after Agresti and Coull, 1998).

    Without those, a few equal ranks would give an interval of no width.
    """
    count, competitors = ranks.shape
    padded = np.vstack([ranks, np.ones(competitors), np.full(competitors, competitors)])
    half = t_quantile(count - 1, 0.975) * padded.std(axis=0, ddof=1) / np.sqrt(len(padded))
    return np.maximum(padded.mean(axis=0) - half, 1), np.minimum(padded.mean(axis=0) + half, competitors)


def rank_test(ranks: RealArray) -> RankTest:
    """Friedman's test and, if that finds a difference, Nemenyi's for all pairs at once."""
    p_value = float(_permuted(ranks, np.var).pvalue)  # Friedman's statistic is a multiple of this variance
    if p_value > LEVEL:
        return RankTest(p_value, np.inf)
    ranges = _permuted(ranks, np.ptp).null_distribution
    return RankTest(p_value, float(np.quantile(ranges, 1 - LEVEL, method="higher")) * (1 + 1e-9))


def _permuted(ranks: RealArray, spread: Callable[..., RealArray]) -> Any:
    from scipy.stats import permutation_test  # slow to import

    return permutation_test(
        tuple(ranks.T),
        lambda *columns, axis: spread([column.mean(axis=axis) for column in columns], axis=0),
        permutation_type="samples",
        vectorized=True,
        n_resamples=int(np.clip(_RANKS_TO_PERMUTE // ranks.size, *_RESAMPLES)),
        batch=max(_RANKS_AT_ONCE // ranks.size, 1),
        alternative="greater",
        rng=0,
    )
