"""What the two circuit formats share: counting ports, and the comments at the head of a file."""

import json
from collections.abc import Sequence

from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._data import Data
from sweep._version import __version__


def count_ports(data: Data, format_name: str) -> int:
    """The number of ports of a real, square response."""
    outputs, inputs = data.system.D.shape if data.system else data.response.shape[1:]
    if outputs != inputs:
        raise InputError(
            f"{format_name} needs as many outputs as inputs, and {data.name} has {outputs} and {inputs}. "
            "Export to .npz, .mat or .json."
        )
    if data.omega[0] < 0:
        raise InputError(
            f"{format_name} holds only real systems, and {data.name} is complex: it has negative "
            "frequencies. Export to .npz, .mat or .json."
        )
    return int(inputs)


def heading(model: Model, data: Data, warnings: Sequence[str]) -> list[str]:
    # As a JSON string a name is one line of ASCII, and cannot end in a continuation mark.
    return [
        f"Rational model with {len(model.poles)} poles, written by polesweep {__version__}",
        f"Data: {json.dumps(data.name)}",
        *(f"Warning: {warning}" for warning in warnings),
    ]
