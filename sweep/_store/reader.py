"""Reading a store, which may be live or interrupted. Nothing that a store names is ever imported."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._base.rows import Cell, Row
from sweep._data.data_set import Data
from sweep._data.labels import LabelValue, label_kinds, typed_labels
from sweep._math.arrays import Array
from sweep._math.errors import InputError, suggest
from sweep._math.models.model import Model
from sweep._math.regions.region import Block, Region, custom_block
from sweep._options.regions import region_from_values
from sweep._options.spelling import option
from sweep._store import inputs, layout, records
from sweep._store.chunks import Arrays
from sweep._store.draft import finish_replacement
from sweep._store.folder import DamagedStoreError, is_store
from sweep._store.manifest import Manifest, read_manifest
from sweep._store.schema import STATUSES, Column

if TYPE_CHECKING:
    import pandas as pd


class StoreReader:
    """A snapshot: rows that finish after the status was first read stay pending in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        finish_replacement(path)
        self.manifest = read_manifest(path)
        self._inode = path.stat().st_ino
        self.columns = _with_labels(self.manifest)
        self._arrays = Arrays(path)
        self._last_chunks: dict[str, tuple[int, Array]] = {}

    @cached_property
    def status(self) -> Array:
        return self._read("status")

    @cached_property
    def _pending(self) -> Array:
        return self.status == "pending"

    @cached_property
    def labels(self) -> dict[str, dict[str, LabelValue]]:
        """By the name of the data set. One that has no label is left out."""
        return typed_labels(self.manifest.labels)

    @cached_property
    def unreadable(self) -> dict[str, int]:
        """The failed row of each file that could not be read. It has no method, and the store has no data for it."""
        rows = [part.start + np.flatnonzero(self.stored("method", part) == "") for part in self.chunks()]
        return {str(self._cell("data", row)): int(row) for part in rows for row in part}

    def counts(self) -> dict[str, int]:
        return {status: int(np.count_nonzero(self.status == status)) for status in STATUSES}

    def holds(self) -> Array:
        """What each row's record was asked to keep; see `records`."""
        return self._read("models/holds")

    def column(self, name: str) -> Array:
        if name not in self.columns:
            raise InputError(f"{self.path} has no column '{name}'. {suggest(name, self.columns)}")
        # The status is written last and read first, so a row that it calls finished is whole.
        pending = self._pending
        if name == "status":
            return self.status
        if self.columns[name].role == "label":
            return self._label_column(self.columns[name])
        values = self._read(name)
        if self.columns[name].role in ("outcome", "error"):
            values[pending] = self.columns[name].missing
        return values

    def rows(self, names: Iterable[str] | None = None) -> "pd.DataFrame":
        """One row per trial. Text columns, except `trial_id`, are categorical with "" for missing."""
        import pandas as pd

        def series(name: str) -> Any:
            values = self.column(name)
            if self.columns[name].kind != "str":
                return values
            if name == "trial_id":
                return pd.Series(values.astype(object), dtype=object)
            # Equal neighbours are the rule, so only the first of each run is hashed.
            starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))[: len(values)]
            heads = pd.Categorical(values[starts].astype(object))
            return pd.Categorical.from_codes(
                np.repeat(heads.codes, np.diff(starts, append=len(values))), heads.categories
            )

        return pd.DataFrame({name: series(name) for name in names or self.columns}, copy=False)

    def find(self, trial_id: str) -> int:
        """The row of the trial whose id starts with this text."""
        matches = np.flatnonzero(np.strings.startswith(self._read("trial_id"), trial_id))
        if len(matches) != 1:
            raise InputError(
                f"{len(matches) or 'No'} trials in {self.path} have an id that starts with '{trial_id}'. "
                "`sweep report --rows` lists the ids."
            )
        return int(matches[0])

    def row(self, index: int) -> dict[str, Cell]:
        """One trial as plain Python values, with None for missing."""
        hidden = ("outcome", "error") if self._pending[index] else ()
        labels = self.labels.get(str(self._cell("data", index)), {})
        values: dict[str, Cell] = {}
        for name, column in self.columns.items():
            if column.role == "label":
                values[name] = labels.get(name)
            else:
                values[name] = None if column.role in hidden else column.plain(self._cell(name, index))
        return values | {"status": str(self.status[index])}

    def model(self, index: int) -> Model:
        """A trial's model in the data's own units."""
        model = records.unpack_model(self._record(index))
        if model is None:
            status = self.status[index]
            trial = self._cell("trial_id", index)
            if status != "ok":
                raise InputError(f"Trial {trial} has no model: its status is '{status}'. Choose another.")
            raise InputError(
                f"The model of trial {trial} was not kept. Run the study again without {option('models', False)}."
            )
        return model

    def history(self, index: int) -> dict[str, Array]:
        """A trial's series of one value per iteration; empty unless the run had --history."""
        return records.unpack_history(self._record(index))

    def data(self, name: str, as_read: Data | None = None) -> Data:
        """`as_read` is the same data set from its file. It supplies any description that the store lacks."""
        entry = self.manifest.data[name]
        return inputs.read_data(
            self._arrays, name, inputs.completed_entry(entry, as_read) if as_read else entry
        )

    @cached_property
    def regions(self) -> dict[str, Block]:
        """The custom ones, by name."""
        return {name: custom_block(**matrices) for name, matrices in self.manifest.regions.items()}

    def region(self, row: Row) -> Region:
        """The region, in the scaled plane, of a trial that `row()` returned."""
        return region_from_values(row, self.regions)

    def verify(self) -> None:
        """Raise an error that names the first damaged chunk, if there is one."""
        _ = self.status
        lengths = dict.fromkeys(layout.fill_values(self.manifest.columns), self.manifest.trials)
        ends = self._read("models/start") + self._read("models/size")
        lengths[layout.MODEL_BYTES] = int(ends.max(initial=0))
        for key, length in lengths.items():
            if damaged := self._arrays.damaged_chunks(key, length):
                raise DamagedStoreError(self.path, f"{key}/c/{damaged[0]}")
        for name in self.manifest.data:
            self.data(name)

    def chunks(self) -> Iterator[slice]:
        """The rows, in pieces that are read at once."""
        for start in range(0, self.manifest.trials, layout.ROWS_PER_CHUNK):
            yield slice(start, min(start + layout.ROWS_PER_CHUNK, self.manifest.trials))

    def stored(self, key: str, part: slice) -> Array:
        """Part of an array as it is on disk, whether or not its rows are pending."""
        try:
            return self._arrays.read(key, part.start, part.stop)
        finally:
            self._require_same_rows()

    def _require_same_rows(self) -> None:
        """`merge` and `forget` put another folder in this one's place, in which the rows have moved."""
        if (inode := self.path.stat().st_ino) != self._inode:
            if read_manifest(self.path).edits != self.manifest.edits:
                raise InputError(f"{self.path} was rewritten while it was being read. Try again.")
            self._inode = inode

    def _label_column(self, column: Column) -> Array:
        data = self._read("data")
        starts = np.flatnonzero(np.append(True, data[1:] != data[:-1]))[: len(data)]
        labels = [self.labels.get(name, {}).get(column.name) for name in data[starts].tolist()]
        cells = [column.missing if label is None else label for label in labels]
        dtype = np.dtypes.StringDType() if column.kind == "str" else float
        return np.repeat(np.array(cells, dtype), np.diff(starts, append=len(data)))

    def _read(self, key: str) -> Array:
        return self.stored(key, slice(0, self.manifest.trials))

    def _cell(self, key: str, index: int) -> Any:
        """The last chunk of each array is kept, because rows are mostly read one after another."""
        start = index // layout.ROWS_PER_CHUNK * layout.ROWS_PER_CHUNK
        if key not in self._last_chunks or self._last_chunks[key][0] != start:
            _ = self.status  # first, so that the rows which it calls finished are whole in the chunk
            stop = min(start + layout.ROWS_PER_CHUNK, self.manifest.trials)
            self._last_chunks[key] = start, self.stored(key, slice(start, stop))
        return self._last_chunks[key][1][index - start]

    def _record(self, index: int) -> bytes:
        if self.status[index] != "ok":
            return b""
        start = int(self._cell("models/start", index))
        size = int(self._cell("models/size", index))
        # Opened after the status was read, so the array is long enough even if a live run keeps growing it.
        return self.stored(layout.MODEL_BYTES, slice(start, start + size)).tobytes() if size else b""


def _with_labels(manifest: Manifest) -> dict[str, Column]:
    """Labels follow the name of the data set. They are not stored row by row, so a later run can correct them."""
    stored = {column.name: column for column in manifest.columns}
    labels = {
        name: Column(name, "label", kind, "A label of the data set")
        for name, kind in label_kinds(manifest.labels).items()
        if name not in stored
    }
    return {name: stored[name] for name in ("trial_id", "data")} | labels | stored


def open_if_present(path: Path) -> StoreReader | None:
    finish_replacement(path)
    return StoreReader(path) if is_store(path) else None
