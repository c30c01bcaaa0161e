"""The axis grammar: `7`, `10,20,30`, `10:60:2`, `lin:0:1.2:50`, `log:1e-10:1e-6:200`."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sweep._algorithms.errors import InputError, suggest
from sweep._algorithms.parameters import Parameter, Value
from sweep._flags import spelled
from sweep._limits import MAX_TRIALS
from sweep._units import parse_frequency

_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,3})?", re.ASCII)
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
# Computed values are rounded, so that a trial's id does not depend on the machine's `exp`.
_DIGITS = 12


@dataclass(frozen=True)
class Physical:
    """A frequency in rad/s. Its place in the scaled plane depends on the data."""

    omega: float

    def scaled(self, frequency_scale: float) -> float:
        return _rounded(self.omega / frequency_scale)


AxisValue = Value | Physical


def _evenly(low: Fraction, high: Fraction, count: int) -> list[float]:
    return _progression(low, (high - low) / max(count - 1, 1), count)


def _logarithmically(low: Fraction, high: Fraction, count: int) -> list[float]:
    if float(low) <= 0:
        raise InputError("a logarithmic range must start above 0. To include 0, write 0,log:LO:HI:N.")
    start, span = math.log(low), math.log(high) - math.log(low)
    inner = (_rounded(math.exp(start + span * index / (count - 1))) for index in range(1, count - 1))
    return [float(low), *inner, float(high)][:count]


@dataclass(frozen=True)
class _Spacing:
    """A kind of axis that is written NAME:LO:HI:COUNT."""

    example: str
    values: Callable[[Fraction, Fraction, int], list[float]]


_SPACINGS = {
    "lin": _Spacing("lin:0:1.2:50", _evenly),
    "log": _Spacing("log:1e-10:1e-6:200", _logarithmically),
}
_FORMS = f"Write 7, 10,20,30, 10:60:2, {' or '.join(spacing.example for spacing in _SPACINGS.values())}."


def parse_axis(parameter: Parameter, given: Any) -> list[AxisValue]:
    """The values, repeats included, of text in the grammar, of one value, or of a list of either."""
    values: list[AxisValue] = []
    try:
        for item in _items(given):
            part = _parse_item(parameter, item)
            _require_count(len(values) + len(part))
            values += part
        if not values:
            raise InputError(f"it has no values. {_FORMS}")
    except InputError as error:
        shown = str(given) if len(str(given)) < 60 else str(given)[:57] + "..."
        raise InputError(f"{spelled(parameter.name)} '{shown}': {error}") from None
    return values


def _items(given: Any) -> Iterable[str]:
    if isinstance(given, str):
        return [item.strip() for item in given.replace("−", "-").split(",")]
    if isinstance(given, range) and given and given.step > 0:
        return [f"{given[0]}:{given[-1]}:{given.step}"]
    if hasattr(given, "tolist"):  # NumPy
        return _items(given.tolist())
    if isinstance(given, numbers.Real):
        return [str(given)]
    if isinstance(given, Iterable) and not isinstance(given, Mapping | bytes):
        return (item for part in given for item in _items(part))
    raise InputError(f"that is neither a value nor a list of values. {_FORMS}")


def _parse_item(parameter: Parameter, item: str) -> Sequence[AxisValue]:
    if not item:
        raise InputError(f"a value is missing. {_FORMS}")
    if parameter.type is bool:
        if item.lower() not in _TRUTH:
            raise InputError("write true or false.")
        return [_TRUTH[item.lower()]]
    if parameter.type is str:
        matches = [choice for choice in parameter.choices if choice.lower() == item.lower()]
        if parameter.choices and not matches:
            raise InputError(f"'{item}' is unknown. {suggest(item, parameter.choices)}")
        return [item] if item in matches or not matches else matches[:1]
    parts = [part.strip() for part in item.split(":")]
    spacing = parts.pop(0).lower() if parts[0].lower() in _SPACINGS else ""
    if len(parts) > 3 or (spacing and len(parts) != 3):
        raise InputError(f"that is not an axis. {_FORMS}")
    ends, physical = _numbers(parameter, parts[:2] if spacing else parts)
    if len(ends) > 1 and ends[1] < ends[0]:
        raise InputError("the range is reversed. Write the lower end first.")
    if parameter.type is int and any(end.denominator != 1 for end in ends):
        raise InputError("it takes whole numbers.")
    values = (
        _spaced(spacing, ends, parts[2], parameter.type)
        if spacing
        else _stepped(ends, parameter.type, physical)
    )
    for value in (values[0], values[-1]):
        _require_in_range(parameter, value)
    return [Physical(value) for value in values] if physical else values


def _numbers(parameter: Parameter, texts: list[str]) -> tuple[list[Fraction], bool]:
    """Exact values, so that 0:1:0.1 holds the same 0.3 as one that is typed; and whether they had a unit."""
    values, units = [], set()
    for text in texts:
        match = _NUMBER.match(text)
        unit = text[match.end() :].strip() if match else ""
        if not match or not math.isfinite(float(match[0])) or (unit and not parameter.unit):
            raise InputError(f"'{text}' is not a finite number. {_FORMS}")
        value = Fraction(match[0])
        if unit and parameter.unit == "frequency":
            factor, has_unit = parse_frequency("1" + unit)
            if not has_unit:
                raise InputError(f"'{text}' is not a number. {_FORMS}")
            value *= Fraction(factor)
        elif unit.lower() in ("deg", "°"):
            value *= Fraction(math.pi) / 180
        elif unit.lower() not in ("", "rad"):
            raise InputError(f"'{unit}' is not a unit of angle. Write deg or rad.")
        values.append(value)
        if value:
            units.add(bool(unit))
    if len(units) > 1:
        raise InputError("give every number of the range a unit, or none.")
    return values, True in units and parameter.unit == "frequency"


def _stepped(ends: list[Fraction], kind: type, physical: bool) -> Sequence[Any]:
    if len(ends) == 1:
        return [kind(ends[0])]
    if physical and len(ends) == 2:
        raise InputError("a range with units needs a step, as in 1MHz:5MHz:1MHz.")
    low, high, step = (*ends, Fraction(1))[:3]
    if step <= 0:
        raise InputError("the step must be positive.")
    count = int((high - low) / step) + 1
    _require_count(count)
    if kind is int:
        return range(int(low), int(high) + 1, int(step))
    return _progression(low, step, count)


def _spaced(spacing: str, ends: list[Fraction], count_text: str, kind: type) -> Sequence[Any]:
    low, high = ends
    if not re.fullmatch(r"\d{1,40}", count_text, re.ASCII) or int(count_text) < 1 + (low != high):
        raise InputError("its last part is the number of values, which must be enough for both ends.")
    count = int(count_text)
    _require_count(count)
    values = _SPACINGS[spacing].values(low, high, count)
    return [round(value) for value in values] if kind is int else values


def _progression(low: Fraction, step: Fraction, count: int) -> list[float]:
    denominator = low.denominator * step.denominator
    start, stride = low.numerator * step.denominator, step.numerator * low.denominator
    return [(start + index * stride) / denominator for index in range(count)]


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _require_count(count: int) -> None:
    if count > MAX_TRIALS:
        raise InputError(
            f"that is {count:,} values, and a study may have {MAX_TRIALS:,} trials. Use a larger step."
        )


def _require_in_range(parameter: Parameter, value: float) -> None:
    if value < parameter.minimum or (parameter.exclusive and value == parameter.minimum):
        raise InputError(
            f"values must be {'above' if parameter.exclusive else 'at least'} {parameter.minimum:g}."
        )
    if value > parameter.maximum:
        hint = " radians; for degrees write 60deg" if parameter.unit == "angle" else ""
        raise InputError(f"values must be at most {parameter.maximum:.16g}{hint}.")
