"""The driver's side of the store. Every step leaves it readable, whenever the process dies."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import zarr

from sweep._base.location import Location
from sweep._base.rows import Cell
from sweep._data.data_set import Data
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._store import inputs, layout
from sweep._store.chunks import Arrays, require_working_zarr
from sweep._store.columns import KEYS, MESSAGE, RESULTS, STATUS, Column, Result
from sweep._store.interface import METADATA, Draft, Hold
from sweep._store.manifest import Manifest, read_manifest, write_manifest
from sweep._store.places import place_at
from sweep._store.reader import StoreReader
from sweep._store.repair import repair, roll_back
from sweep._store.result_table import ResultTable


@dataclass(frozen=True)
class Stamps:
    """What the driver adds to each result."""

    holds: int  # see `records`
    cells: Mapping[Column, Array] = field(default_factory=dict)  # a value for every row of the store


class StoreWriter:
    """Holds a store's lock. A new store appears at its path, whole, on the first `commit`."""

    def __init__(self, path: Location, tell: Callable[[str], None]) -> None:
        place = place_at(path)
        self.path = path
        self._draft = None if place.check_target() else place.draft(tell)
        if not self._draft:
            read_manifest(place.open())  # refuse a newer format before touching it
        self._hold: Hold = self._draft or place.hold(tell)
        self.arrays = Arrays(self._hold.files)
        try:
            self.manifest = self._create(self._draft) if self._draft else self._reopen(tell)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "StoreWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._hold.close()

    def reader(self) -> StoreReader:
        """What has been committed."""
        return StoreReader(self.path, self.arrays.files)

    def reader_if_present(self) -> StoreReader | None:
        return None if self._draft else self.reader()

    def batch(self) -> contextlib.AbstractContextManager[None]:
        """For the steps up to a `commit`, which a bucket then takes together."""
        return self.arrays.files.batch()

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
                if self.manifest.trials:
                    self.arrays.files.barrier()  # see `roll_back`
            listed[column.name] = column
        self.manifest.columns = sorted(listed.values(), key=lambda column: not layout.is_planned(column))

    def set_cells(self, column: Column, rows: Array, values: Any) -> None:
        """`rows` are in rising order."""
        for key in layout.keys_of(column):
            self.arrays.update(key, rows, values)

    def add_trials(self, count: int, columns: Sequence[Column], values: Callable[[Column], Array]) -> None:
        """Append pending rows. `values` gives one planned column at a time, which bounds the memory."""
        old = self.manifest.trials
        new = self.manifest.trials + count
        self.add_columns(columns)
        if not count:
            return
        planned = {column.name: column for column in (*KEYS, *columns)}
        fills = layout.fill_values(self.manifest.columns)
        for key in fills:
            self.arrays[key].resize((new,))
        for column in planned.values():
            content = values(column)
            for key in layout.keys_of(column):
                self.arrays.write(key, old, new, content)
                del fills[key]
        for key, fill in fills.items():
            self.arrays.write(key, old, new, fill)
        self.manifest.trials = new

    def commit(self) -> None:
        write_manifest(self.arrays.files, self.manifest)
        if self._draft:
            self._hold = self._draft.publish_and_hold()
            self._draft = None
            if self._hold.files is not self.arrays.files:
                self.arrays = Arrays(self._hold.files)

    def write_results(self, results: Mapping[int, Result], stamps: Stamps) -> None:
        self.write_table(list(results), ResultTable.of(list(results.values())), stamps)

    def write_table(self, row_of_each: Sequence[int], results: ResultTable, stamps: Stamps) -> None:
        rows, order = np.unique(row_of_each, return_index=True)
        outcomes = [column.name for column in self.manifest.columns if not layout.is_planned(column)]
        self.arrays.read_ahead(
            [*outcomes, *layout.MODEL_INDEX], np.unique(rows // layout.ROWS_PER_CHUNK).tolist()
        )
        with self.batch():
            self._write_rows(rows, order, results, stamps)

    def _write_rows(self, rows: Array, order: Array, results: ResultTable, stamps: Stamps) -> None:
        def write(column: Column, cells: Sequence[Cell] | None) -> None:
            self.set_cells(column, rows, _as_stored(column, cells)[order] if cells else column.missing)

        self.arrays.update(STATUS.name, rows, "pending")  # an old result is not mixed with its replacement
        self.arrays.files.barrier()
        self._write_records(rows, [results.records[index] for index in order.tolist()], stamps.holds)
        # A user's metric that this run does not compute would describe the model that was replaced.
        written_below = {column.name for column in (STATUS, MESSAGE, *stamps.cells)}
        for column in self.manifest.columns:
            if not (layout.is_planned(column) or column.name in written_below):
                write(column, results.measured.get(column.name))
        for column, values in stamps.cells.items():
            self.set_cells(column, rows, values[rows])
        write(MESSAGE, results.messages)
        # Last, because it is what makes a row count.
        self.arrays.files.barrier()
        write(STATUS, results.statuses)

    def _write_records(self, rows: Array, records: Sequence[bytes], holds: int) -> None:
        sizes = np.array([len(record) for record in records])
        stream = self.arrays[layout.MODEL_BYTES]
        end = stream.shape[0]
        # An old size beside a new start could reach beyond the stream, and so could a record that is not yet there.
        self.arrays.update("models/size", rows, 0)
        if sizes.any():
            stream.resize((end + int(sizes.sum()),))
            content = np.frombuffer(b"".join(records), np.uint8)
            self.arrays.write(layout.MODEL_BYTES, end, stream.shape[0], content)
        self.arrays.files.barrier()
        self.arrays.update("models/start", rows, end + np.cumsum(sizes) - sizes)
        self.arrays.update("models/size", rows, sizes)
        self.arrays.update("models/holds", rows, holds)

    def _create(self, draft: Draft) -> Manifest:
        if draft.replaces:
            raise InputError(
                f"Another run has just created {self.path}. Wait for it, or choose another {option('out')}."
            )
        manifest = Manifest(columns=[*KEYS, *RESULTS])
        layout.create_store(self.arrays, manifest.columns)
        return manifest

    def _reopen(self, tell: Callable[[str], None]) -> Manifest:
        manifest = read_manifest(self.arrays.files)
        roll_back(self.arrays, manifest)
        try:
            zarr.open_group(self.arrays.store, mode="r+", zarr_format=3)
        except (ValueError, TypeError, FileNotFoundError):
            require_working_zarr()
            tell(f"{self.path / METADATA} was damaged or missing; written again.")
            self.arrays.files.remove(METADATA)
            layout.create_root(self.arrays)
        repair(self.arrays, manifest, tell)
        return manifest


def _as_stored(column: Column, cells: Sequence[Cell]) -> Array:
    """None becomes the column's missing value."""
    if column.kind == "str":
        return np.array([cell or "" for cell in cells], object)
    return np.array(cells, float)
