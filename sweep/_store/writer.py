"""The driver's side of the store. Every step leaves it readable, whenever the process dies."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import InputError
from sweep._data import Data
from sweep._store import inputs, layout, lock
from sweep._store.chunks import SCRATCH, Arrays, sync_directory
from sweep._store.columns import KEYS, MEASURED, MESSAGE, RESULTS, STATUS, Column, Result
from sweep._store.manifest import FORMAT_VERSION, Manifest, is_store, read_manifest, write_manifest
from sweep._store.repair import repair, roll_back


@dataclass(frozen=True)
class Stamps:
    """What the driver adds to each result."""

    holds: int  # see `records`
    cells: Mapping[Column, Array] = field(default_factory=dict)  # a value for every row of the store


def check_target(path: Path) -> None:
    target = path.resolve()
    if any(map(is_store, target.parents)):
        raise InputError(f"{path} is inside another store. Choose another --out.")
    # A new store is renamed into place, which cannot replace either of these.
    if not is_store(path) and (target.is_mount() or (target == Path.cwd() and not any(target.iterdir()))):
        raise InputError(f"A store needs a folder of its own. Use --out {path / 'study.zarr'}.")
    if path.exists() and not is_store(path) and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(
            f"{path} exists and is not a polesweep store. Choose another --out, or move it away."
        )


class StoreWriter:
    """Holds a store's lock. A new store appears at its path, whole, on the first `commit`."""

    def __init__(self, path: Path, tell: Callable[[str], None]) -> None:
        check_target(path)
        self.path = path
        self._is_new = not is_store(path)
        if self._is_new:
            target = path.resolve()
            folder = target.with_name(f".{target.name}.creating")
        else:
            folder = path
            read_manifest(path)  # refuse a newer format before touching it
        self._lock = lock.acquire(folder, path)
        self.arrays = Arrays(folder, writable=True)
        try:
            self.manifest = self._create() if self._is_new else self._reopen(tell)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "StoreWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self._is_new:
            shutil.rmtree(self.arrays.folder, ignore_errors=True)
        lock.release(self._lock)

    def add_data(self, data: Data, identity: str) -> None:
        self.manifest.data[data.name] = inputs.write_data(self.arrays, data, identity)

    def add_columns(self, columns: Sequence[Column]) -> None:
        """Give the store those of the columns that it lacks, empty. They exist from the next `commit` on."""
        listed = {column.name: column for column in self.manifest.columns}
        for column in columns:
            if column.name in listed:
                listed[column.name] = listed[column.name].merged(column)
                continue
            for key in reversed(layout.keys_of(column)):
                layout.create_rows(self.arrays, key, self.manifest.trials, column.missing, column)
            listed[column.name] = column
        self.manifest.columns = sorted(listed.values(), key=lambda column: not layout.is_planned(column))

    def set_cells(self, column: Column, rows: Array, values: Any) -> None:
        """`rows` are in rising order."""
        for key in layout.keys_of(column):
            self.arrays.update(key, rows, values)

    def add_trials(self, count: int, columns: Sequence[Column], values: Callable[[Column], Array]) -> None:
        """Append pending rows. `values` gives one planned column at a time, which bounds the memory."""
        old, new = self.manifest.trials, self.manifest.trials + count
        self.add_columns(columns)
        planned = {column.name: column for column in (*KEYS, *columns)}
        fills = layout.fill_values(self.manifest.columns)
        for key in fills:
            self.arrays[key].resize((new,))
        for column in planned.values():
            content = values(column)
            for key in layout.keys_of(column):
                self.arrays[key][old:new] = content
                del fills[key]
        for key, fill in fills.items():
            self.arrays[key][old:new] = fill
        self.manifest.trials = new

    def commit(self) -> None:
        write_manifest(self.arrays, self.manifest)
        if self._is_new:
            target = self.path.resolve()
            self.arrays.folder.replace(target)
            sync_directory(target.parent)
            self.arrays, self._is_new = Arrays(self.path, writable=True), False

    def write_results(self, results: Mapping[int, Result], stamps: Stamps) -> None:
        rows = np.array(sorted(results))
        ordered = [results[row] for row in rows.tolist()]
        self.arrays.update(STATUS.name, rows, "pending")  # an old result is not mixed with its replacement
        self._write_records(rows, [result.record for result in ordered], stamps.holds)
        for column in MEASURED:
            name, missing = column.name, column.missing
            self.set_cells(column, rows, [result.measured.get(name, missing) for result in ordered])
        for column, values in stamps.cells.items():
            self.set_cells(column, rows, values[rows])
        self.set_cells(MESSAGE, rows, [result.message for result in ordered])
        # Last, because it is what makes a row count.
        self.set_cells(STATUS, rows, [result.status for result in ordered])

    def _write_records(self, rows: Array, records: Sequence[bytes], holds: int) -> None:
        sizes = np.array([len(record) for record in records])
        stream = self.arrays[layout.MODEL_BYTES]
        end = stream.shape[0]
        if sizes.any():
            stream.resize((end + int(sizes.sum()),))
            stream[end:] = np.frombuffer(b"".join(records), np.uint8)
        self.arrays.update("models/start", rows, end + np.cumsum(sizes) - sizes)
        self.arrays.update("models/size", rows, sizes)
        self.arrays.update("models/holds", rows, holds)

    def _create(self) -> Manifest:
        if is_store(self.path):
            raise InputError(
                f"Another run has just created {self.path}. Wait for it, or choose another --out."
            )
        for leftover in [*self.arrays.folder.iterdir(), *(self.arrays.folder / "meta").iterdir()]:
            if leftover.name in ("meta", "lock"):
                continue
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()
        (self.arrays.folder / SCRATCH).mkdir()
        self._create_root()
        manifest = Manifest(columns=[*KEYS, *RESULTS])
        described = {column.name: column for column in manifest.columns}
        for key, fill in layout.fill_values(manifest.columns).items():
            layout.create_rows(self.arrays, key, 0, fill, described.get(key))
        layout.create_model_bytes(self.arrays, 0)
        return manifest

    def _create_root(self) -> None:
        attributes = {"software": "polesweep", "format_version": FORMAT_VERSION}
        zarr.create_group(self.arrays.store, zarr_format=3, attributes=attributes)

    def _reopen(self, tell: Callable[[str], None]) -> Manifest:
        manifest = read_manifest(self.path)
        roll_back(self.arrays, manifest)
        try:
            zarr.open_group(self.arrays.store, mode="r+", zarr_format=3)
        except (ValueError, TypeError, FileNotFoundError):
            tell(f"{self.path / 'zarr.json'} was damaged or missing; written again.")
            (self.path / "zarr.json").unlink(missing_ok=True)
            self._create_root()
        repair(self.arrays, manifest, tell)
        return manifest
