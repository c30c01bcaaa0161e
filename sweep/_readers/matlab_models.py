"""The `ss`, `tf`, `zpk` and `frd` objects of MATLAB's Control System Toolbox, which mat-io takes apart."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from sweep._base.limits import MAX_DENSE_STATES
from sweep._data.data_set import Data
from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._readers.checks import check_size
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, sampled_data
from sweep._readers.system import check_continuous, system_data
from sweep._readers.transfer_function import state_space_form

Properties = Mapping[str, Any]

_CLASSES = ("ss", "tf", "zpk", "frd")
_SECONDS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
}


def imported_mat_io() -> Any:
    """Its import sets an option of pandas, with which pandas 2 makes no frame of text unless it has PyArrow."""
    import pandas as pd

    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))  # pandas 3 deprecates the option
        if pd.__version__.startswith("2."):
            stack.enter_context(pd.option_context("future.infer_string", pd.options.future.infer_string))
        import matio
    return matio


def models_in(path: Path, request: Request) -> dict[str, Any]:
    """By their names, like `sys`, `plant.G` in a struct, or `loops{2}` in a cell array."""
    try:
        matio = imported_mat_io()
    except ImportError:
        raise request.error("holds MATLAB objects, which need a library: pip install mat-io.") from None
    with request.parsing("a MAT file with objects"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the classes that it does not know
        loaded = matio.load_from_mat(str(path))
        return {name: model for top, content in loaded.items() for name, model in _models(top, content)}


def _models(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if getattr(value, "classname", None) in _CLASSES and hasattr(value, "properties"):
        yield name, value
    elif type(value) is np.ndarray and value.dtype.hasobject:
        for number, item in enumerate(value.ravel("F"), 1):
            own = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names or ():
                yield from _models(f"{own}.{field}", item[field])
            if not value.dtype.names:
                yield from _models(f"{name}{{{number}}}", item)


def read_model(request: Request, name: str, model: Any) -> Data:
    request.note(f"{name} is MATLAB's {model.classname} object")
    with request.parsing(f"MATLAB's {model.classname} object"):
        if isinstance(content := model.properties["Data_"], np.ndarray):
            raise request.error(f"{name} is an array of models. Save one of them, such as {name}(:,:,1).")
        parts = content.properties
        check_continuous(request, parts["Ts"])
        seconds = _time_unit(request, name, model.properties)
        delays = _delays(request, name, parts) * seconds
        if model.classname == "frd":
            return _with_delays(request, _samples(request, parts, seconds), delays)
        matrices = _in_seconds(_matrices(request, model.classname, parts), seconds)
    if not matrices["A"].shape[0]:
        raise request.error(f"{name} is a plain gain without poles, so there is nothing to fit or reduce.")
    if not delays.any():
        return system_data(request, matrices)
    return _with_delays(request, _sampled(request, matrices), delays)


def _text(value: Any) -> str:
    return "".join(map(str, np.ravel(value)))


def _time_unit(request: Request, name: str, properties: Properties) -> float:
    unit = _text(properties.get("TimeUnit_", "")) or "seconds"
    if unit not in _SECONDS:
        raise request.error(f"{name} counts time in {unit}. Save chgTimeUnit({name}, 'seconds').")
    if unit != "seconds":
        request.note(f"time converted from {unit} to seconds")
    return _SECONDS[unit]


def _delays(request: Request, name: str, parts: Properties) -> Array:
    """The whole delay from each input to each output."""
    given = parts["Delay"]
    delays = {field: np.asarray(given[field].item(), float) for field in given.dtype.names}
    if delays.get("Internal", np.empty(0)).size:
        raise request.error(
            f"{name} has internal delays, which no matrices here can hold. Save its response: frd({name}, w)."
        )
    return delays["Output"].reshape(-1, 1) + delays["Input"].reshape(1, -1) + delays.get("IO", 0)


def _samples(request: Request, parts: Properties, seconds: float) -> RawSamples:
    """Releases from 2011 on store radians per unit of time, whatever unit they show."""
    stated = _text(parts.get("FreqUnits", "")) or "rad/s"
    omega = np.ravel(parts["Frequency"]) * request.frequency_factor(stated) / seconds
    values = np.moveaxis(np.atleast_3d(parts["Response"]), -1, 0).astype(complex)
    return RawSamples(omega, values, np.arange(1, len(omega) + 1), "sample")


def _sampled(request: Request, matrices: Mapping[str, Any]) -> RawSamples:
    """The whole matrix, in the user's band."""
    trial = request.only("band", "omega", "samples")
    data = system_data(trial, matrices).sampled()
    request.take_notes_of(trial)
    return RawSamples(data.omega, data.response, np.arange(1, len(data.omega) + 1), "sample")


