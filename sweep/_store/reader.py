"""Reading a store, which may be live or interrupted. Nothing that a store names is ever imported."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._base.location import Location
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
from sweep._store.folder import DamagedStoreError
from sweep._store.interface import Files, rewritten
from sweep._store.manifest import Manifest, read_manifest
from sweep._store.places import place_at
from sweep._store.schema import STATUSES, Column

if TYPE_CHECKING:
    import pandas as pd

_DATA_SETS_AT_ONCE = 32


class StoreReader:
    """A snapshot: rows that finish after the status was first read stay pending in it."""

    def __init__(self, path: Location, files: Files | None = None) -> None:
        self.path = path
        self._files = files or place_at(path).open()
        self.manifest = read_manifest(self._files)
        self._edition = self._files.edition()
        self.columns = _with_labels(self.manifest)
        self._arrays = Arrays(self._files)
        self._data_read_ahead: set[str] = set()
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

        names = list(names or self.columns)
        _ = self.status
        self.read_ahead(names)
        return pd.DataFrame({name: series(name) for name in names}, copy=False)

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
            elif name == "status":
                values[name] = str(self.status[index])
            else:
                values[name] = None if column.role in hidden else column.plain(self._cell(name, index))
        return values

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
        self._read_data_ahead(name)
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
        self.read_ahead(lengths)
        ends = self._read("models/start") + self._read("models/size")
        lengths[layout.MODEL_BYTES] = int(ends.max(initial=0))
        try:
            for key, length in lengths.items():
                if damaged := self._arrays.damaged_chunks(key, length):
                    raise DamagedStoreError(self.path, f"{key}/c/{damaged[0]}")
            for name in self.manifest.data:
                self.data(name)
        except DamagedStoreError:
            self._require_same_rows()
            raise

    def chunks(self) -> Iterator[slice]:
        """The rows, in pieces that are read at once."""
        for start in range(0, self.manifest.trials, layout.ROWS_PER_CHUNK):
            yield slice(start, min(start + layout.ROWS_PER_CHUNK, self.manifest.trials))

    def read_ahead(self, keys: Iterable[str], rows: slice | None = None) -> None:
        """These arrays will be read soon. Call it once the status has been read, which starts afresh."""
        labels = {name for name, column in self.columns.items() if column.role == "label"}
        chunks = layout.chunks_of(rows or slice(0, self.manifest.trials))
        self._arrays.read_ahead((key for key in keys if key not in labels), chunks)

    def stored(self, key: str, part: slice) -> Array:
        """Part of an array as it is on disk, whether or not its rows are pending."""
        if key == "status":
            self._files.refresh()  # no cell may be older than the status that calls its row finished
        try:
            return self._arrays.read(key, part.start, part.stop)
        finally:
            self._require_same_rows()

    def _read_data_ahead(self, name: str) -> None:
        """A family's data sets are mostly read in their order."""
        if name not in self._data_read_ahead:
            names = list(self.manifest.data)
            following = names[names.index(name) :][:_DATA_SETS_AT_ONCE]
            self._data_read_ahead.update(following)
            entries = filter(inputs.is_small, (self.manifest.data[each] for each in following))
            self._arrays.read_ahead((key for entry in entries for key in inputs.keys_of(entry).values()), [0])

    def _require_same_rows(self) -> None:
        """`merge` and `forget` put another store in this one's place, in which the rows have moved."""
        if (edition := self._files.edition()) != self._edition:
            if read_manifest(place_at(self.path).open()).edits != self.manifest.edits:
                raise rewritten(self.path)
            self._edition = edition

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
            self.read_ahead(
                layout.MODEL_INDEX if key in layout.MODEL_INDEX else self.columns, slice(start, stop)
            )
            self._last_chunks[key] = start, self.stored(key, slice(start, stop))
        return self._last_chunks[key][1][index - start]

    def _record(self, index: int) -> bytes:
        if self.status[index] != "ok":
            return b""
        start = int(self._cell("models/start", index))
        size = int(self._cell("models/size", index))
        if not size:
            return b""
        # Opened after the status was read, so the array is long enough even if a live run keeps growing it.
        self._arrays.read_around(layout.MODEL_BYTES, start)
        return self.stored(layout.MODEL_BYTES, slice(start, start + size)).tobytes()


def _with_labels(manifest: Manifest) -> dict[str, Column]:
    """Labels follow the name of the data set. They are not stored row by row, so a later run can correct them."""
    stored = {column.name: column for column in manifest.columns}
    labels = {
        name: Column(name, "label", kind, "A label of the data set")
        for name, kind in label_kinds(manifest.labels).items()
        if name not in stored
    }
    return {name: stored[name] for name in ("trial_id", "data")} | labels | stored


def open_if_present(path: Location) -> StoreReader | None:
    files = place_at(path).open()
    return StoreReader(path, files) if files.is_store() else None
