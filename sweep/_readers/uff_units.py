"""One set of units for the frequency responses of a Universal File."""

import math
from typing import Any

from sweep._base.wording import shortened
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.value_units import ValueUnit, parse_unit

_FIRST_ROTATION = 4  # the directions are X, Y, Z, RX, RY, RZ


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
    by_quantity: dict[tuple[int, bool], set[str]] = {}
    for function, label in zip(functions, labels, strict=True):
        is_rotation = abs(function[f"{end}_dir"]) >= _FIRST_ROTATION
        by_quantity.setdefault((function[f"{axis}_spec_data_type"], is_rotation), set()).add(label)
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
