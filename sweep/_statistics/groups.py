"""Rows split into groups by pandas.

A `GroupBy` makes an object for each group as soon as one group's rows are asked for, and a study may have a million.
`Groups` keeps them in one array.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from sweep._math.arrays import Array, RealArray

Values: TypeAlias = Array | pd.Categorical  # of one column: numbers, or text


@dataclass(frozen=True, eq=False)
class Groups:
    """`members` lists the rows of the first group, then those of the second, and so on.

    The statistics take one value for each of the `members`, and leave out NaN.
    """

    members: Array
    sizes: Array

    @classmethod
    def of(cls, length: int, keys: Iterable[Values]) -> "Groups":
        """Rows with equal keys, in rising order of the keys. A missing value is one like any other, and the last."""
        if not (columns := dict(enumerate(keys))):
            return cls(np.arange(length), np.array([length] if length else [], int))
        frame = pd.DataFrame(columns, copy=False)
        labels = frame.groupby(list(frame), dropna=False, observed=True).ngroup().to_numpy()
        return cls(np.argsort(labels, kind="stable"), np.bincount(labels))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def first(self) -> Array:
        """One row of each group."""
        return self.members[self.starts]

    @cached_property
    def labels(self) -> Array:
        """The group of each of the `members`."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def rows_of(self, group: int) -> Array:
        return self.members[self.starts[group] : self.starts[group] + self.sizes[group]]

    def take(self, which: Array | slice) -> "Groups":
        sizes = self.sizes[which]
        offsets = np.repeat(self.starts[which] - (np.cumsum(sizes) - sizes), sizes)
        return Groups(self.members[offsets + np.arange(len(offsets))], sizes)

    def grouped(self, values: Values) -> SeriesGroupBy:
        return pd.Series(values, copy=False).groupby(self.labels, sort=False)

    def count(self, flags: Array) -> Array:
        return np.add.reduceat(flags, self.starts, dtype=np.int64)

    def largest(self, values: RealArray) -> RealArray:
        return np.fmax.reduceat(values, self.starts)

    def median(self, values: RealArray) -> RealArray:
        return values if len(values) == len(self) else self.grouped(values).median().to_numpy()

    def mean(self, values: RealArray) -> RealArray:
        return self.grouped(values).mean().to_numpy()

    def quantiles(self, values: RealArray, shares: Sequence[float]) -> list[RealArray]:
        if len(values) == len(self):
            return [values for _ in shares]
        found = self.grouped(values).quantile(np.array(shares)).to_numpy().reshape(len(self), -1).T
        # Between two infinite errors, pandas interpolates NaN.
        return list(np.where(np.isnan(found) & (self.largest(values) == np.inf), np.inf, found))


def levels(values: Values) -> Array:
    """The distinct values that are not missing, in rising order."""
    distinct = np.asarray(pd.unique(values))
    return np.sort(distinct[pd.notna(distinct)])
