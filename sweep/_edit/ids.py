"""The ids that a store's trials would have for a copy of their data with another digest.

An id is rebuilt from its row, since the study and a user's methods may be out of reach. The rule is that of
`sweep._study.sections`, and each use of it is proved on the id that the row has.
"""

import hashlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import InputError
from sweep._algorithms.finishing.registry import STEPS
from sweep._algorithms.methods.registry import METHODS, built_in_method
from sweep._algorithms.regions.region import custom_block
from sweep._flags import CUSTOM_REGION
from sweep._store.columns import SEEDS
from sweep._store.reader import StoreReader
from sweep._study.methods import axes_of
from sweep._study.sections import parse_ids

NEUTRAL_FINISHING = {parameter.name: parameter.default for step in STEPS for parameter in step.parameters}


def trial_ids(reader: StoreReader, digests: Mapping[str, str]) -> Array:
    """Each row's id as a number. `digests` gives the data sets, by name, that take a new digest."""
    ids = np.empty(reader.manifest.trials, np.uint64)
    parameters = [column for column in reader.columns.values() if column.role == "parameter"]
    for rows in reader.chunks():
        ids[rows] = parse_ids(reader.stored("trial_id", rows))
        if not digests:
            continue
        names, methods = (reader.stored(key, rows).tolist() for key in ("data", "method"))
        cells = {column: reader.stored(column.name, rows).tolist() for column in parameters}
        for index, name in enumerate(names):
            if name in digests:
                values = {column.name: column.plain(stored[index]) for column, stored in cells.items()}
                identity = _identity(reader, name, methods[index], values, int(ids[rows.start + index]))
                ids[rows.start + index] = _hashed(digests[name], identity)
    return ids


def _hashed(digest: str, identity: str) -> int:
    return int.from_bytes(hashlib.blake2b(f"{digest}|{identity}".encode(), digest_size=8).digest())


def _identity(reader: StoreReader, data: str, method: str, values: dict[str, Any], known_id: int) -> str:
    values = {name: value for name, value in values.items() if value is not None}
    if region := values.get(CUSTOM_REGION.name):
        block = custom_block(**reader.manifest.regions[region])
        values[CUSTOM_REGION.name] = block.L, block.M
    for identity in _spellings(method, values):
        if _hashed(reader.manifest.data[data]["digest"], identity) == known_id:
            return identity
    raise InputError(
        f"{data} in {reader.path} differs by rounding from an earlier store's, and its trial {known_id:016x} "
        "cannot be matched to that. Name this store first, or run its study again into the merged store."
    )


def _spellings(method: str, values: dict[str, Any]) -> Iterator[str]:
    """A row does not say which of its values were defaults, which is the seed, or which 2.0 was a 2."""
    axes = axes_of(built_in_method(method)) if method in METHODS else {}
    defaults = {name: axis.default for name, axis in axes.items()}
    seeds = [*(name for name in SEEDS if name in values), None]
    numbers = [name for name, value in values.items() if isinstance(value, float) and value.is_integer()]
    for count in range(len(numbers) + 1):
        for whole, seed, implied in itertools.product(
            itertools.combinations(numbers, count), seeds, (defaults, defaults | NEUTRAL_FINISHING)
        ):
            typed = values | {name: int(values[name]) for name in whole}
            spelt = [name for name in sorted(typed) if name != seed and typed[name] != implied.get(name)]
            parts = [method, *(f"{name}={typed[name]!r}" for name in spelt)]
            yield "|".join(parts if seed is None else [*parts, f"seed={typed[seed]}"])
