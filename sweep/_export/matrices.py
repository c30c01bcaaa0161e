"""A model's matrices as .npz, .mat or .json."""

import json
from typing import Any, BinaryIO

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.models.model import Model, PoleResidueModel
from sweep._data import Data


def _content(model: Model, data: Data) -> dict[str, Any]:
    content: dict[str, Any] = dict(zip("ABCD", model.state_space(), strict=True))
    content["poles"] = model.poles
    if isinstance(model, PoleResidueModel):
        content["residues"] = model.residues
    if model.proportional is not None:
        content["proportional"] = (
            model.proportional if model.proportional.imag.any() else model.proportional.real
        )
    if data.parameter and data.whole_network:
        content["parameter"] = data.parameter
        if data.z0:
            content["z0"] = np.array(data.z0, dtype=float)
    return content


def write_npz(model: Model, data: Data, file: BinaryIO) -> None:
    np.savez_compressed(file, **_content(model, data))


def write_mat(model: Model, data: Data, file: BinaryIO) -> None:
    from scipy.io import savemat

    savemat(file, _content(model, data), oned_as="column", do_compression=True)


def write_json(model: Model, data: Data, file: BinaryIO) -> None:
    members = (
        f'  "{name}": {json.dumps(value, default=_nested_lists, allow_nan=False)}'
        for name, value in _content(model, data).items()
    )
    file.write(("{\n" + ",\n".join(members) + "\n}\n").encode())


def _nested_lists(array: Array) -> Any:
    if np.iscomplexobj(array):
        return {"real": array.real.tolist(), "imag": array.imag.tolist()}
    return array.tolist()
