"""The trials of a study, in a fixed order, held by columns so that millions stay small."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.contract import Method
from sweep._algorithms.errors import InputError
from sweep._algorithms.parameters import FLAGS, REGION
from sweep._algorithms.regions.region import Block, Region, interior_point, region_from_values
from sweep._data import Data
from sweep._store.columns import Column
from sweep._study.axes import Physical, spelled
from sweep._study.grids import INNER, Product, seed_of
from sweep._study.methods import axes_of

Trial = tuple[str, str, dict[str, Any]]
"""The name of the data, the name of the method, and the value of each of its axes."""

_ID_BYTES = 8
_COLUMN_ORDER = {parameter.name: index for index, parameter in enumerate(FLAGS)}


@dataclass
class Section:
    """Settings of one method on one data set, each repeated over the same seeds. Seeds vary slowest."""

    data: str
    method: Method
    names: tuple[str, ...]
    seeds: list[Any]  # [None] if they do not vary
    settings: list[tuple[Any, ...]] = field(default_factory=list)
    identities: list[bytes] = field(default_factory=list)
    opens_family: list[bool] = field(default_factory=list)  # a family's trials may share work

    def __len__(self) -> int:
        return len(self.settings) * len(self.seeds)

    def trial(self, position: int) -> Trial:
        seed, setting = divmod(position, len(self.settings))
        values = dict(zip(self.names, self.settings[setting], strict=True))
        if self.seeds[seed] is not None:
            values[seed_of(self.method)] = self.seeds[seed]
        return self.data, self.method.name, values

    def ids(self) -> Array:
        digests = bytearray()
        for seed in self.seeds:
            suffix = b"" if seed is None else _seed_identity(seed)
            for identity in self.identities:
                digests += hashlib.blake2b(identity + suffix, digest_size=_ID_BYTES).digest()
        return np.frombuffer(digests, ">u8").astype(np.uint64)

    def column(self, column: Column) -> Array:
        dtype = np.dtypes.StringDType() if column.kind == "str" else float
        if column.name == seed_of(self.method) and self.seeds != [None]:
            return np.repeat(np.array(self.seeds, dtype), len(self.settings))
        if column.name not in self.names:
            fixed = {"data": self.data, "method": self.method.name}
            return np.full(len(self), fixed.get(column.name, column.missing), dtype)
        index = self.names.index(column.name)
        values = [column.missing if row[index] is None else row[index] for row in self.settings]
        return np.tile(np.array(values, dtype), len(self.seeds))


class Plan:
    """Trials are numbered by position. `positions` leaves out those that an earlier grid has already."""

    def __init__(
        self,
        products: list[Product],
        data: Mapping[str, Data],
        digests: Mapping[str, str],
        regions: Mapping[str, Block],
    ) -> None:
        self.sections = [
            section
            for product in products
            for name in product.data
            for section in _sections(product, data[name], digests[name], regions)
        ]
        self.starts = np.cumsum([0, *map(len, self.sections)])
        ids = np.concatenate([section.ids() for section in self.sections])
        self.positions = np.sort(np.unique(ids, return_index=True)[1])
        self.ids = ids[self.positions]
        self.methods = {section.method.name: section.method for section in self.sections}

    def __len__(self) -> int:
        return len(self.positions)

    def section_of(self, position: int) -> int:
        return int(np.searchsorted(self.starts, position, side="right")) - 1

    def trial(self, position: int) -> Trial:
        index = self.section_of(position)
        return self.sections[index].trial(position - int(self.starts[index]))

    def counts(self) -> dict[tuple[str, str], int]:
        counts: dict[tuple[str, str], int] = {}
        for section, count in zip(
            self.sections, np.diff(np.searchsorted(self.positions, self.starts)), strict=True
        ):
            key = section.data, section.method.name
            counts[key] = counts.get(key, 0) + int(count)
        return counts

    def columns(self) -> list[Column]:
        columns: dict[str, Column] = {}
        for method in self.methods.values():
            for name, axis in axes_of(method).items():
                kind, known = axis.type.__name__, columns.get(name)
                if known and (known.kind == "str") != (kind == "str"):
                    raise InputError(f"'{name}' is text for one method and a number for another. Rename one.")
                columns[name] = Column(
                    name, "parameter", "float" if known and known.kind != kind else kind, axis.help
                )
        return sorted(columns.values(), key=lambda column: _COLUMN_ORDER.get(column.name, len(_COLUMN_ORDER)))

    def values(self, column: Column, chosen: Array) -> Array:
        """A planned column for some of the plan's trials."""
        if column.name == "trial_id":
            text = self.ids[chosen].astype(">u8").tobytes().hex().encode()
            return np.frombuffer(text, f"S{2 * _ID_BYTES}").astype(np.dtypes.StringDType())
        return np.concatenate([section.column(column) for section in self.sections])[self.positions[chosen]]


def parse_ids(texts: Array) -> Array:
    return np.frombuffer(bytes.fromhex(texts.astype(f"S{2 * _ID_BYTES}").tobytes().decode()), ">u8").astype(
        np.uint64
    )


def _seed_identity(seed: Any) -> bytes:
    return f"|seed={seed}".encode()


def _sections(product: Product, data: Data, digest: str, regions: Mapping[str, Block]) -> Iterator[Section]:
    method, axes, seed = product.method, axes_of(product.method), seed_of(product.method)
    defaults = {name: axis.default for name, axis in axes.items()}
    conditional = [(name, axis.used_when) for name, axis in axes.items() if axis.used_when]
    given = [name for factor in product.factors for name in factor.names]
    outer = [name for name in given if name not in INNER]
    # A plug-in's defaults can be edited, so all of its values are part of a trial's identity.
    identifying = sorted(set(given if method.is_built_in else axes) - {seed})
    implied = defaults if method.is_built_in else {}
    single = Section(data.name, method, tuple(axes), [None])
    repeated = Section(data.name, method, tuple(axes), product.seeds or [None])
    scale, family = data.frequency_scale, None
    for combination in itertools.product(*(factor.values for factor in product.factors)):
        values: dict[str, Any] = dict(defaults)
        for name, value in zip(given, itertools.chain.from_iterable(combination), strict=True):
            values[name] = value.scaled(scale) if isinstance(value, Physical) else value
        unused = [name for name, used_when in conditional if not used_when(values)]
        values.update(dict.fromkeys(unused))
        if method.takes_region:
            _require_inhabited(region_from_values(values, regions), values)
        parts = [digest, method.name]
        for name in identifying:
            if (value := values[name]) is not None and value != implied.get(name):
                parts.append(
                    f"{name}={(regions[value].L, regions[value].M) if name == 'region' else value!r}"
                )
        section = repeated if product.seeds and seed not in unused else single
        identity = "|".join(parts).encode()
        if section is single and values.get(seed) is not None:
            identity += _seed_identity(values[seed])
        section.settings.append(tuple(values.values()))
        section.identities.append(identity)
        section.opens_family.append(family != (family := [values[name] for name in outer]))
    return (section for section in (single, repeated) if section.settings)


@lru_cache(maxsize=1024)
def _is_empty(region: Region) -> bool:
    return interior_point(region) is None


def _require_inhabited(region: Region, values: Mapping[str, Any]) -> None:
    if _is_empty(region):
        parts = [
            f"{spelled(axis.name)} {values[axis.name]}" for axis in REGION if values[axis.name] is not None
        ]
        raise InputError(
            f"The region {', '.join(parts)} is empty: no pole can lie in it. Widen it. "
            "(Bare numbers are in the scaled plane, where the band ends at 2π.)"
        )
