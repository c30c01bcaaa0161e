"""The ids that a store's trials have for another copy of their data, which differs only by rounding."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._math.methods.registry import METHODS, built_in_method
from sweep._request.added_axes import ADDED_AXES
from sweep._request.identity import Identity, hash_id, parse_ids, seed_text
from sweep._store.columns import SEEDS
from sweep._store.reader import StoreReader


def trial_ids(reader: StoreReader, digests: Mapping[str, str]) -> Array:
    """Each row's id as a number. `digests` gives the data sets, by name, that take a new digest."""
    ids = np.empty(reader.manifest.trials, np.uint64)
    columns = [column for column in reader.columns.values() if column.role in ("key", "parameter")]
    for rows in reader.chunks():
        ids[rows] = parse_ids(reader.stored("trial_id", rows))
        if not digests:
            continue
        cells = {column: reader.stored(column.name, rows).tolist() for column in columns}
        for index in range(rows.stop - rows.start):
            row: dict[str, Any] = {
                column.name: column.plain(stored[index]) for column, stored in cells.items()
            }
            if row["data"] in digests:
                ids[rows.start + index] = _new_id(reader, row, digests[row["data"]])
    return ids


def _new_id(reader: StoreReader, row: dict[str, Any], new_digest: str) -> int:
    """Only a reading of the row that reproduces its stored id is trusted to give the new one."""
    stored_id = row.pop("trial_id")
    data = row.pop("data")
    for identity, values in _readings(row.pop("method"), row):
        seed = seed_text(values.get(identity.seed or ""))
        old, new = (
            hash_id(identity.setting_text(digest, values, reader.regions) + seed)
            for digest in (reader.manifest.data[data]["digest"], new_digest)
        )
        if old.hex() == stored_id:
            return int.from_bytes(new)
    raise InputError(
        f"{data} in {reader.path} differs by rounding from an earlier store's, and its trial {stored_id} "
        "cannot be matched to that. Name this store first, or run its study again into the merged store."
    )


def _readings(method: str, values: dict[str, Any]) -> Iterator[tuple[Identity, dict[str, Any]]]:
    """A user's code may be out of reach, and a row does not say which axis is the seed or which 2.0 was a 2."""
    defaults = Identity.of(built_in_method(method)).defaults if method in METHODS else {}
    neutral = {name: axis.default for name, axis in ADDED_AXES.items()}
    identities = [
        Identity(method, left_out, seed)
        for seed in (*SEEDS, None)
        for left_out in (defaults, {**defaults, **neutral})
    ]
    whole = [name for name, value in values.items() if isinstance(value, float) and value.is_integer()]
    for count in range(len(whole) + 1):
        for integers, identity in itertools.product(itertools.combinations(whole, count), identities):
            yield identity, values | {name: int(values[name]) for name in integers}
