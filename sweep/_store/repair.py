"""Bringing a store back to what its manifest says, after an interruption or damage."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweep._math.arrays import Array
from sweep._store import layout
from sweep._store.chunks import Arrays
from sweep._store.folder import DamagedStoreError
from sweep._store.layout import BYTES_PER_CHUNK, MODEL_BYTES, ROWS_PER_CHUNK
from sweep._store.manifest import Manifest


class _Damage(NamedTuple):
    chunks: list[int]
    is_unreadable: bool  # the array's own description is unusable


def roll_back(arrays: Arrays, manifest: Manifest) -> None:
    """Remove the arrays that an interrupted extension made but never listed."""
    listed = {column.name for column in manifest.columns}
    # A new column's spare copy is made first, so it marks what is ours to remove.
    for name in arrays.files.folders("spare"):
        if name not in listed:
            arrays.remove(name)
            arrays.remove(f"spare/{name}")


def repair(arrays: Arrays, manifest: Manifest, tell: Callable[[str], None]) -> None:
    """Restore planned columns from their copies, and make rows with damaged results pending again."""
    length = manifest.trials
    fills = layout.fill_values(manifest.columns)
    described = {column.name: column for column in manifest.columns}
    arrays.read_ahead(fills, layout.chunks_of(slice(0, length)))
    damage = {key: _damaged_chunks(arrays, key, length) for key in fills}
    lost = np.zeros(length, dtype=bool)
    copies = _copies(arrays, manifest, damage)

    # The status goes first: if the repair is interrupted, no blanked row may pass for finished.
    for key in sorted(fills, key=lambda key: key != "status"):
        chunks, unreadable = damage[key]
        names = [f"{key}/zarr.json"] if unreadable else [f"{key}/c/{index}" for index in chunks]
        for name in names:
            outcome = "restored from its copy" if key in copies else "its trials are pending again"
            tell(f"{arrays.location / name} was damaged or missing; {outcome}.")
        if key not in copies and chunks:
            for index in chunks:
                lost[_rows(index, length)] = True
            if key != "status":
                _make_pending(arrays, lost)
        if unreadable:
            layout.create_rows(arrays, key, length, fills[key], described.get(key))
        for index in chunks:
            rows = _rows(index, length)
            arrays.discard_chunk(key, index)
            arrays[key][rows] = (
                arrays.read(copies[key], rows.start, rows.stop) if key in copies else fills[key]
            )
    with arrays.files.batch():
        for key in fills:
            if arrays[key].shape[0] != length:
                arrays[key].resize((length,))
    _repair_models(arrays, length, tell)


def _copies(arrays: Arrays, manifest: Manifest, damage: dict[str, _Damage]) -> dict[str, str]:
    """The other copy of each planned column's array. Raises if a chunk is damaged in both."""
    copies: dict[str, str] = {}
    for column in filter(layout.is_planned, manifest.columns):
        first, second = layout.keys_of(column)
        copies |= {first: second, second: first}
        if both := set(damage[first].chunks) & set(damage[second].chunks):
            cure = "So is its spare copy. Restore it from a backup, or run the study into a new store."
            raise DamagedStoreError(arrays.location, f"{first}/c/{min(both)}", cure)
    return copies


def _rows(index: int, length: int) -> slice:
    return slice(index * ROWS_PER_CHUNK, min((index + 1) * ROWS_PER_CHUNK, length))


def _damaged_chunks(arrays: Arrays, key: str, length: int, size: int = ROWS_PER_CHUNK) -> _Damage:
    try:
        if arrays[key].shape[0] >= length and arrays[key].chunks == (size,):
            return _Damage(arrays.damaged_chunks(key, length), is_unreadable=False)
    except DamagedStoreError:
        pass
    return _Damage(list(range(math.ceil(length / size))), is_unreadable=True)


def _make_pending(arrays: Arrays, rows: Array) -> None:
    if rows.any():
        arrays.update("status", np.flatnonzero(rows), "pending")


def _repair_models(arrays: Arrays, length: int, tell: Callable[[str], None]) -> None:
    start = arrays.read("models/start", 0, length)
    size = arrays.read("models/size", 0, length)
    end = int((start + size).max(initial=0))
    chunks, unreadable = _damaged_chunks(arrays, MODEL_BYTES, end, BYTES_PER_CHUNK)
    for index in chunks:
        tell(
            f"{arrays.location / MODEL_BYTES}/c/{index} was damaged or missing; its trials are pending again."
        )
        low = index * BYTES_PER_CHUNK
        high = (index + 1) * BYTES_PER_CHUNK
        _make_pending(arrays, (size > 0) & (start < high) & (start + size > low))
    if unreadable:
        layout.create_model_bytes(arrays, end)
    for index in chunks:
        arrays.discard_chunk(MODEL_BYTES, index)
        arrays[MODEL_BYTES][index * BYTES_PER_CHUNK : min((index + 1) * BYTES_PER_CHUNK, end)] = 0
    if arrays[MODEL_BYTES].shape != (end,):
        arrays[MODEL_BYTES].resize((end,))
