"""Which arrays run along the dimension `trial`, and how they are made."""

from typing import Any

import numpy as np
import zarr

from sweep._store.chunks import Arrays
from sweep._store.manifest import FORMAT_VERSION
from sweep._store.schema import Column

ROWS_PER_CHUNK = 8192
BYTES_PER_CHUNK = 1 << 18
MODEL_BYTES = "models/bytes"
MODEL_INDEX: dict[str, Any] = {
    "models/start": np.int64(0),
    "models/size": np.int64(0),
    "models/holds": np.uint8(0),
}


def is_planned(column: Column) -> bool:
    return column.role in ("key", "parameter")


def keys_of(column: Column) -> list[str]:
    """What was planned cannot be recomputed from the store, so it is kept twice."""
    return [column.name, f"spare/{column.name}"] if is_planned(column) else [column.name]


def fill_values(columns: list[Column]) -> dict[str, Any]:
    return {key: column.missing for column in columns for key in keys_of(column)} | MODEL_INDEX


def chunks_of(rows: slice) -> range:
    return range(rows.start // ROWS_PER_CHUNK, -(-rows.stop // ROWS_PER_CHUNK))


def create_rows(arrays: Arrays, key: str, length: int, fill: Any, column: Column | None = None) -> None:
    attributes = {"description": column.help, "kind": column.kind} if column else {}
    arrays.create(key, length, ROWS_PER_CHUNK, fill, "trial", **attributes)
    arrays[key][:] = fill


def create_model_bytes(arrays: Arrays, length: int) -> None:
    arrays.create(MODEL_BYTES, length, BYTES_PER_CHUNK, np.uint8(0), "byte")


def create_root(arrays: Arrays) -> None:
    attributes = {"software": "polesweep", "format_version": FORMAT_VERSION}
    zarr.create_group(arrays.store, zarr_format=3, attributes=attributes)


def create_store(arrays: Arrays, columns: list[Column]) -> None:
    """With no rows, and as yet no manifest."""
    create_root(arrays)
    described = {key: column for column in columns for key in keys_of(column)}
    for key, fill in fill_values(columns).items():
        create_rows(arrays, key, 0, fill, described.get(key))
    create_model_bytes(arrays, 0)
