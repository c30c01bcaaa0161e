"""The ids that a store's trials have for another copy of their data, which differs only by rounding."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from sweep._base.rows import Cell, Setting, number_in, text_in
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._math.methods.registry import METHODS, built_in_method
from sweep._request.added_axes import ADDED_AXES
from sweep._request.identity import Identity, parse_ids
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
            row = {column.name: column.plain(stored[index]) for column, stored in cells.items()}
            if digest := digests.get(text_in(row, "data")):
                ids[rows.start + index] = _new_id(reader, row, digest)
    return ids


def _new_id(reader: StoreReader, row: dict[str, Cell], new_digest: str) -> int:
    """Only a reading of the row that reproduces its stored id is trusted to give the new one."""
    stored_id, data, method = (str(row.pop(key)) for key in ("trial_id", "data", "method"))
    for identity, values in _readings(method, row):
        if identity.trial_id(reader.manifest.data[data]["digest"], values, reader.regions) == stored_id:
            return int(identity.trial_id(new_digest, values, reader.regions), 16)
    raise InputError(
        f"{data} in {reader.path} differs by rounding from an earlier store's, and its trial {stored_id} "
        "cannot be matched to that. Name this store first, or run its study again into the merged store."
    )


def _readings(method: str, values: Setting) -> Iterator[tuple[Identity, Setting]]:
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
            yield identity, {**values, **{name: int(number_in(values, name)) for name in integers}}
