"""Rows split into groups, with reductions that never loop over the groups.

With pandas' `groupby` in its place, a whole `sweep report` takes a third more processor time for a small store,
which is pandas' import, and a fifth more for a million trials (`python -m benchmarks pandas`). It would replace only
the reductions here, since reports and `--precision` also need each group's rows.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sweep._math.arrays import Array, RealArray


@dataclass(frozen=True, eq=False)
class Groups:
    """`members` lists the rows of the first group, then those of the second, and so on."""

    members: Array
    sizes: Array

    @classmethod
    def of(cls, length: int, keys: Iterable[Array]) -> "Groups":
        """Rows with equal keys, in rising order of the keys. NaN is a value like any other, and the last."""
        code, span = np.zeros(length, dtype=np.int64), 1
        for key in keys:
            levels = np.unique(key)
            if len(levels) == 1:
                continue
            if span * len(levels) >= 2**63:
                used, code = np.unique(code, return_inverse=True)
                span = len(used)
            code, span = code * len(levels) + np.searchsorted(levels, key), span * len(levels)
        members = np.argsort(code, kind="stable")
        starts = np.flatnonzero(np.diff(code[members], prepend=-1))
        return cls(members, np.diff(starts, append=length))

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

    @cached_property
    def group_of_row(self) -> Array:
        """For groups that hold every row."""
        groups = np.empty(len(self.members), int)
        groups[self.members] = self.labels
        return groups

    def rows_of(self, group: int) -> Array:
        return self.members[self.starts[group] : self.starts[group] + self.sizes[group]]

    def take(self, which: Any) -> "Groups":
        sizes = self.sizes[which]
        offsets = np.repeat(self.starts[which] - (np.cumsum(sizes) - sizes), sizes)
        return Groups(self.members[offsets + np.arange(len(offsets))], sizes)

    def count(self, flags: Array) -> Array:
        """How many flags are set in each group. They come in the order of `members`, as do all values."""
        return np.add.reduceat(flags, self.starts, dtype=np.int64)

    def total(self, values: RealArray) -> RealArray:
        return np.add.reduceat(values, self.starts)

    def spread(self, values: RealArray) -> tuple[RealArray, RealArray]:
        """The mean and the standard deviation of the values that are not NaN."""
        known = ~np.isnan(values)
        count = self.count(known)
        with np.errstate(all="ignore"):
            mean = self.total(np.where(known, values, 0)) / count
            squares = self.total(np.where(known, values - np.repeat(mean, self.sizes), 0) ** 2)
            return mean, np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)

    def sorted(self, values: RealArray) -> RealArray:
        """Rising within each group, with NaN last."""
        ordered = np.empty(len(values))
        for block in self._blocks():
            ordered[block] = np.sort(values[block], axis=1)
        return ordered

    def quantiles(self, values: RealArray, shares: Sequence[float]) -> list[RealArray]:
        """Linearly interpolated quantiles of the values that are not NaN."""
        if len(values) == len(self):
            return [values for _ in shares]
        ordered = self.sorted(values)
        last = np.maximum(self.count(~np.isnan(values)) - 1, 0)
        results = []
        for share in shares:
            place = last * share
            low = ordered[self.starts + np.floor(place).astype(np.intp)]
            high = ordered[self.starts + np.ceil(place).astype(np.intp)]
            with np.errstate(invalid="ignore"):  # both may be infinite
                results.append(np.where(low == high, low, low + place % 1 * (high - low)))
        return results

    def median(self, values: RealArray) -> RealArray:
        return self.quantiles(values, [0.5])[0]

    def _blocks(self) -> Iterator[Array]:
        """The groups of each size as the rows of one matrix, which sorts in a single call."""
        for size in np.unique(self.sizes):
            yield self.starts[self.sizes == size, None] + np.arange(size)
