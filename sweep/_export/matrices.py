"""A model's matrices as .npz, .mat or .json."""

import json
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from sweep._data.data_set import Data
from sweep._export.formats import Export, Writer
from sweep._math.arrays import Array
from sweep._math.models.transfer_function import ACCURACY, TransferFunction

Content = dict[str, Array | str]  # the variables of a file


def _content(export: Export) -> Content:
    content: Content = {"warning": " ".join(export.warnings)} if export.warnings else {}
    content |= export.model.file_arrays()
    if export.model.is_rational and export.model.D.shape == (1, 1):
        content |= _transfer_function(export)
    return content | network_entries(export.data)


def network_entries(data: Data) -> Content:
    content: Content = {}
    if data.parameter and data.whole_network:
        content["parameter"] = data.parameter
        if data.z0:
            content["z0"] = np.array(data.z0, dtype=float)
        if data.mixed_mode:
            content["mixed_mode"] = " ".join(data.mixed_mode)
    return content


def _transfer_function(export: Export) -> Content:
    function = TransferFunction(export.model, export.data.omega)
    reason = f"would not hold this model to a relative {ACCURACY:g}, and are left out."
    if (factored := function.zeros_and_gain()) is None:
        return {"note": f"zeros, gain, num and den {reason} Use the matrices."}
    content: Content = {"zeros": factored.zeros, "gain": np.array(factored.gain)}
    if (coefficients := function.coefficients(factored)) is None:
        return content | {"note": f"num and den {reason} Use zeros, poles and gain, or the matrices."}
    return content | dict(zip(("num", "den"), coefficients, strict=True))


def _save_npz(content: Content, file: BinaryIO) -> None:
    """As `numpy.savez_compressed`, at the fastest level: the A of a long channel is some hundred MB of zeros."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, value in content.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, value, allow_pickle=False)


def _save_mat(content: Content, file: BinaryIO) -> None:
    from scipy.io import savemat

    # MATLAB's tf takes coefficients as rows.
    content = {
        name: np.atleast_2d(value) if name in ("num", "den") else value for name, value in content.items()
    }
    savemat(file, content, oned_as="column", do_compression=True)


def _save_json(content: Content, file: BinaryIO) -> None:
    for index, (name, value) in enumerate(content.items()):
        file.write(f'{"," if index else "{"}\n  "{name}": '.encode())
        file.writelines(piece.encode() for piece in _json_pieces(value))
    file.write(b"\n}\n")


def _json_pieces(value: Array | str) -> Iterator[str]:
    """Row by row, since a large matrix as Python lists would not fit in memory."""
    if isinstance(value, str):
        yield json.dumps(value)
    elif np.iscomplexobj(value):
        yield from ('{"real": ', *_json_pieces(value.real), ', "imag": ', *_json_pieces(value.imag), "}")
    elif np.ndim(value) < 2:
        yield json.dumps(value.tolist(), allow_nan=False)
    else:
        yield "["
        for index, row in enumerate(value):
            yield (", " if index else "") + json.dumps(row.tolist(), allow_nan=False)
        yield "]"


SAVERS = {".npz": _save_npz, ".mat": _save_mat, ".json": _save_json}
NPZ = Writer(lambda export, file: _save_npz(_content(export), file))
MAT = Writer(lambda export, file: _save_mat(_content(export), file))
JSON = Writer(lambda export, file: _save_json(_content(export), file))
