"""A trial's model and history as bytes: a JSON header, then raw arrays. Nothing in it is executed."""

import json
from collections.abc import Mapping

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.models.barycentric import BarycentricModel
from sweep._algorithms.models.model import Model, PoleResidueModel, StateSpaceModel

# Bits of `models/holds`: what the run that made a row was asked to keep.
MODEL, HISTORY = 1, 2

_HISTORY_PREFIX = "history/"
# A form is known by its first field.
_FIELDS: dict[type[Model], tuple[str, ...]] = {
    BarycentricModel: ("nodes", "values", "weights", "poles", "residues", "D"),
    PoleResidueModel: ("poles", "residues", "D", "proportional"),
    StateSpaceModel: ("A", "B", "C", "D", "proportional"),
}


def pack(model: Model | None, history: Mapping[str, Array]) -> bytes:
    named = {name: getattr(model, name) for name in _FIELDS[type(model)]} if model else {}
    named |= {_HISTORY_PREFIX + name: series for name, series in history.items()}
    arrays = {
        name: np.asarray(array, "<c16" if np.iscomplexobj(array) else "<f8")
        for name, array in named.items()
        if array is not None
    }
    if not arrays:
        return b""
    header = json.dumps([[name, array.dtype.str, array.shape] for name, array in arrays.items()]).encode()
    return b"".join(
        [len(header).to_bytes(4, "little"), header, *(array.tobytes() for array in arrays.values())]
    )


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
    arrays = _unpack(record)
    for form, fields in _FIELDS.items():
        if fields[0] in arrays:
            return form(**{name: arrays[name] for name in fields if name in arrays})
    return None


def unpack_history(record: bytes) -> dict[str, Array]:
    return {
        name.removeprefix(_HISTORY_PREFIX): array
        for name, array in _unpack(record).items()
        if name.startswith(_HISTORY_PREFIX)
    }
