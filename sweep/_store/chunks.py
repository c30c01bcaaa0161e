"""Zarr arrays whose writes are durable and whose damage is noticed."""

import asyncio
import contextlib
import errno
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property
from pathlib import Path
from typing import Any

import google_crc32c
import numcodecs
import numpy as np
import zarr
from zarr.abc.buffer import Buffer
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore, MemoryStore

from sweep._math.arrays import Array
from sweep._store.folder import DamagedStoreError

# Inside a subgroup, because Zarr warns about foreign files beside the columns.
SCRATCH = "meta/scratch"
_METADATA = "zarr.json"
_ZSTD_LEVEL = 1
_COMPRESSORS: Any = [ZstdCodec(level=_ZSTD_LEVEL), Crc32cCodec()]
_PARALLEL_SYNCS = 8  # each only waits for the disk
_OPEN_FILES = 32
_WRITE_CONFIG: Any = {"write_empty_chunks": True}  # so that a missing chunk always means damage


def sync_directory(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # the file system cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def _make_durable_folder(folder: Path) -> None:
    if not folder.exists():
        _make_durable_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_directory(folder.parent)


def require_working_zarr() -> None:
    """Before a file is called damaged, and its results are given up: the fault must not be the library's."""
    store = MemoryStore()
    zarr.create_group(store, zarr_format=3)
    zarr.open_group(store, mode="r+", zarr_format=3)
    for dtype in ("str", "float64"):
        zarr.create_array(store, name=dtype, shape=(1,), dtype=dtype, compressors=_COMPRESSORS)
        zarr.open_array(store, path=dtype, mode="r+", zarr_format=3)


class _DurableStore(LocalStore):
    """Zarr's own writes are atomic but not synced, so a power cut could empty a chunk of old results.

    This overrides every way in which Zarr writes to a store. Which one it takes depends on its version and settings.
    """

    def set_sync(self, key: str, value: Buffer) -> None:
        if Path(key).name == _METADATA:
            self.drop_consolidated_metadata(Path(key).parent.parents)
        self.set_files({key: value.to_bytes()})

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)

    def set_files(self, contents: dict[str, bytes]) -> None:
        """They take their places in any order, and all are durable when this returns."""
        folders = [self.root / folder for folder in set(map(os.path.dirname, contents))]
        for folder in folders:
            _make_durable_folder(folder)
        files = list(contents.items())
        for start in range(0, len(files), _OPEN_FILES):
            self._replace(files[start : start + _OPEN_FILES])
        for folder in folders:
            sync_directory(folder)

    def drop_consolidated_metadata(self, groups: Iterable[Path]) -> None:
        """Call it before an array in these groups changes.

        `zarr.consolidate_metadata` copies each array's shape into its group, and readers prefer that copy.
        """
        for key in (str(group / _METADATA) for group in groups):
            try:
                metadata = json.loads((self.root / key).read_bytes())
            except (FileNotFoundError, ValueError):  # not written yet, or left to `repair`
                continue
            if isinstance(metadata, dict) and metadata.pop("consolidated_metadata", None):
                self.set_files({key: json.dumps(metadata, indent=2).encode()})

    def _replace(self, contents: list[tuple[str, bytes]]) -> None:
        """All are written before any is synced, so that the file system can commit them together."""
        temporaries = {key: f"{self.root}/{SCRATCH}/{uuid.uuid4().hex}" for key, _ in contents}
        try:
            with contextlib.ExitStack() as stack:
                descriptors = []
                for key, content in contents:
                    file = stack.enter_context(open(temporaries[key], "wb"))
                    file.write(content)
                    file.flush()
                    descriptors.append(file.fileno())
                self._sync_files(descriptors)
            for key, temporary in temporaries.items():
                os.replace(temporary, f"{self.root}/{key}")
        except BaseException:
            for temporary in temporaries.values():
                Path(temporary).unlink(missing_ok=True)
            raise

    def _sync_files(self, descriptors: list[int]) -> None:
        syncs = [self._threads.submit(os.fsync, descriptor) for descriptor in descriptors[1:]]
        try:
            os.fsync(descriptors[0])
        finally:
            wait(syncs)  # before their files are closed
        for sync in syncs:
            sync.result()

    @cached_property
    def _threads(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(_PARALLEL_SYNCS)


class Arrays:
    """The one-dimensional arrays under a folder, by their keys."""

    def __init__(self, folder: Path, *, writable: bool = False) -> None:
        self.folder = folder
        self.store = _DurableStore(folder) if writable else LocalStore(folder, read_only=True)
        self._writable = writable
        self._open: dict[str, Any] = {}

    def __getitem__(self, key: str) -> Any:
        if key not in self._open:
            try:
                array = zarr.open_array(
                    self.store, path=key, mode="r+" if self._writable else "r", zarr_format=3
                )
            except (FileNotFoundError, ValueError, KeyError, TypeError):
                require_working_zarr()
                raise DamagedStoreError(self.folder, f"{key}/zarr.json") from None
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
            raise DamagedStoreError(self.folder, f"{key}/zarr.json")
        size = array.chunks[0]
        values = np.empty(stop - start, array.dtype if dtype is None else dtype)
        previous = None
        chunk = values
        for first in range(start // size * size, stop, size):
            content = self._content(key, first // size)
            if content != previous:
                if not _has_its_checksum(content):
                    raise DamagedStoreError(self.folder, f"{key}/c/{first // size}")
                previous = content
                raw = numcodecs.Zstd().decode(content[:-4])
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
        self._set_chunks(changed)

    def write(self, key: str, start: int, stop: int, values: Any) -> None:
        """`array[start:stop] = values`, where `stop` ends a chunk or the array. Equal chunks are encoded once."""
        values = np.broadcast_to(np.asarray(values, self[key].dtype), stop - start)
        self._set_chunks(dict(self._encoded(key, start, stop, values)))

    def _set_chunks(self, contents: dict[str, bytes]) -> None:
        assert isinstance(self.store, _DurableStore)
        self.store.set_files(contents)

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
        size = self[key].chunks[0]
        return [
            index
            for index in range(math.ceil(length / size))
            if not _has_its_checksum(self._content(key, index))
        ]

    def remove(self, key: str) -> None:
        if isinstance(self.store, _DurableStore) and (self.folder / key).exists():
            self.store.drop_consolidated_metadata(Path(key).parents)
            shutil.rmtree(self.folder / key)

    def discard_chunk(self, key: str, index: int) -> None:
        (self.folder / key / "c" / str(index)).unlink(missing_ok=True)

    def _content(self, key: str, index: int) -> bytes:
        try:
            return (self.folder / key / "c" / str(index)).read_bytes()
        except FileNotFoundError:
            return b""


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
    compressed = bytes(numcodecs.Zstd(_ZSTD_LEVEL).encode(raw))
    return compressed + google_crc32c.value(compressed).to_bytes(4, "little")


def _has_its_checksum(content: bytes) -> bool:
    return len(content) > 4 and google_crc32c.value(content[:-4]).to_bytes(4, "little") == content[-4:]
