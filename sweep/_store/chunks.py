"""Zarr arrays whose damage is noticed."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numcodecs
import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from sweep._math.arrays import Array
from sweep._store.encoding import ZSTD_LEVEL, decode, encode, has_its_checksum
from sweep._store.folder import DamagedStoreError
from sweep._store.interface import METADATA, Files

_COMPRESSORS: Any = [ZstdCodec(level=ZSTD_LEVEL), Crc32cCodec()]
_WRITE_CONFIG: Any = {"write_empty_chunks": True}  # so that a missing chunk always means damage
_CHUNKS_AT_ONCE = 64
_NEIGHBOURS = 16
_MOST_READ_AHEAD = 1024  # chunks. Beyond that, each array has enough of its own to ask for at once


def require_working_zarr() -> None:
    """Before a file is called damaged, and its results are given up: the fault must not be the library's."""
    store = MemoryStore()
    zarr.create_group(store, zarr_format=3)
    zarr.open_group(store, mode="r+", zarr_format=3)
    for dtype in ("str", "float64"):
        zarr.create_array(store, name=dtype, shape=(1,), dtype=dtype, compressors=_COMPRESSORS)
        zarr.open_array(store, path=dtype, mode="r+", zarr_format=3)


class Arrays:
    """The one-dimensional arrays of a store, by their keys."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.location = files.location
        self.store = files.store
        self._open: dict[str, Any] = {}

    def __getitem__(self, key: str) -> Any:
        if key not in self._open:
            try:
                array = zarr.open_array(
                    self.store, path=key, mode="r" if self.store.read_only else "r+", zarr_format=3
                )
            except (FileNotFoundError, ValueError, KeyError, TypeError):
                require_working_zarr()
                raise DamagedStoreError(self.location, f"{key}/zarr.json") from None
            self._open[key] = array.with_config(_WRITE_CONFIG)
        return self._open[key]

    def create(self, key: str, length: int, chunk: int, fill: Any, dimension: str, **attributes: Any) -> None:
        self.remove(key)
        self._open[key] = zarr.create_array(
            self.store,
            name=key,
            shape=(length,),
            chunks=(chunk,),
            dtype=str if isinstance(fill, str) else np.asarray(fill).dtype,
            fill_value=fill,
            compressors=_COMPRESSORS,
            dimension_names=[dimension],
            attributes=attributes,
            config=_WRITE_CONFIG,
        )

    def read(self, key: str, start: int, stop: int, dtype: Any = None) -> Array:
        """Unlike `array[start:stop]`, this names a damaged chunk, and decodes a run of equal chunks once."""
        array = self[key]
        if stop > array.shape[0]:
            raise DamagedStoreError(self.location, f"{key}/zarr.json")
        size = array.chunks[0]
        values = np.empty(stop - start, array.dtype if dtype is None else dtype)
        previous = None
        chunk = values
        for index, content in self._contents(key, range(start // size, math.ceil(stop / size))):
            first = index * size
            if content != previous:
                if not has_its_checksum(content):
                    raise DamagedStoreError(self.location, f"{key}/c/{index}")
                previous = content
                raw = decode(content)
                if array.dtype.kind == "T":
                    chunk = numcodecs.VLenUTF8().decode(raw).astype(values.dtype, copy=False)
                else:
                    chunk = np.frombuffer(raw, array.dtype.newbyteorder("<"))
            low = max(first, start)
            high = min(first + size, stop)
            values[low - start : high - start] = chunk[low - first : high - first]
        return values

    def update(self, key: str, rows: Array, values: Any) -> None:
        """Change some rows, given in rising order, of chunks that exist."""
        array = self[key]
        size = array.chunks[0]
        # Text stays in Python's strings, which the codec takes and gives: converting it would take most of the time.
        dtype = object if array.dtype.kind == "T" else array.dtype
        values = np.broadcast_to(np.asarray(values, dtype), rows.shape)
        changed: dict[str, bytes] = {}
        for start in (np.unique(rows // size) * size).tolist():
            stop = min(start + size, array.shape[0])
            # Read here, because Zarr would take a missing chunk for an empty one and blank its other rows.
            chunk = self.read(key, start, stop, dtype)
            part = slice(*np.searchsorted(rows, [start, stop]))
            if not np.array_equal(chunk[rows[part] - start], values[part], equal_nan=chunk.dtype.kind == "f"):
                chunk[rows[part] - start] = values[part]
                changed.update(self._encoded(key, start, stop, chunk))
        self.files.write(changed)

    def write(self, key: str, start: int, stop: int, values: Any) -> None:
        """`array[start:stop] = values`, where `stop` ends a chunk or the array. Equal chunks are encoded once."""
        values = np.broadcast_to(np.asarray(values, self[key].dtype), stop - start)
        self.files.write(dict(self._encoded(key, start, stop, values)))

    def _encoded(self, key: str, start: int, stop: int, values: Array) -> Iterator[tuple[str, bytes]]:
        array = self[key]
        size = array.chunks[0]
        previous = values[:0]
        content = b""
        for first in range(start // size * size, stop, size) if start < stop else ():
            chunk = values[max(first - start, 0) : first + size - start]
            if len(chunk) < size:
                before = self.read(key, first, start, values.dtype) if first < start else values[:0]
                after = np.full(size - len(before) - len(chunk), array.fill_value, values.dtype)
                chunk = np.concatenate([before, chunk, after])
            if not _are_identical(chunk, previous):
                previous = chunk
                content = _encode(chunk)
            yield f"{key}/c/{first // size}", content

    def damaged_chunks(self, key: str, length: int) -> list[int]:
        contents = self._contents(key, range(math.ceil(length / self[key].chunks[0])))
        return [index for index, content in contents if not has_its_checksum(content)]

    def remove(self, key: str) -> None:
        self.files.drop_consolidated_metadata(key)
        self.files.remove(key)

    def discard_chunk(self, key: str, index: int) -> None:
        self.files.remove(f"{key}/c/{index}")

    def read_ahead(self, keys: Iterable[str], chunks: Iterable[int]) -> None:
        """These chunks of these arrays will be read soon."""
        keys, chunks = list(keys), list(chunks)
        wanted = [f"{key}/{METADATA}" for key in keys if key not in self._open]
        if len(keys) * len(chunks) <= _MOST_READ_AHEAD:
            wanted += [f"{key}/c/{index}" for key in keys for index in chunks]
        self.files.read_ahead(wanted)

    def read_around(self, key: str, position: int) -> None:
        """This place will be read soon, and probably others near it."""
        array = self[key]
        first = position // array.chunks[0] // _NEIGHBOURS * _NEIGHBOURS
        last = min(first + _NEIGHBOURS, math.ceil(array.shape[0] / array.chunks[0]))
        self.files.read_ahead(f"{key}/c/{index}" for index in range(first, last))

    def _contents(self, key: str, chunks: range) -> Iterator[tuple[int, bytes]]:
        for place, index in enumerate(chunks):
            if place % _CHUNKS_AT_ONCE == 0:
                self.files.read_ahead(f"{key}/c/{each}" for each in chunks[place : place + _CHUNKS_AT_ONCE])
            yield index, self.files.read(f"{key}/c/{index}") or b""


def _are_identical(first: Array, second: Array) -> bool:
    return np.array_equal(first, second) if _is_text(first) else first.tobytes() == second.tobytes()


def _is_text(values: Array) -> bool:
    return values.dtype.kind in "TO"


def _encode(chunk: Array) -> bytes:
    """What Zarr's codecs make of a whole chunk. Its own way there takes several times as long."""
    if _is_text(chunk):
        raw = numcodecs.VLenUTF8().encode(chunk.astype(object))
    else:
        raw = chunk.astype(chunk.dtype.newbyteorder("<")).tobytes()
    return encode(raw)
