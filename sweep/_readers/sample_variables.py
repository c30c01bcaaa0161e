"""Samples in a file of named arrays: which is the frequency, which the response, and along which axis."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sweep._base.units import frequency_unit
from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._math.arrays import Array, RealArray
from sweep._options.spelling import option
from sweep._readers.checks import check_size
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, sampled_data
from sweep._readers.table.columns import Column, Table, make_columns
from sweep._readers.table.error_headings import parse_error_heading
from sweep._readers.table.frequency import check_is_frequency, is_proportional
from sweep._readers.table.headings import Heading, parse_heading
from sweep._readers.table.interpret import table_data
from sweep._readers.table.outputs import Response
from sweep._readers.table.responses import find_responses
from sweep._readers.variable_names import Names, Part, field_name, inventory, resolve, value_of

_UNIT_VARIABLE = re.compile(r"(f|freq|frequency)?_?units?", re.IGNORECASE)


def read_samples(request: Request, variables: Mapping[str, Any], names: Names) -> Data:
    roles = names.roles
    arrays = {name: value for name, value in variables.items() if _is_numeric(value) and value.size > 1}
    if len(arrays) == 1 and any(name.lstrip("-").isdecimal() for name in _every_name(names)):
        return _lone_table(request, variables, list(arrays), names)
    parts, named = _named_variables(request, variables, names)
    others = {name: value for name, value in variables.items() if name not in named}
    frequency = find_frequency(request, others, roles) or _only_monotonic_vector(request, arrays, named)
    if frequency is None:
        return _lone_table(request, variables, named or list(arrays), replace(names, responses=[]))
    frequency_name, omega = frequency
    candidates = named or _as_long_as(arrays, frequency_name, len(omega))
    if not candidates:
        raise request.error(
            f"no variable has the {len(omega)} samples of {frequency_name}. Name the frequency and the "
            f"response with {option('var', 'freq=NAME,response=NAME')}. {inventory(variables)}"
        )
    request.note(f"frequencies from the variable {frequency_name}")
    chosen = {name: variables[name] for name in candidates}
    spare = {name: value for name, value in others.items() if _is_numeric(value) and name != frequency_name}
    response = _response(request, chosen, omega, Names(roles, parts=parts), spare)
    origins = np.arange(1, len(omega) + 1)
    return sampled_data(request, RawSamples(omega, response.values, origins, "sample", response.std))


def _named_variables(
    request: Request, variables: Mapping[str, Any], names: Names
) -> tuple[list[Part], list[str]]:
    """The parts that --var names, and all the variables that it names as parts or responses."""
    parts = [_resolved(request, variables, part) for part in names.parts]
    named = [resolve(request, variables, name) for name in names.responses]
    named += [part.name.lstrip("-") for part in parts]
    for name in named:
        if not _is_numeric(value_of(request, variables, name)):
            raise request.error(f"{option('var')}: {name} is not a full array of numbers.")
    return parts, named


def _as_long_as(arrays: Mapping[str, Array], frequency_name: str, count: int) -> list[str]:
    """The variables that could be a response at these frequencies."""
    return [
        name
        for name, value in arrays.items()
        if count in value.shape
        and name != frequency_name
        and field_name(name).lower() != "z0"
        and not _is_frequency(name, value)
    ]


def _every_name(names: Names) -> list[str]:
    return [*names.roles.values(), *names.responses, *(part.name for part in names.parts)]


def _resolved(request: Request, variables: Mapping[str, Any], part: Part) -> Part:
    sign = "-" if part.name.startswith("-") else ""
    return Part(part.kind, sign + resolve(request, variables, part.name.removeprefix(sign)))


def find_frequency(
    request: Request, variables: Mapping[str, Any], roles: dict[str, str], customary_unit: str = ""
) -> tuple[str, RealArray] | None:
    """The name of the frequency vector, and its values in rad/s. `customary_unit` overrules that of its name."""
    if "freq" in roles:
        names = [resolve(request, variables, roles["freq"])]
        if not _is_vector(value_of(request, variables, names[0])):
            raise request.error(f"{option('var')}: {names[0]} is not a vector of frequencies.")
    else:
        names = [name for name, value in variables.items() if _is_frequency(name, value)]
        names.sort(key=lambda name: parse_heading(field_name(name)).unit is None)
    if not names:
        return None
    name, vector = names[0], variables[names[0]].ravel()
    if not all(is_proportional(vector, variables[other].ravel(), 1e-5) for other in names[1:]):
        raise request.error(
            f"{' and '.join(names)} could each be the frequency. Choose with {option('var', 'freq=NAME')}."
        )
    if vector.imag.any():
        if vector.real.any():
            raise request.error(f"{name} is complex. Samples must lie on the imaginary axis, at s = jω.")
        return name, vector.imag.astype(float) * request.frequency_factor(None, "rad/s")
    heading = parse_heading(field_name(name))
    check_is_frequency(request, heading, is_chosen=True)
    stated = heading.unit or _stated_unit(variables)
    return name, vector.real.astype(float) * request.frequency_factor(
        stated, customary_unit or heading.customary_unit
    )


def frequency_first(request: Request, name: str, array: Array, count: int, axis: str | None) -> Array:
    """`array` as samples by outputs by inputs."""
    if axis not in (None, "first", "last"):
        raise request.error(f"{option('var', f'axis={axis}')} must be axis=first or axis=last.")
    shape = "×".join(map(str, array.shape)) or "a scalar"
    if array.size == count and count in array.shape:
        return array.reshape(count, 1, 1)
    ends = {"first": array.shape[0], "last": array.shape[-1]} if array.ndim in (2, 3) else {}
    fitting = [end for end, length in ends.items() if length == count and axis in (None, end)]
    if not fitting:
        raise request.error(
            f"{name} is {shape}, which does not match {count} frequencies. It must be samples × outputs × "
            "inputs, or outputs × inputs × samples."
        )
    if len(fitting) > 1:
        raise request.error(
            f"{name} is {shape}, so frequency could be either axis. Add {option('var', 'axis=first')} or axis=last."
        )
    request.note(f"{name} is {shape}, with the frequency axis {fitting[0]}")
    array = np.moveaxis(array, -1, 0) if fitting == ["last"] else array
    array = array if array.ndim == 3 else array[:, :, None]
    check_size(request.name, *array.shape)
    return array


def _response(
    request: Request, candidates: dict[str, Array], omega: RealArray, names: Names, spare: dict[str, Array]
) -> Response:
    """`spare` has the variables that --var does not name, among which any uncertainties are."""
    count, axis = len(omega), names.roles.get("axis")
    candidates, beside = _parts_and_errors(request, candidates, spare)
    is_complex = any(map(np.iscomplexobj, candidates.values()))
    arrays = {name: frequency_first(request, name, array, count, axis) for name, array in candidates.items()}
    columns = [
        Column(name, parse_heading(field_name(name)), array.astype(complex if is_complex else float))
        for name, array in arrays.items()
    ]
    titles = ", ".join(candidates)
    if not is_complex and len(columns) == 1 and columns[0].values.shape[1:] == (2, 1):  # side by side
        both = columns[0].values
        columns = [Column("1", Heading(), both[:, :1]), Column("2", Heading(), both[:, 1:])]
    if len({column.values.shape for column in columns}) > 1:
        raise request.error(
            f"none of {titles} is complex. Name the two parts with {option('var', 're=NAME,im=NAME')}."
        )
    found = find_responses(request, columns, names, omega, beside)
    if len(found) > 1:
        raise request.error(
            f"{titles} make several responses. Name the parts of one, like {found[0].pair.flag}."
        )
    return found[0]


def _parts_and_errors(
    request: Request, candidates: dict[str, Array], spare: dict[str, Array]
) -> tuple[dict[str, Array], list[Column]]:
    """The candidates that make up the response, and the variables beside them that are named as uncertainties."""
    complex_names = [name for name, value in candidates.items() if np.iscomplexobj(value)]
    if len(complex_names) > 1:
        raise request.error(
            f"{', '.join(complex_names)} could each be the response. Choose with {option('var', 'NAME')}."
        )
    errors = {name: own for name in spare if (own := parse_error_heading(field_name(name)))}
    if complex_names:
        request.note(f"response from the variable {complex_names[0]}")
        if unused := [name for name in candidates if name not in (*complex_names, *errors)]:
            request.note(f"not used: {shortened(unused)}")
        candidates = {complex_names[0]: candidates[complex_names[0]]}
    # One that is named as a part, like sigma_re, may be the response.
    candidates = {
        name: array
        for name, array in candidates.items()
        if name not in errors or errors[name].names_part or complex_names
    } or candidates
    structs = {"", *(name.rpartition(".")[0] for name in candidates)}
    beside = [
        Column(name, parse_heading(field_name(name)), spare[name])
        for name in errors
        if name not in candidates and name.rpartition(".")[0] in structs and spare[name].size
    ]
    return candidates, beside


def _lone_table(request: Request, variables: Mapping[str, Any], candidates: list[str], names: Names) -> Data:
    """One matrix that has the frequencies among its columns, or among its rows."""
    matrix = variables[candidates[0]] if len(candidates) == 1 else None
    if matrix is None or matrix.ndim != 2 or min(matrix.shape) < 2:
        raise request.error(
            "holds neither A and B, nor a frequency vector and a response, under names that are recognised. "
            f"Name them with {option('var', 'A=NAME,B=NAME,C=NAME')} or {option('var', 'freq=NAME,response=NAME')}. "
            f"{inventory(variables)}"
        )
    if errors := [name for name in variables if name != candidates[0] and parse_error_heading(name)]:
        request.assume(
            f"not used: {shortened(errors)}. Save the frequencies and the response as separate arrays"
        )
    roles = dict(names.roles)
    by_rows = roles.pop("axis") == "last" if "axis" in roles else matrix.shape[0] < matrix.shape[1]
    request.note(f"{candidates[0]} read as a table, one sample a {'column' if by_rows else 'row'}")
    numbers = (matrix.T if by_rows else matrix).astype(complex if np.iscomplexobj(matrix) else float)
    count, width = numbers.shape
    table = Table(make_columns(numbers, [Heading()] * width, range(width)), np.arange(1, count + 1), "sample")
    responses = [name for name in names.responses if name != candidates[0]]
    return table_data(request, table, Names(roles, responses, names.parts))


def _only_monotonic_vector(
    request: Request, arrays: Mapping[str, Array], named: list[str]
) -> tuple[str, RealArray] | None:
    vectors = [
        name
        for name, value in arrays.items()
        if name not in named and is_monotonic(value) and parse_heading(field_name(name)).kind == "other"
    ]
    if len(vectors) != 1 or len(arrays) < 2:
        return None
    check_is_frequency(request, parse_heading(field_name(vectors[0])), is_chosen=False)
    return find_frequency(request, arrays, {"freq": vectors[0]})


def is_monotonic(value: Any) -> bool:
    if not _is_vector(value) or np.iscomplexobj(value):
        return False
    steps = np.diff(value.ravel().astype(float))
    return bool((steps >= 0).all() or (steps <= 0).all()) and bool(steps.any())


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iufc"


def _is_vector(value: Any) -> bool:
    return _is_numeric(value) and value.size > 1 and value.size in value.shape


def _is_frequency(name: str, value: Any) -> bool:
    if not _is_vector(value):
        return False
    if value.imag.any():
        return field_name(name).lower() in ("s", "jw", "iw") and not value.real.any()
    return parse_heading(field_name(name)).kind == "frequency"


def _stated_unit(variables: Mapping[str, Any]) -> str | None:
    for name, value in variables.items():
        is_text = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind == "U"
        if is_text and _UNIT_VARIABLE.fullmatch(field_name(name)):
            return frequency_unit(value.item().replace("TimeUnit", "s"))
    return None