def _with_delays(request: Request, raw: RawSamples, delays: Array) -> Data:
    if delays.any():
        request.assume(
            f"read as samples that include its delays of up to {delays.max():g} s, which "
            f"{option('delay', 'auto')} fits with few poles"
        )
    values = raw.values * np.exp(-1j * raw.omega[:, None, None] * delays)
    return sampled_data(request, RawSamples(raw.omega, values, raw.origins, raw.origin_word))


def _in_seconds(matrices: dict[str, Any], seconds: float) -> dict[str, Any]:
    factors = {"A": 1 / seconds, "B": 1 / seconds, "proportional": seconds}
    return {role: matrix * factors[role] if role in factors else matrix for role, matrix in matrices.items()}


def _matrices(request: Request, kind: str, parts: Properties) -> dict[str, Any]:
    if kind == "ss":
        return {role: parts.get(role.lower()) for role in "ABCDE"}
    fields = {"num": "num", "den": "den"} if kind == "tf" else {"zeros": "z", "poles": "p", "gain": "k"}
    shape = parts["den" if kind == "tf" else "p"].shape
    check_size(request.name, 1, *shape)
    entries = {
        place: _entry(request, {role: np.ravel(parts[field][place]) for role, field in fields.items()})
        for place in np.ndindex(shape)
    }
    if len(entries) > 1:
        request.note("each entry has states of its own, so poles that they share are repeated")
    return _side_by_side(request, entries, shape)


def _entry(request: Request, given: dict[str, Array]) -> dict[str, Any]:
    """One that is zero, a constant or a multiple of s has no states."""
    if "num" in given:
        num, den = (np.trim_zeros(given[role], "f") for role in ("num", "den"))
    else:
        num = np.trim_zeros(given["gain"] * np.poly(given["zeros"]), "f")
        den = np.ones(len(given["poles"]) + 1)
    if len(num) and (len(den) != 1 or len(num) > 2):
        return state_space_form(request, given)
    slope, constant = np.r_[0, 0, num / den[:1]][-2:]
    empty = {"A": np.zeros((0, 0)), "B": np.zeros((0, 1)), "C": np.zeros((1, 0))}
    return empty | {"D": constant, "proportional": slope}


def _side_by_side(
    request: Request, entries: dict[tuple[int, ...], dict[str, Any]], shape: tuple[int, ...]
) -> dict[str, Any]:
    if (states := sum(len(each["A"]) for each in entries.values())) > MAX_DENSE_STATES:
        raise request.error(f"its entries have {states:,} states in all. Save it as an ss or an frd object.")
    outputs, inputs = np.eye(shape[0]), np.eye(shape[1])
    return {
        "A": linalg.block_diag(*(each["A"] for each in entries.values())),
        "B": np.vstack([each["B"] * inputs[j] for (_, j), each in entries.items()]),
        "C": np.hstack([each["C"] * outputs[:, [i]] for (i, _), each in entries.items()]),
        **{
            role: np.reshape([np.ravel(each.get(role, 0))[0] for each in entries.values()], shape)
            for role in ("D", "proportional")
        },
    }
