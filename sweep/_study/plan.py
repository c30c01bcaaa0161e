"""The trials of a study, in a fixed order, held by columns so that millions stay small."""

import copy
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from sweep._data.data_set import Data
from sweep._math.arrays import Array
from sweep._math.parameters import DEFAULT_TOL
from sweep._math.regions.region import Block
from sweep._options.flags import FLAGS
from sweep._request.identity import format_ids
from sweep._request.methods import axes_of
from sweep._request.revisions import revision_aliases, revision_of
from sweep._store.schema import Column
from sweep._study.grids import Product
from sweep._study.sections import Trial, make_sections

_COLUMN_ORDER = {parameter.name: index for index, parameter in enumerate(FLAGS)}


@dataclass(frozen=True)
class Repetitions:
    """One value for each trial of a plan."""

    setting: Array  # a number that the trials of one setting share
    is_random: Array  # whether its seed makes a difference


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
            for section in make_sections(product, data[name], digests[name], regions)
        ]
        self.starts = np.cumsum([0, *map(len, self.sections)])
        ids = np.concatenate([section.ids() for section in self.sections])
        self.positions = np.sort(np.unique(ids, return_index=True)[1])
        self.ids = ids[self.positions]
        self.methods = {section.method.name: section.method for section in self.sections}
        self._systems = {name for name, each in data.items() if each.system}

    def __len__(self) -> int:
        return len(self.positions)

    def section_of(self, position: int) -> int:
        return int(np.searchsorted(self.starts, position, side="right")) - 1

    def trial(self, position: int) -> Trial:
        index = self.section_of(position)
        return self.sections[index].trial(position - int(self.starts[index]))

    def only(self, chosen: Array) -> "Plan":
        """The plan of just these trials."""
        part = copy.copy(self)
        part.positions = self.positions[chosen]
        part.ids = self.ids[chosen]
        return part

    def repetitions(self) -> Repetitions:
        numbers: dict[bytes, int] = {}  # two grids may give one setting different seeds
        settings = []
        is_random = []
        for section in self.sections:
            own = [numbers.setdefault(identity, len(numbers)) for identity in section.identities]
            settings.append(np.tile(own, len(section.seeds)))
            is_random.append(np.tile(section.is_random(), len(section.seeds)))
        return Repetitions(
            np.concatenate(settings)[self.positions], np.concatenate(is_random)[self.positions]
        )

    def least_tolerance(self, data: str) -> float:
        """The smallest by which a trial on this data set is judged."""
        tolerances = (
            section.method.tolerance(dict(zip(section.names, setting, strict=True))) or DEFAULT_TOL
            for section in self.sections
            if section.data == data
            for setting in section.settings
        )
        return min(tolerances, default=DEFAULT_TOL)

    def revisions(self) -> Array:
        """For each trial, the revision that its row will record. Trials refer to one string for each revision."""
        texts = []
        for section in self.sections:
            settings = (dict(zip(section.names, setting, strict=True)) for setting in section.settings)
            revisions = (
                revision_of(section.method, values, section.data in self._systems) for values in settings
            )
            own = np.array([*map(sys.intern, revisions)], object)
            texts.append(np.tile(own, len(section.seeds)))
        return np.concatenate(texts)[self.positions]

    @cached_property
    def revision_aliases(self) -> dict[str, str]:
        return revision_aliases(self.methods.values())

    def per_trial(self, per_section: Sequence[object], dtype: DTypeLike | None = None) -> Array:
        """For each trial, the value of its section."""
        return np.repeat(np.array(per_section, dtype), self._section_counts())

    def _section_counts(self) -> Array:
        return np.diff(np.searchsorted(self.positions, self.starts))

    def counts(self) -> dict[tuple[str, str], int]:
        counts: dict[tuple[str, str], int] = {}
        for section, count in zip(self.sections, self._section_counts(), strict=True):
            key = section.data, section.method.name
            counts[key] = counts.get(key, 0) + int(count)
        return counts

    def columns(self) -> list[Column]:
        columns: dict[str, Column] = {}
        for method in self.methods.values():
            for name, axis in axes_of(method).items():
                column = Column(name, "parameter", axis.type.__name__, axis.help)
                columns[name] = columns.get(name, column).merged(column)
        return sorted(columns.values(), key=lambda column: _COLUMN_ORDER.get(column.name, len(_COLUMN_ORDER)))

    def values(self, column: Column, chosen: Array) -> Array:
        """A planned column for some of the plan's trials, which are given in rising order."""
        if column.name == "trial_id":
            return format_ids(self.ids[chosen])
        positions = self.positions[chosen]
        pieces = np.split(positions, np.searchsorted(positions, self.starts[1:-1]))
        cells = [
            section.column(column, piece - start)
            for section, start, piece in zip(self.sections, self.starts[:-1], pieces, strict=True)
            if len(piece)
        ]
        return np.concatenate(cells) if cells else np.empty(0)
