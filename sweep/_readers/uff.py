"""Frequency response functions in the Universal File Format's data set 58, through pyuff."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sweep._base.units import UNIT_CHOICES, frequency_unit
from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._math.arrays import ComplexArray, RealArray
from sweep._options.spelling import option
from sweep._readers.checks import check_unpacked
from sweep._readers.file import File
from sweep._readers.records.signals import names_signals
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, sampled_data
from sweep._readers.table.error_headings import parse_error_heading
from sweep._readers.uff_units import powers_of_s, unit_factors
from sweep._readers.uncertainty import std_from_coherence, wants_coherence
from sweep._readers.variable_names import parse_names

Function = dict[str, Any]

_FUNCTION_SET = 58
_UNITS_SET = 164
_TIME_RESPONSE = 1
_FREQUENCY_RESPONSE = 4
_COHERENCE = 6
_MULTIPLE_COHERENCE = 26  # of one response, with all references
_ENDS = ("rsp", "ref")  # the response and the reference
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def read(file: File, request: Request) -> Data:
    functions, others = _load(file, request)
    signals = [each for each in others if each["func_type"] == _TIME_RESPONSE]
    if signals and (not functions or names_signals(request) or request.wants_signals):
        from sweep._readers.records.uff import read_record

        return read_record(request, signals)
    functions = _chosen(request, functions)
    first = functions[0]
    places = {(each["rsp"], each["ref"]): each for each in functions}
    outputs, inputs = (list(dict.fromkeys(points)) for points in zip(*places, strict=True))
    is_matrix = len(places) == len(functions) == len(outputs) * len(inputs)
    if not is_matrix or any(not np.array_equal(each["x"], first["x"]) for each in functions):
        raise request.error(
            "its frequency responses are not one full matrix at the same frequencies. Choose some by their "
            f"numbers, like {option('var', 1)}. {_listed(functions)}"
        )
    request.note(f"UFF 58: responses at {shortened(outputs)}, to references at {shortened(inputs)}")
    entries = [places[output, input] for output in outputs for input in inputs]
    values = np.stack([_values(request, each) for each in entries], axis=1)
    std = _std(request, entries, others, values)
    factors: Any = np.array(unit_factors(request, entries))
    omega = first["x"] * _frequency_factor(request, functions)
    powers = powers_of_s(request, entries)
    if powers.any():
        # The conversion is in the file's own convention of phase.
        sign = -1 if request.choice("phase_sign", ("positive", "negative")) == "negative" else 1
        factors = factors * (sign * 1j * omega[:, None]) ** powers
    shape = (len(omega), len(outputs), len(inputs))
    values = (values * factors).reshape(shape)
    std = None if std is None else (std * np.abs(factors)).reshape(shape)
    raw = RawSamples(omega, values, np.arange(1, len(omega) + 1), "sample", std)
    if (powers < 0).any() and not omega.all():
        request.assume("the sample at 0 Hz is left out, because a motion cannot be integrated there")
        raw = raw.select(omega != 0)
    rows, columns = request.entry(len(outputs), len(inputs))
    return replace(
        sampled_data(request, raw), output_points=tuple(outputs[rows]), input_points=tuple(inputs[columns])
    )


def _std(
    request: Request, entries: list[Function], others: list[Function], values: ComplexArray
) -> RealArray | None:
    """From the functions beside the responses, in the responses' own units. Each entry is a column."""
    by_measure: dict[str, list[Function]] = {}
    for each in others:
        by_measure.setdefault(_measure(each), []).append(each)
    if skipped := by_measure.pop("", None):
        request.note(f"{len(skipped)} function(s) of other types skipped")
    if request.options.std is not None:
        return None
    coherences = by_measure.pop("coherence", None)
    if coherences and wants_coherence(request, f"{len(coherences)} function(s)", bool(by_measure)):
        by_measure = {"coherence": coherences}
    for measure, functions in by_measure.items():
        found = [[each for each in functions if _describes(each, entry)] for entry in entries]
        if not all(found):
            request.assume(f"the {measure} is not used: not every response has one, at its own frequencies")
            continue
        given = np.stack([min(own, key=lambda each: each["func_type"])["data"].real for own in found], axis=1)
        if measure == "coherence":
            return std_from_coherence(request, values, given)
        request.note(
            f"standard deviations taken from the functions named {measure} ({option('std', 'off')} ignores them)"
        )
        return np.asarray(np.sign(given) * np.sqrt(np.abs(given)) if measure == "variance" else given)
    return None


