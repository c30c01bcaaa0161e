"""Data that the Python API is given directly."""

import numpy as np

from sweep._data import Data
from sweep._readers.request import Request
from sweep._readers.response import Listing, sampled_data
from sweep._readers.system import system_data


def read_object(source: object, request: Request) -> Data:
    if not isinstance(source, tuple):
        raise request.error("is not a tuple.")
    if len(source) != 2:
        return system_data(request, dict(zip("ABCDE", source, strict=False)))
    omega, values = np.asarray(source[0]) * request.frequency_factor("Hz"), np.asarray(source[1], complex)
    values = values.reshape(*values.shape, 1, 1) if values.ndim == 1 else values
    return sampled_data(request, Listing(omega, values, np.arange(len(omega)) + 1))
