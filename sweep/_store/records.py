"""A trial's model and history as bytes: a JSON header, then raw arrays. Nothing in it is executed."""

import json
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from sweep._math.arrays import Array
from sweep._math.models.kinds import model_from_arrays
from sweep._math.models.model import Model

# Bits of `models/holds`: what the run that made a row was asked to keep.
MODEL, HISTORY = 1, 2

_HISTORY_PREFIX = "history/"


def pack(model: Model | None, history: Mapping[str, Array]) -> bytes:
    named = model.to_arrays() if model else {}
    for name, series in history.items():
        named[_HISTORY_PREFIX + name] = series
    if not named:
        return b""
    entries = []
    contents = []
    for name, array in named.items():
        dtype = "<c16" if array.dtype.kind == "c" else "<f8"
        entries.append((name, dtype, array.shape))
        contents.append(np.asarray(array, dtype).tobytes())
    return b"".join([_header(tuple(entries)), *contents])


@lru_cache(maxsize=256)
def _header(entries: tuple[tuple[str, str, tuple[int, ...]], ...]) -> bytes:
    """The name, type and shape of each array, after the length of that text."""
    text = json.dumps(entries).encode()
    return len(text).to_bytes(4, "little") + text


def _unpack(record: bytes) -> dict[str, Array]:
    if not record:
        return {}
    offset = 4 + int.from_bytes(record[:4], "little")
    arrays = {}
    for name, dtype, shape in json.loads(record[4:offset]):
        arrays[name] = np.frombuffer(record, dtype, int(np.prod(shape)), offset).reshape(shape)
        offset += arrays[name].nbytes
    return arrays


def unpack_model(record: bytes) -> Model | None:
    return model_from_arrays(_unpack(record))


def unpack_history(record: bytes) -> dict[str, Array]:
    return {
        name.removeprefix(_HISTORY_PREFIX): array
        for name, array in _unpack(record).items()
        if name.startswith(_HISTORY_PREFIX)
    }
