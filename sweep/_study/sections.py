"""One method on one data set: its settings, and the seeds over which they are repeated."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sweep._base.rows import Setting
from sweep._data.data_set import Data
from sweep._math.arrays import Array
from sweep._math.contract import Method
from sweep._math.parameters import Stage, Value
from sweep._math.regions.region import Block
from sweep._request.axes import AxisValue
from sweep._request.identity import Identity, hash_id, ids_from_bytes, seed_text
from sweep._request.methods import axes_of, seed_of
from sweep._request.settings import settings_of
from sweep._store.schema import Column
from sweep._study.grids import Factor, Product


class Trial(NamedTuple):
    data: str
    method: str
    values: Setting  # one for each of the method's axes


@dataclass
class Section:
    """Settings of one method on one data set, each repeated over the same seeds. Seeds vary slowest."""

    data: str
    method: Method
    names: tuple[str, ...]
    seed_name: str | None = None  # None if the seeds do not vary
    seeds: Sequence[Value | None] = (None,)
    settings: list[tuple[Value | None, ...]] = field(default_factory=list)
    identities: list[bytes] = field(default_factory=list)
    starts_group: list[bool] = field(default_factory=list)  # a group is a run of settings that may share work

    def __len__(self) -> int:
        return len(self.settings) * len(self.seeds)

    def trial(self, position: int) -> Trial:
        seed, setting = divmod(position, len(self.settings))
        values = dict(zip(self.names, self.settings[setting], strict=True))
        if self.seed_name:
            values[self.seed_name] = self.seeds[seed]
        return Trial(self.data, self.method.name, values)

    def is_random(self) -> list[bool]:
        """For each setting, whether the seeds make a difference. That of the noise makes none at noise 0."""
        if self.seed_name is None:
            return [False] * len(self.settings)
        if not (amount := axes_of(self.method)[self.seed_name].given_with):
            return [True] * len(self.settings)
        index = self.names.index(amount)
        return [bool(setting[index]) for setting in self.settings]

    def ids(self) -> Array:
        digests = bytearray()
        for seed in self.seeds:
            suffix = seed_text(seed)
            for identity in self.identities:
                digests += hash_id(identity + suffix)
        return ids_from_bytes(digests)

    def column(self, column: Column, positions: Array) -> Array:
        """The values of a planned column at these positions, which rise."""
        dtype = np.dtypes.StringDType() if column.kind == "str" else float
        seeds, settings = np.divmod(positions, len(self.settings))
        if column.name == self.seed_name:
            return np.array(self.seeds[seeds[0] : seeds[-1] + 1], dtype)[seeds - seeds[0]]
        if column.name not in self.names:
            fixed = {"data": self.data, "method": self.method.name}
            return np.full(len(positions), fixed.get(column.name, column.missing), dtype)
        index = self.names.index(column.name)
        rows = self.settings[settings.min() : settings.max() + 1]
        values = [column.missing if row[index] is None else row[index] for row in rows]
        return np.array(values, dtype)[settings - settings.min()]


def make_sections(product: Product, data: Data, digest: str, regions: Mapping[str, Block]) -> list[Section]:
    method = product.method
    axes = axes_of(product.method)
    seed = seed_of(product.method)
    rule = Identity.of(method)
    early = [name for name, axis in axes.items() if axis.stage <= Stage.METHOD]
    once = Section(data.name, method, tuple(axes))
    repeated = Section(data.name, method, tuple(axes), seed, product.seeds or [])
    last_group = None
    for values in settings_of(method, _points(product), data.frequency_scale, regions):
        seed_value = values[seed] if seed else None
        section = repeated if product.seeds and seed_value is not None else once
        identity = rule.setting_text(digest, values, regions)
        if section is once:
            identity += seed_text(seed_value)
        group = [values[name] for name in early]
        section.settings.append(tuple(values.values()))
        section.identities.append(identity)
        section.starts_group.append(group != last_group)
        last_group = group
    return [section for section in (once, repeated) if section.settings]


def _points(product: Product) -> Iterator[Iterator[tuple[str, AxisValue]]]:
    """Each combination of the given values. The first seed stands for all."""
    factors = list(product.factors)
    if product.seeds and (seed := seed_of(product.method)):
        factors.append(Factor((seed,), [(product.seeds[0],)]))
    names = [name for factor in factors for name in factor.names]
    for combination in itertools.product(*(factor.values for factor in factors)):
        yield zip(names, itertools.chain.from_iterable(combination), strict=True)