def _measure(function: Function) -> str:
    """The format has no type for an error, so such a function is known by its name alone."""
    if function["func_type"] in (_COHERENCE, _MULTIPLE_COHERENCE):
        return "coherence"
    name = parse_error_heading(str(function["id1"]).strip())
    is_plain = name and name.is_certain and not (name.names_part or name.is_relative or name.of.unit)
    return name.measure if name and is_plain and not function["data"].imag.any() else ""


def _describes(function: Function, response: Function) -> bool:
    ends = _ENDS[:1] if function["func_type"] == _MULTIPLE_COHERENCE else _ENDS
    return (
        all(function[end] == response[end] for end in ends)
        and function["data"].shape == response["data"].shape
        and np.array_equal(function["x"], response["x"])
    )


def _load(file: File, request: Request) -> tuple[list[Function], list[Function]]:
    """The frequency responses, and the other functions."""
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
        sets = _function_sets(pyuff.UFF(str(copy)))
    functions = [each for each in sets if each["func_type"] == _FREQUENCY_RESPONSE]
    if not any(each["func_type"] in (_FREQUENCY_RESPONSE, _TIME_RESPONSE) for each in sets):
        raise request.error(
            "is a Universal File without a frequency response or time responses (data set 58, function type 4 or 1)."
        )
    for each in sets:
        if not each["data"][each["num_pts"] :].any():  # zeros that fill the last line
            each["data"], each["x"] = each["data"][: each["num_pts"]], each["x"][: each["num_pts"]]
    has_entities = len({each[f"{end}_ent_name"] for each in functions or sets for end in _ENDS}) > 1
    for number, each in enumerate(functions, 1):
        each["number"] = str(number)
    for each in sets:
        each.update({end: _point(each, end, has_entities) for end in _ENDS})
    return functions, [each for each in sets if each["func_type"] != _FREQUENCY_RESPONSE]


def _function_sets(source: Any) -> list[Function]:
    """Each data set 58, with the data set 164 that precedes it, or else the first, as its "system"."""
    if hasattr(source, "read_datasets"):  # pyuff 2.8 and later, which need Python 3.13
        kinds = source.get_dataset_types()
        read_set = source.read_datasets
    else:
        kinds = source.get_set_types()
        read_set = source.read_sets
    systems = {int(index): read_set(int(index)) for index in np.flatnonzero(kinds == _UNITS_SET)}
    system = next(iter(systems.values()), None)
    sets = []
    for index, kind in enumerate(kinds):
        system = systems.get(index, system)
        if kind == _FUNCTION_SET:
            sets.append(read_set(index) | {"system": system})
    return sets


def _chosen(request: Request, functions: list[Function]) -> list[Function]:
    names = parse_names(request)
    by_number = {each["number"]: each for each in functions}
    if names.roles or names.parts or not by_number.keys() >= set(names.responses):
        raise request.error(
            f"in a Universal File {option('var')} takes the numbers of responses. {_listed(functions)}"
        )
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
    return values


def _frequency_factor(request: Request, functions: list[Function]) -> float:
    labels = [each["abscissa_axis_units_lab"].strip() for each in functions]
    if len({frequency_unit(label) for label in labels} - {None}) > 1:
        raise request.error(
            f"its frequencies are in different units. Choose some responses, like {option('var', 1)}."
        )
    label = labels[0]
    unit = frequency_unit(label)
    if unit is None and label.upper() not in ("", "NONE") and request.options.freq_unit is None:
        raise request.error(
            f"its frequencies are in '{label}'. If that is {UNIT_CHOICES}, say so with {option('freq_unit')}."
        )
    return request.frequency_factor(unit)


def _point(function: Function, end: str, with_entity: bool) -> str:
    """An entity (a component), a node and a direction, like body:12:-Z. `end` is one of _ENDS."""
    direction = function[f"{end}_dir"]
    axis = _DIRECTIONS[abs(direction)] if abs(direction) < len(_DIRECTIONS) else str(abs(direction))
    point = f"{function[f'{end}_node']}:{'-' if direction < 0 else '+'}{axis}"
    entity = function[f"{end}_ent_name"].strip()
    return f"{entity}:{point}" if with_entity and entity.upper() not in ("", "NONE") else point


def _listed(functions: list[Function]) -> str:
    names = [f"{each['number']} ({each['rsp']} over {each['ref']})" for each in functions]
    return f"They are {shortened(names, 20)}."
