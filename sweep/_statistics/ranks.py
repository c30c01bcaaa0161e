"""Putting errors in order: ties, the median, the Pareto front, and an even choice."""

import numpy as np

from sweep._math.arrays import Array, RealArray

# Errors this close are practically equal, and so are all those at the level of rounding.
TIE = 0.02
ROUNDING = 1e-13


def median(values: RealArray) -> float:
    """Of the values that are not NaN, and NaN if there are none."""
    return np.nan if np.isnan(values).all() else float(np.nanmedian(values))


def pareto_front(cost: RealArray, error: RealArray) -> Array:
    """The points that no other beats in one respect and matches in the other, by rising cost."""
    order = np.lexsort((error, cost))
    lowest_before = np.minimum.accumulate(np.append(np.inf, error[order]))[:-1]
    return order[error[order] < lowest_before]


def evenly(items: Array, most: int) -> Array:
    """At most so many, with the first and the last."""
    return items[np.linspace(0, len(items) - 1, min(len(items), max(most, 2))).round().astype(int)]
