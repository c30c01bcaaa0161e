"""What the two circuit formats share: counting ports, and the comments at the head of a file."""

import json

import numpy as np

from sweep._data.data_set import Data
from sweep._export.formats import GENERAL_EXTENSIONS, Export
from sweep._math.arrays import RealArray
from sweep._math.errors import InputError
from sweep._version import __version__

_SHARES = {"S": (1,), "D": (1, -1), "C": (0.5, 0.5)}


def count_ports(data: Data, format_name: str) -> int:
    """The number of ports of a real, square response."""
    outputs, inputs = data.system.D.shape if data.system else data.response.shape[1:]
    if outputs != inputs:
        raise InputError(
            f"{format_name} needs as many outputs as inputs, and {data.name} has {outputs} and {inputs}. "
            f"Export to {GENERAL_EXTENSIONS}."
        )
    if data.omega[0] < 0:
        raise InputError(
            f"{format_name} holds only real systems, and {data.name} is complex: it has negative "
            f"frequencies. Export to {GENERAL_EXTENSIONS}."
        )
    return int(inputs)


def heading(export: Export) -> list[str]:
    model = export.model
    kind = f"Rational model with {len(model.poles)} poles"
    if len(model.delays):
        kind = f"Model with {len(model.poles)} poles and {len(model.delays)} delays"
    return [
        f"{kind}, written by polesweep {__version__}",
        # As a JSON string a name is one line of ASCII, and cannot end in a continuation mark.
        f"Data: {json.dumps(export.data.name)}",
        *(f"Warning: {warning}" for warning in export.warnings),
    ]


def mode_voltages(data: Data, ports: int) -> RealArray:
    """The matrix that takes the voltages of the physical ports to those of the data's rows."""
    if not data.mixed_mode:
        return np.eye(ports)
    matrix = np.zeros((ports, ports))
    for row, mode in zip(matrix, data.mixed_mode, strict=True):
        row[[int(port) - 1 for port in mode[1:].split(",")]] = _SHARES[mode[0]]
    return matrix
