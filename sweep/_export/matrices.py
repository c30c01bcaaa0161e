"""A model's matrices as .npz, .mat or .json."""

import json
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from sweep._base.units import parse_seconds
from sweep._base.wording import counted
from sweep._data.data_set import Data
from sweep._export.fidelity import check_matrices
from sweep._export.formats import Export, ExportOptions, Writer
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._math.models.model import Model
from sweep._math.models.transfer_function import ACCURACY, TransferFunction
from sweep._options.spelling import option

Content = dict[str, Array | str]  # the variables of a file
# The data cannot tell a pole from a marginal one if it decays at this share of their lowest frequency, or less.
_MARGINAL = 0.01
_UNDAMPED = 1e-4  # times that share is a damping ratio that counts as none


def _content(export: Export) -> Content:
    content: Content = {"warning": " ".join(export.warnings)} if export.warnings else {}
    seconds = export.options.sample_time
    arrays = (
        export.model.file_arrays() if seconds is None else _discrete(export.model, parse_seconds(seconds))
    )
    if export.model.is_rational:  # the arrays of any other model are its own, bit for bit
        check_matrices(arrays, export.model, export.data)
    content |= arrays
    if seconds is not None:
        return content
    if export.model.is_rational and export.model.D.shape == (1, 1):
        content |= _transfer_function(export)
    return content | network_entries(export.data)


def _discrete(model: Model, seconds: float) -> dict[str, Array]:
    """The zero-order-hold equivalent: the first rows of exp([[A, B], [0, 0]] T) are its A and B."""
    from scipy.linalg import expm

    if not model.is_rational or model.proportional is not None:
        raise InputError(
            f"A model with delays or a term in s has no discrete A, B, C and D. Leave out {option('sample_time')}."
        )
    A, B, C, D = model.state_space()
    states, inputs = B.shape
    with np.errstate(all="ignore"):
        held = expm(seconds * np.block([[A, B], [np.zeros((inputs, states + inputs))]]))[:states]
    if not np.isfinite(held).all():
        raise InputError(
            f"An unstable pole overflows within one sample. Give a shorter {option('sample_time')}."
        )
    poles = np.exp(model.poles * seconds)
    return {
        "A": held[:, :states],
        "B": held[:, states:],
        "C": C,
        "D": D,
        "dt": np.array(seconds),
        "poles": poles,
    }


def _flaws(model: Model, data: Data, options: ExportOptions) -> list[str]:
    flaws = []
    poles = model.poles
    lowest = np.abs(data.omega[data.omega != 0]).min()
    is_lasting = -poles.real < _MARGINAL * np.maximum(lowest, _UNDAMPED * np.abs(poles.imag))
    if model.is_rational and model.n_states > len(poles) and is_lasting.any():
        flaws.append(
            f"The matrices hold {model.D.shape[1]} copies of each pole, and so of the "
            f"{counted(int(is_lasting.sum()), 'unstable or marginal pole')}. A controller that is designed on them can "
            f"destabilize the real plant: fit with {option('states', 'minimal')}."
        )
    if options.sample_time is not None:
        seconds = parse_seconds(options.sample_time)
        if aliased := int(np.count_nonzero(poles.imag * seconds > np.pi)):
            flaws.append(
                f"The discrete model aliases {counted(aliased, 'resonance')} above half the sample rate. "
                f"Give a {option('sample_time')} below {np.pi / poles.imag.max():.3g} s to avoid that."
            )
    return flaws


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
NPZ = Writer(lambda export, file: _save_npz(_content(export), file), flaws=_flaws)
MAT = Writer(lambda export, file: _save_mat(_content(export), file), flaws=_flaws)
JSON = Writer(lambda export, file: _save_json(_content(export), file), flaws=_flaws)
