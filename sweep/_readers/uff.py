"""Frequency response functions in the Universal File Format's data set 58, through pyuff."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sweep._data import Data
from sweep._readers.checks import check_unpacked
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.response import Listing, sampled_data
from sweep._readers.table.columns import shortened
from sweep._readers.table.value_units import parse_unit
from sweep._readers.variable_names import parse_names
from sweep._units import UNIT_CHOICES, frequency_unit

Function = dict[str, Any]

_FUNCTION_SET = 58
_FREQUENCY_RESPONSE = 4
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def recognises(file: File) -> bool:
    letters = file.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")  # whatever the encoding
    return bool(re.match(rb"\s* {4}-1 *[\r\n]+ *\d+(b| *[\r\n])", letters))


def read(file: File, request: Request) -> Data:
    functions = _chosen(request, _load(file, request))
    first = functions[0]
    places = {(_point(each, "rsp"), _point(each, "ref")): each for each in functions}
    outputs, inputs = (list(dict.fromkeys(points)) for points in zip(*places, strict=True))
    is_matrix = len(places) == len(functions) == len(outputs) * len(inputs)
    if not is_matrix or any(not np.array_equal(each["x"], first["x"]) for each in functions):
        raise request.error(
            "its frequency responses are not one full matrix at the same frequencies. Choose some by their "
            f"numbers, like --var 1. {_listed(functions)}"
        )
    request.note(f"UFF 58: responses at {shortened(outputs)}, to references at {shortened(inputs)}")
    values = np.array([[_values(request, places[output, input]) for input in inputs] for output in outputs])
    omega = first["x"] * _frequency_factor(request, first)
    return sampled_data(
        request, Listing(omega, np.moveaxis(values, -1, 0), np.arange(1, len(omega) + 1), "sample")
    )


def _load(file: File, request: Request) -> list[Function]:
    try:
        import pyuff
    except ImportError:
        raise request.error("is a Universal File, which needs the extra `uff`: pip install pyuff.") from None
    check_unpacked(request.name, file.path.stat().st_size)
    content = file.path.read_bytes()
    if not re.search(rb"\n *58b", content):  # pyuff knows only UTF-8, and delimiters without trailing spaces
        content = re.sub(r"(?m)^ {4}-1 +$", "    -1", file.text).encode()
    if not re.search(rb" {4}-1\s*\Z", content[-200:]):
        raise request.error(
            "does not end in the line '    -1', and seems cut short. Export or copy it again."
        )
    with request.parsing("a Universal File"), TemporaryDirectory() as folder:
        copy = Path(folder, "copy.uff")
        copy.write_bytes(content)
        source = pyuff.UFF(str(copy))
        sets = [
            source.read_sets(int(index)) for index in np.flatnonzero(source.get_set_types() == _FUNCTION_SET)
        ]
    functions = [each for each in sets if each["func_type"] == _FREQUENCY_RESPONSE]
    if not functions:
        raise request.error(
            "is a Universal File without a frequency response (data set 58, function type 4)."
        )
    if len(functions) < len(sets):
        request.note(f"{len(sets) - len(functions)} function(s) of other types, such as coherence, skipped")
    for each in functions:
        if not each["data"][each["num_pts"] :].any():  # zeros that fill the last line
            each["data"], each["x"] = each["data"][: each["num_pts"]], each["x"][: each["num_pts"]]
    return [each | {"number": str(number)} for number, each in enumerate(functions, 1)]


def _chosen(request: Request, functions: list[Function]) -> list[Function]:
    names = parse_names(request)
    by_number = {each["number"]: each for each in functions}
    if names.roles or names.parts or not by_number.keys() >= set(names.responses):
        raise request.error(f"in a Universal File --var takes the numbers of responses. {_listed(functions)}")
    return [by_number[number] for number in names.responses] or functions


def _values(request: Request, function: Function) -> Any:
    values, number = function["data"], function["number"]
    if not np.iscomplexobj(values):
        raise request.error(
            f"response {number} is real, and a fit needs its phase too. Export it as complex."
        )
    if len(values) != function["num_pts"]:
        raise request.error(
            f"response {number} announces {function['num_pts']} samples but has {len(values)}. Export it again."
        )
    labels = [function[f"{axis}_axis_units_lab"] for axis in ("ordinate", "orddenom")]
    above, below = (unit.scale if (unit := parse_unit(label)) else 1.0 for label in labels)
    request.note(
        f"values in {' per '.join(labels)}" + (f", multiplied by {above / below:g}" if above != below else "")
    )
    return values * (above / below)


def _frequency_factor(request: Request, function: Function) -> float:
    label = function["abscissa_axis_units_lab"].strip()
    unit = frequency_unit(label)
    if unit is None and label.upper() not in ("", "NONE") and request.options.freq_unit is None:
        raise request.error(
            f"its frequencies are in '{label}'. If that is {UNIT_CHOICES}, say so with --freq-unit."
        )
    return request.frequency_factor(unit)


def _point(function: Function, end: str) -> str:
    """A node and a direction, like 12:-Z. `end` is "rsp" for the response or "ref" for the reference."""
    direction = function[f"{end}_dir"]
    axis = _DIRECTIONS[abs(direction)] if abs(direction) < len(_DIRECTIONS) else str(abs(direction))
    return f"{function[f'{end}_node']}:{'-' if direction < 0 else '+'}{axis}"


def _listed(functions: list[Function]) -> str:
    names = [f"{each['number']} ({_point(each, 'rsp')} over {_point(each, 'ref')})" for each in functions]
    return f"They are {shortened(names, 20)}."
