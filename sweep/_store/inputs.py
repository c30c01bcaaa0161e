"""Data sets as flat arrays: their identity, and their copy in the store."""

import hashlib
import math
from typing import TYPE_CHECKING

import numpy as np

from sweep._data.data_set import Data
from sweep._math.models.record import Record
from sweep._math.models.samples import Interpolation
from sweep._math.models.system import System

if TYPE_CHECKING:
    from sweep._store.chunks import Arrays
    from sweep._store.manifest import DataEntry

_CHUNK = 1 << 20
_SPARSE_PARTS = ("data", "indices", "indptr")
# Converting magnitude and phase rounds differently from one machine to the next.
_ROUNDING = 1e-13


def digest_of_copy(original: str, name: str) -> str:
    """The identity of a data set that has the content of another, and yet is a member of the study itself."""
    return hashlib.blake2b(f"{original}|{name}".encode(), digest_size=12).hexdigest()


def same_to_rounding(first: Data, second: Data) -> bool:
    if any(data.identity or data.on_demand for data in (first, second)):
        return first.digest() == second.digest()
    ours = first.content()
    theirs = second.content()
    return (
        (first.parameter, first.z0, list(ours)) == (second.parameter, second.z0, list(theirs))
        and all(ours[name].shape == theirs[name].shape for name in ours)
        and all(np.allclose(ours[name], theirs[name], rtol=_ROUNDING, atol=0) for name in ours)
    )


def write_data(arrays: "Arrays", data: Data, identity: str) -> "DataEntry":
    """Store a sampled data set, and return its entry for the manifest."""
    content = data.content() | {"values": data.response}
    for name, array in content.items():
        key = f"inputs/{identity}/{name}"
        arrays.create(key, array.size, min(max(array.size, 1), _CHUNK), array.dtype.type(0), f"{name}_flat")
        arrays[key][:] = array.ravel()
    entry: DataEntry = {
        "digest": identity,
        "shapes": {name: list(array.shape) for name, array in content.items()},
        "parameter": data.parameter,
        "z0": [float(ohms) for ohms in data.z0],
        "whole_network": data.whole_network,
        "notes": list(data.notes),
    }
    if data.identity:
        entry["identity"] = data.identity
    if data.interpolation:
        entry["interpolation"] = data.interpolation._asdict()
    return completed_entry(entry, data)


def completed_entry(entry: "DataEntry", data: Data) -> "DataEntry":
    """The entry with the fields that a store may lack. They are no part of the digest."""
    return {
        "assumptions": list(data.assumptions),
        "mixed_mode": list(data.mixed_mode),
        "output_points": list(data.output_points),
        "input_points": list(data.input_points),
        "hold": data.hold,
        **entry,
    }


def keys_of(entry: "DataEntry") -> dict[str, str]:
    return {part: f"inputs/{entry['digest']}/{part}" for part in entry["shapes"]}


def is_small(entry: "DataEntry") -> bool:
    return sum(map(math.prod, entry["shapes"].values())) <= _CHUNK // 16


def read_data(arrays: "Arrays", name: str, entry: "DataEntry") -> Data:
    keys = keys_of(entry)
    arrays.read_ahead(keys.values(), [0])
    content = {
        part: arrays.read(keys[part], 0, int(np.prod(shape))).reshape(shape)
        for part, shape in entry["shapes"].items()
    }
    system = None
    if "B" in content:
        from scipy.sparse import csc_array

        square = (len(content["B"]),) * 2
        for matrix in "AE":
            if f"{matrix}_data" in content:
                content[matrix] = csc_array(
                    tuple(content[f"{matrix}_{p}"] for p in _SPARSE_PARTS), shape=square
                )
        system = System(content["A"], content["B"], content["C"], content["D"], content.get("E"))
    return Data(
        name,
        content["omega"],
        content["values"],
        system,
        parameter=entry["parameter"],
        z0=tuple(entry["z0"]),
        whole_network=entry["whole_network"],
        notes=tuple(entry["notes"]),
        assumptions=tuple(entry.get("assumptions", ())),
        mixed_mode=tuple(entry.get("mixed_mode", ())),
        std=content.get("std"),
        hold=(hold := entry.get("hold", "")),
        validation=Record(content["u"], content["y"], content["fs"].item(), hold) if "u" in content else None,
        output_points=tuple(entry.get("output_points", ())),
        input_points=tuple(entry.get("input_points", ())),
        identity=entry.get("identity", ""),
        interpolation=Interpolation(**entry["interpolation"]) if "interpolation" in entry else None,
    )
