"""One name for each data set and region of several stores, and one meaning for each name."""

import functools
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field

from sweep._data.data_set import Data
from sweep._store import inputs
from sweep._store.manifest import DataEntry, RegionEntry
from sweep._store.reader import StoreReader

_SUFFIX_DIGITS = 6


@dataclass
class Renaming:
    """From one store's names to the merged store's."""

    data: dict[str, str] = field(default_factory=dict)
    regions: dict[str, str] = field(default_factory=dict)
    # By its old name, the new digest of a data set that an earlier store has with other rounding.
    digests: dict[str, str] = field(default_factory=dict)


class Catalogue:
    """Earlier stores keep their names."""

    def __init__(self) -> None:
        self.data: dict[str, DataEntry] = {}
        self.regions: dict[str, RegionEntry] = {}
        self.labels: dict[str, dict[str, str]] = {}
        self.loaders: dict[str, Callable[[], Data]] = {}
        self.notes: list[str] = []
        self.clashes: list[str] = []

    def add(self, reader: StoreReader) -> Renaming:
        renaming = Renaming()
        earlier_regions = dict(self.regions)
        for name, entry in reader.manifest.data.items():
            merged = renaming.data[name] = self._add_data(reader, name)
            if self.data[merged]["digest"] != entry["digest"]:
                renaming.digests[name] = self.data[merged]["digest"]
        for name, labels in reader.manifest.labels.items():
            self._add_labels(renaming.data.get(name, name), labels, reader)
        for name, shape in reader.manifest.regions.items():
            same = [each for each in earlier_regions if earlier_regions[each] == shape]
            if same:
                merged = name if name in same else same[0]
            else:
                digest = hashlib.sha256(json.dumps(shape, sort_keys=True).encode()).hexdigest()
                merged = self._free_name("region", name, digest, reader)
                self.regions[merged] = shape
            renaming.regions[name] = merged
        return renaming

    def _add_labels(self, name: str, labels: dict[str, str], reader: StoreReader) -> None:
        known = self.labels.setdefault(name, {})
        for label, value in labels.items():
            if known.setdefault(label, value) != value:
                self.clashes.append(
                    f"{name} has {label}={value} in {reader.path}, and keeps an earlier store's {known[label]}."
                )

    def _add_data(self, reader: StoreReader, name: str) -> str:
        entry = reader.manifest.data[name]
        for known, known_entry in self.data.items():
            if known_entry["digest"] == entry["digest"]:
                self.data[known] = entry | known_entry  # an older store's entry has fewer fields
                if known != name:
                    self.notes.append(
                        f"{name} in {reader.path} is the same data as {known}, and takes that name."
                    )
                return known
        for known in self.data:
            is_namesake = known == name or known.startswith(f"{name}~")
            if is_namesake and inputs.same_to_rounding(self.loaders[known](), reader.data(name)):
                self.notes.append(
                    f"{name} in {reader.path} differs from {known} only by rounding. Its trials take the ids "
                    "that they have for that."
                )
                return known
        merged = self._free_name("data set", name, entry["digest"], reader)
        self.data[merged] = entry
        self.loaders[merged] = functools.partial(reader.data, name)
        return merged

    def _free_name(self, kind: str, name: str, digest: str, reader: StoreReader) -> str:
        taken = self.regions if kind == "region" else self.data
        if name not in taken:
            return name
        free = f"{name}~{digest[:_SUFFIX_DIGITS]}"
        while free in taken:
            free += "~"
        self.clashes.append(
            f"The {kind} {name} in {reader.path} differs from an earlier store's of that name. "
            f"It is kept apart, as {free}."
        )
        return free
