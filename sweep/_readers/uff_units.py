"""One kind of motion and one set of units for the frequency responses of a Universal File."""

import math
from collections import Counter
from typing import Any

import numpy as np

from sweep._base.wording import shortened
from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.value_units import ValueUnit, parse_unit

_FIRST_ROTATION = 4  # the directions are X, Y, Z, RX, RY, RZ
_MOTIONS = ("displacement", "velocity", "acceleration")  # each is s times the one before
_MOTION_OF_TYPE = {8: 0, 11: 1, 12: 2}  # by the format's "specific data type"
_UNSTATED_TYPES = (0, 1)  # unknown, and general


def powers_of_s(request: Request, functions: list[dict[str, Any]]) -> Array:
    """The power of s = jω by which each function is multiplied, so that all hold the commonest kind of motion."""
    return _derivatives(request, functions, "ordinate") - _derivatives(request, functions, "orddenom")


def _derivatives(request: Request, functions: list[dict[str, Any]], axis: str) -> Array:
    motions = [_motion(function, axis) for function in functions]
    counts = Counter(motion for motion in motions if motion is not None)
    labelled = {_motion_of_label(function, axis) for function in functions} - {None}
    if len(counts) > 1 or len(labelled) > 1:
        _require_agreement(request, functions, axis)
    if len(counts) < 2:
        return np.zeros(len(functions), int)
    common = max(counts, key=lambda motion: (counts[motion], motion))
    both = list(zip(functions, motions, strict=True))
    others = [
        f"{each['number']} ({_MOTIONS[own]})" for each, own in both if own is not None and own != common
    ]
    request.assume(f"the responses mix kinds of motion: {shortened(others)} converted to {_MOTIONS[common]}")
    if unknown := [each["number"] for each, own in both if own is None]:
        request.assume(f"not converted, because they state no kind of motion: {shortened(unknown)}")
    return np.array([0 if own is None else common - own for own in motions])


def _motion(function: dict[str, Any], axis: str) -> int | None:
    """Its place in _MOTIONS, by its type or else by its unit. None for any other quantity."""
    kind = function[f"{axis}_spec_data_type"]
    return _motion_of_label(function, axis) if kind in _UNSTATED_TYPES else _MOTION_OF_TYPE.get(kind)


def _motion_of_label(function: dict[str, Any], axis: str) -> int | None:
    unit = parse_unit(_label(function, axis))
    powers = dict(unit.dimension) if unit else {}
    derivatives = -powers.get("s", 0)
    return derivatives if powers.get("m") == 1 and derivatives in range(len(_MOTIONS)) else None


def _require_agreement(request: Request, functions: list[dict[str, Any]], axis: str) -> None:
    for function in functions:
        motion = _motion(function, axis)
        if motion is not None and _motion_of_label(function, axis) not in (None, motion):
            raise request.error(
                f"response {function['number']} has the type {_MOTIONS[motion]} and the unit "
                f"'{_label(function, axis)}', so it cannot be matched to the others. Export it with one kind of "
                f"motion, or choose some responses by their numbers, like {option('var', 1)}."
            )


def unit_factors(request: Request, functions: list[dict[str, Any]]) -> list[float]:
    """What each function is multiplied by, for the units of its numerator and its denominator."""
    numerators = _axis_factors(request, functions, "ordinate", "rsp")
    denominators = _axis_factors(request, functions, "orddenom", "ref")
    factors = [above / below for above, below in zip(numerators, denominators, strict=True)]
    for function, factor in zip(functions, factors, strict=True):
        labels = [_label(function, axis) for axis in ("ordinate", "orddenom")]
        scaling = "" if factor == 1 else f", multiplied by {factor:g}"
        if any(labels):
            request.note(
                f"values in {' per '.join(label or 'an unstated unit' for label in labels)}{scaling}"
            )
        if system := _unit_system(function):
            request.assume(f"data set 164 is not applied: values without a unit label stay in {system}")
    return factors


def _axis_factors(request: Request, functions: list[dict[str, Any]], axis: str, end: str) -> list[float]:
    """Prefixes are always applied. Units such as cm and g are converted only if the functions differ in them."""
    labels = [_label(function, axis) or _unit_system(function) for function in functions]
    by_quantity: dict[tuple[int | str, bool], set[str]] = {}
    for function, label in zip(functions, labels, strict=True):
        is_rotation = abs(function[f"{end}_dir"]) >= _FIRST_ROTATION
        quantity = function[f"{axis}_spec_data_type"] if _motion(function, axis) is None else "motion"
        by_quantity.setdefault((quantity, is_rotation), set()).add(label)
    for alike in by_quantity.values():
        if len(alike) > 1 and not all(parse_unit(label) for label in alike if label):
            raise request.error(
                f"its responses mix units that cannot be converted: {shortened(sorted(map(repr, alike)))}. "
                f"Export them in one unit, or choose some by their numbers, like {option('var', 1)}."
            )
        if len(alike) > 1 and "" in alike:
            request.assume("some responses have no unit label: assumed to be in SI units")
    units = [parse_unit(label) if label else ValueUnit() for label in labels]
    is_mixed = len({unit.to_si for unit in units if unit}) > 1
    if is_mixed:
        request.assume("the responses mix units: converted to SI units")
    return [unit.scale * (unit.to_si if is_mixed else 1) if unit else 1.0 for unit in units]


def _label(function: dict[str, Any], axis: str) -> str:
    label = str(function[f"{axis}_axis_units_lab"]).strip()
    return "" if label.upper() == "NONE" else label


def _unit_system(function: dict[str, Any]) -> str:
    """The unit system of data set 164 in words, or "" for SI. Its factors are file units per SI unit."""
    system = function["system"]
    if system is None or (math.isclose(system["length"], 1) and math.isclose(system["force"], 1)):
        return ""
    name = str(system.get("units_description", "")).strip()
    return f"the unit system {name} ({system['length']:g} lengths per metre, {system['force']:g} forces per newton)"
