"""The response at 0 Hz as the user gives it, which becomes the first sample."""

from dataclasses import replace

import numpy as np

from sweep._data.data_set import Data
from sweep._math.arrays import RealArray
from sweep._math.errors import InputError
from sweep._math.models.network import Network
from sweep._math.passivity.constraints import constraint_of
from sweep._options.spelling import option, quoted
from sweep._readers.request import Request
from sweep._readers.typed_matrix import typed_matrix

# The factor on the identity matrix, for each network parameter that has the state.
_NAMED = {"open": {"s": 1.0, "y": 0.0}, "short": {"s": -1.0, "z": 0.0}}
_ROUNDING = 1e-5  # of typed digits, as of a file's


def with_dc_value(request: Request, data: Data) -> Data:
    if (text := request.take("dc_value")) is None:
        return data
    flag = option("dc_value", quoted(text))
    if data.omega[0] < 0:
        raise request.error(f"is a complex system, and {flag} is for real ones. Leave it out.")
    value = _named(text.lower(), data, flag) if text.lower() in _NAMED else _typed(text, data, flag)
    _check_passive(value, data, flag)
    request.note(f"the sample at 0 Hz by {option('dc_value')}")
    kept = data.omega > 0
    std = None if data.std is None else np.concatenate([data.std[kept][:1], data.std[kept]])
    values = np.concatenate([[value], data.response[kept]])
    return replace(data, omega=np.append(0, data.omega[kept]), values=values, std=std)


def _named(name: str, data: Data, flag: str) -> RealArray:
    outputs, inputs = data.response.shape[1:]
    if not (data.parameter and data.whole_network and outputs == inputs):
        raise InputError(f"{flag} needs a whole network. Give {option('parameter')}, or give numbers.")
    if data.parameter not in _NAMED[name]:
        raise InputError(
            f"{flag} makes {data.parameter.upper()} infinite. Fit with {option('parameter', 's')}, or leave it out."
        )
    return _NAMED[name][data.parameter] * np.eye(outputs) + 0.0


def _typed(text: str, data: Data, flag: str) -> RealArray:
    shape = data.response.shape[1:]
    if (value := typed_matrix(text, shape)) is None:
        raise InputError(
            f"{flag} must be open, short, or one real number for each entry of the {shape[0]}×{shape[1]} response, "
            "row by row, as in '0,1;1,0'."
        )
    return value


def _check_passive(value: RealArray, data: Data, flag: str) -> None:
    """Only where the data's first sample is passive: an amplifier may well have gain at 0 Hz."""
    constraint = data.parameter and constraint_of(
        Network(data.parameter, 1.0, 1.0, data.whole_network), value.shape
    )
    if not constraint:
        return
    unit = 1.0 if data.parameter == "s" else data.peak
    given, first = constraint.excess(np.array([value, data.response[0]], complex)) / unit
    if given > _ROUNDING and first < 0.01:
        raise InputError(
            f"{flag} is active, by {given * unit:.2g}, and the data are not: no passive model has that value. "
            f"Check it; it is in {data.parameter.upper()}-parameters."
        )
