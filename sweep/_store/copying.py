"""Filling a draft with chosen rows of other stores, a chunk at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep._data.data_set import Data
from sweep._math.arrays import Array
from sweep._store import inputs, layout
from sweep._store.chunks import Arrays
from sweep._store.interface import Draft
from sweep._store.layout import BYTES_PER_CHUNK, MODEL_BYTES, MODEL_INDEX, ROWS_PER_CHUNK
from sweep._store.manifest import Manifest, write_manifest
from sweep._store.reader import StoreReader
from sweep._store.schema import STATUS, STATUSES, Column

_BYTES_AT_ONCE = 16 * BYTES_PER_CHUNK
_TEXT = np.dtypes.StringDType()

Block = dict[str, Array]  # some rows, by the key of each array


def status_codes(reader: StoreReader) -> Array:
    """Each row's status as its place in STATUSES, so that pending is 0."""
    codes = np.zeros(reader.manifest.trials, np.uint8)
    for rows in reader.chunks():
        status = reader.stored(STATUS.name, rows)
        for code, name in enumerate(STATUSES):
            codes[rows][status == name] = code
    return codes


@dataclass(frozen=True)
class Part:
    """What one store gives to the copy."""

    reader: StoreReader
    status: Array  # `status_codes`, from when the rows were chosen
    keep: Array  # a mask
    # Changes a block in place. It is told which rows of the store those are.
    revise: Callable[[Block, Array], None] = lambda block, rows: None


def write_copy(
    draft: Draft, manifest: Manifest, parts: Sequence[Part], data: Mapping[str, Callable[[], Data]]
) -> None:
    """`manifest` describes the copy, and `data` loads each of its data sets. The draft is then published."""
    arrays = Arrays(draft.files)
    layout.create_store(arrays, manifest.columns)
    for name, entry in manifest.data.items():
        inputs.write_data(arrays, data[name](), entry["digest"])
    keys = {column.name: layout.keys_of(column) for column in manifest.columns}
    keys |= {key: [key] for key in MODEL_INDEX}
    appenders = {name: _Appender(arrays, copies, ROWS_PER_CHUNK) for name, copies in keys.items()}
    for appender in appenders.values():
        appender.reserve(manifest.trials)
    records = _Appender(arrays, [MODEL_BYTES], _BYTES_AT_ONCE)
    for part in parts:
        for block in _blocks(part, manifest.columns):
            block["models/start"] = _copy_records(part.reader, block, records)
            for name, appender in appenders.items():
                appender.append(block[name])
    for appender in (*appenders.values(), records):
        appender.flush()
    write_manifest(draft.files, manifest)
    draft.publish()


def _blocks(part: Part, columns: Sequence[Column]) -> Iterator[Block]:
    reader = part.reader
    for rows in reader.chunks():
        keep = part.keep[rows]
        if not keep.any():
            continue
        reader.read_ahead([*reader.columns, *MODEL_INDEX], rows)
        status = np.array(STATUSES, _TEXT)[part.status[rows][keep]]
        block = {key: reader.stored(key, rows)[keep] for key in MODEL_INDEX}
        for key in MODEL_INDEX:
            block[key][status == "pending"] = 0
        for column in (column for column in columns if column.name != STATUS.name):
            if column.name not in reader.columns:
                block[column.name] = np.full(
                    len(status), column.missing, _TEXT if column.kind == "str" else float
                )
                continue
            block[column.name] = reader.stored(column.name, rows)[keep]
            if not layout.is_planned(column):
                block[column.name][status == "pending"] = column.missing  # a killed run may have written some
        block[STATUS.name] = status
        part.revise(block, rows.start + np.flatnonzero(keep))
        yield block


def _copy_records(reader: StoreReader, block: Block, records: "_Appender") -> Array:
    """Returns where each record starts in the copy."""
    starts = block["models/start"]
    sizes = block["models/size"]
    order = np.argsort(starts, kind="stable")
    order = order[sizes[order] > 0]
    moved = np.zeros(len(starts), np.int64)
    moved[order] = records.length + np.cumsum(sizes[order]) - sizes[order]
    ends = starts[order] + sizes[order]
    # Records that follow each other in the source are read together.
    for run in np.split(order, 1 + np.flatnonzero(starts[order][1:] != ends[:-1])) if len(order) else []:
        first = int(starts[run[0]])
        end = int(starts[run[-1]] + sizes[run[-1]])
        for start in range(first, end, _BYTES_AT_ONCE):
            records.append(reader.stored(MODEL_BYTES, slice(start, min(start + _BYTES_AT_ONCE, end))))
    return moved


class _Appender:
    """Writes the same values to some arrays, in whole chunks, so that each chunk is written once."""

    def __init__(self, arrays: Arrays, keys: Sequence[str], step: int) -> None:
        self.length = 0
        self._arrays = [arrays[key] for key in keys]
        self._step = step
        self._waiting: list[Array] = []
        self._written = 0

    def reserve(self, length: int) -> None:
        for array in self._arrays:
            if array.shape[0] < length:
                array.resize((length,))

    def append(self, values: Array) -> None:
        self._waiting.append(values)
        self.length += len(values)
        self._write_up_to(self.length // self._step * self._step)

    def flush(self) -> None:
        self._write_up_to(self.length)

    def _write_up_to(self, end: int) -> None:
        if end > self._written:
            values, rest = np.split(np.concatenate(self._waiting), [end - self._written])
            self.reserve(end)
            for array in self._arrays:
                array[self._written : end] = values
            self._waiting = [rest.copy()]
            self._written = end
