"""Data that the Python API is given directly. Other libraries' objects are known by their attributes."""

from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._data import Data
from sweep._readers.network import network_data
from sweep._readers.request import Request
from sweep._readers.response import Listing, sampled_data
from sweep._readers.sample_variables import frequency_first
from sweep._readers.system import check_continuous, system_data
from sweep._readers.variable_names import SYSTEM_ROLES, parse_roles


def read_object(source: Any, request: Request) -> Data:
    if isinstance(source, tuple | list) and len(source) == 2:
        return _read_pair(request, *source)
    if isinstance(source, tuple | list) and len(source) in (4, 5):
        return system_data(request, dict(zip(SYSTEM_ROLES, source, strict=False)))
    if _has(source, "f", "s", "z0"):
        if not len(source.f):
            raise request.error("holds no samples.")
        listing = _listing(2 * np.pi * np.asarray(source.f), np.asarray(source.s))
        z0 = np.asarray(source.z0, dtype=complex)
        return network_data(request, listing, "s", z0, getattr(source, "s_def", "power"))
    check_continuous(request, getattr(source, "dt", None))
    if _has(source, "omega", "frdata") or _has(source, "omega", "fresp"):
        values = source.frdata if hasattr(source, "frdata") else source.fresp
        return sampled_data(request, _listing(np.asarray(source.omega), np.moveaxis(values, -1, 0)))
    if hasattr(source, "to_abcde_matrices"):  # pyMOR, whose A and B are operators
        check_continuous(request, source.sampling_time)
        return system_data(request, dict(zip(SYSTEM_ROLES, source.to_abcde_matrices(), strict=True)))
    if not _has(source, "A", "B", "C") and hasattr(source, "to_ss"):
        try:
            source = source.to_ss()
        except Exception as error:  # each library has exceptions of its own
            raise request.error(f"has no state-space form ({error}). Pass samples of it instead.") from error
    if _has(source, "A", "B", "C"):
        return system_data(
            request, {role: getattr(source, role, None) for role in (*SYSTEM_ROLES, "proportional")}
        )
    raise request.error(
        f"a {type(source).__name__} like this is not data. Pass a path, (frequency_hz, values), "
        "(A, B, C, D), (A, B, C, D, E), a scikit-rf Network, or a SciPy or python-control system."
    )


def _has(source: Any, *attributes: str) -> bool:
    return all(hasattr(source, attribute) for attribute in attributes)


def _listing(omega: Array, values: Array) -> Listing:
    return Listing(omega.astype(float), values.astype(complex), np.arange(len(omega)), "index")


def _read_pair(request: Request, frequency: Any, values: Any) -> Data:
    roles, responses = parse_roles(request)
    if responses or roles.keys() - {"axis"}:
        raise request.error("arrays have no names, so --var can only be axis=first or axis=last.")
    frequency, values = _array(request, "frequencies", frequency), _array(request, "values", values)
    if frequency.size not in frequency.shape or frequency.imag.any():
        raise request.error(
            "the frequencies must be a real vector. Pass (frequency_hz, values), in that order."
        )
    omega = frequency.real.ravel().astype(float) * request.frequency_factor("Hz")
    values = frequency_first(request, "values", values, len(omega), roles.get("axis"))
    return sampled_data(request, _listing(omega, values))


def _array(request: Request, what: str, source: Any) -> Array:
    try:
        array = np.asarray(source)
    except ValueError:
        raise request.error(f"the rows of the {what} differ in length.") from None
    if array.dtype.kind not in "iufc" or not array.size:
        raise request.error(f"the {what} must be an array of numbers, and not empty.")
    # asarray alone would expose whatever lies under a mask.
    return np.where(np.ma.getmaskarray(source), np.nan, array) if np.ma.isMaskedArray(source) else array
