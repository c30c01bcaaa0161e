"""Data that the Python API is given directly. Other libraries' objects are known by their attributes."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from sweep._data.data_set import Data
from sweep._data.time_record import TimeRecord
from sweep._math.arrays import Array
from sweep._math.models.model import Model
from sweep._options.spelling import option
from sweep._readers.mixed_mode import modes_from_letters
from sweep._readers.network import network_data
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, sampled_data
from sweep._readers.sample_variables import frequency_first, is_monotonic
from sweep._readers.second_order import first_order_form
from sweep._readers.solver import solver_data
from sweep._readers.system import check_continuous, system_data
from sweep._readers.transfer_function import state_space_form
from sweep._readers.variable_names import SYSTEM_ROLES, parse_names
from sweep._readers.variables import read_variables

_UNMISTAKABLE_SAMPLES = 10  # few numerators have so many coefficients


def read_object(source: Any, request: Request) -> Data:
    if isinstance(source, TimeRecord):
        source = vars(source)
    if isinstance(source, tuple | list) and len(source) == 2:
        if _are_coefficients(request, *source):
            return system_data(request, state_space_form(request, {"num": source[0], "den": source[1]}))
        return _read_pair(request, *source)
    if isinstance(source, tuple | list) and len(source) == 3 and isinstance(source[2], Number):
        factors = dict(zip(("zeros", "poles", "gain"), source, strict=True))
        return system_data(request, state_space_form(request, factors))
    if isinstance(source, tuple | list) and len(source) in (4, 5):
        return system_data(request, dict(zip(SYSTEM_ROLES, source, strict=False)))
    if isinstance(source, Mapping):
        given = {str(name): value for name, value in source.items() if value is not None}
        return read_variables(
            request, {name: _variable(request, name, value) for name, value in given.items()}
        )
    return _read_library_object(source, request)


def _read_library_object(source: Any, request: Request) -> Data:
    if _has(source, "f", "s", "z0"):
        return _read_network(request, source)
    check_continuous(request, getattr(source, "dt", None))
    if _has(source, "omega", "frdata") or _has(source, "omega", "fresp"):
        values = source.frdata if hasattr(source, "frdata") else source.fresp
        return sampled_data(request, _raw_samples(np.asarray(source.omega), np.moveaxis(values, -1, 0)))
    if _has(source, "to_abcde_matrices") or _has(source, "to_matrices", "Cp"):
        return _read_pymor(request, source)
    if not _has(source, "A", "B", "C") and hasattr(source, "to_ss"):
        try:
            source = source.to_ss()
        except (ValueError, NotImplementedError) as error:  # an improper transfer function
            raise request.error(f"has no state-space form ({error}). Pass samples of it instead.") from error
    if _has(source, "A", "B", "C"):
        return system_data(
            request, {role: getattr(source, role, None) for role in (*SYSTEM_ROLES, "proportional")}
        )
    if callable(source) and not isinstance(source, Model):  # a model is a function of s
        return solver_data(request, source)
    raise request.error(
        f"a {type(source).__name__} like this is not data. Pass a path, (frequency_hz, values), "
        "(num, den), (zeros, poles, gain), (A, B, C, D), (A, B, C, D, E), a mapping of named matrices, a scikit-rf "
        "Network, a TimeRecord, a SciPy, python-control or pyMOR system, or a function of the frequency in Hz."
    )


def _are_coefficients(request: Request, first: Any, second: Any) -> bool:
    """Whether a pair is (num, den). A response is mostly complex, and has one value for each frequency."""
    num, den = (np.atleast_1d(_variable(request, "the pair", each)) for each in (first, second))
    if any(each.dtype.kind not in "iuf" or each.ndim > 1 or not each.size for each in (num, den)):
        return False
    if request.options.freq_unit or len(num) > len(den) + 1 or len(den) < 2:
        return False
    is_long = len(num) >= _UNMISTAKABLE_SAMPLES
    if len(num) != len(den):
        return not (is_long and is_monotonic(num))
    # Released programs pass real samples as such a pair.
    if not is_long:
        request.assume(
            "the pair is read as (frequency_hz, values). If it is a transfer function, pass {'num': …, 'den': …}"
        )
    return False


def _read_network(request: Request, network: Any) -> Data:
    """A scikit-rf Network. Its S means nothing without its references, its waves and its modes."""
    if not len(network.f):
        raise request.error("holds no samples.")
    raw = _raw_samples(2 * np.pi * np.asarray(network.f), np.asarray(network.s))
    z0 = np.asarray(network.z0, dtype=complex)
    if z0.shape != raw.values.shape[:2] or len(z0) != len(raw.omega):
        raise request.error("its f, s and z0 differ in size. Make the Network again from matching arrays.")
    waves = getattr(network, "s_def", None) or "power"
    if waves not in ("power", "pseudo", "traveling"):
        raise request.error(f"its s_def '{waves}' is not known. Set it to power, pseudo or traveling.")
    if getattr(network, "noise", None) is not None:
        request.note("noise parameters skipped")
    modes = modes_from_letters(
        request, [str(letter).upper() for letter in getattr(network, "port_modes", ())]
    )
    return network_data(request, raw, "s", z0, waves, modes)


def _read_pymor(request: Request, model: Any) -> Data:
    check_continuous(request, model.sampling_time)
    if model.parametric:
        raise request.error("is a parametric model. Pass its matrices at one value of the parameters.")
    if _has(model, "to_abcde_matrices"):
        return system_data(request, dict(zip(SYSTEM_ROLES, model.to_abcde_matrices(), strict=True)))
    matrices = dict(zip(("M", "damping", "K", "B", "Cp", "Cv", "D"), model.to_matrices(), strict=True))
    return system_data(request, first_order_form(request, matrices))


def _variable(request: Request, name: str, value: Any) -> Any:
    if sparse.issparse(value):
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        raise request.error(f"the rows of {name} differ in length.") from None
    # asarray alone would expose whatever lies under a mask.
    return np.where(np.ma.getmaskarray(value), np.nan, array) if np.ma.isMaskedArray(value) else array


def _has(source: Any, *attributes: str) -> bool:
    return all(hasattr(source, attribute) for attribute in attributes)


def _raw_samples(omega: Array, values: Array) -> RawSamples:
    return RawSamples(omega.astype(float), values.astype(complex), np.arange(len(omega)), "index")


def _read_pair(request: Request, frequency: Any, values: Any) -> Data:
    names = parse_names(request)
    if names.responses or names.parts or names.roles.keys() - {"axis"}:
        raise request.error(f"arrays have no names, so {option('var')} can only be axis=first or axis=last.")
    frequency, values = _array(request, "frequencies", frequency), _array(request, "values", values)
    if frequency.size not in frequency.shape or frequency.imag.any():
        raise request.error(
            "the frequencies must be a real vector. Pass (frequency_hz, values), in that order."
        )
    omega = frequency.real.ravel().astype(float) * request.frequency_factor("Hz")
    values = frequency_first(request, "values", values, len(omega), names.roles.get("axis"))
    return sampled_data(request, _raw_samples(omega, values))


def _array(request: Request, what: str, source: Any) -> Array:
    array = _variable(request, f"the {what}", source)
    if sparse.issparse(array) or array.dtype.kind not in "iufc" or not array.size:
        raise request.error(f"the {what} must be an array of numbers, and not empty.")
    return np.asarray(array)
