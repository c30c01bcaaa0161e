"""The axis grammar: `7`, `10,20,30`, `10:60:2`, `lin:0:1.2:50`, `log:1e-10:1e-6:200`, `uniform:0:1`.

A text parameter that has a `minimum` takes numbers as well as its `choices`, as in `off,1e-3,log:0.01:0.1:3`.
Each number becomes the shortest text that `float` reads back, so that one value has one trial id.
"""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from sweep._base.limits import MAX_TRIALS
from sweep._base.units import SECONDS, parse_frequency
from sweep._base.wording import counted, one_line
from sweep._math.errors import InputError, suggest
from sweep._math.parameters import Parameter, Value
from sweep._math.spelling import spelled
from sweep._options.spelling import option, quoted

_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,3})?", re.ASCII)
_DECIBELS = re.compile(rf"(?P<level>{_NUMBER.pattern}) *dB", re.ASCII | re.IGNORECASE)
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
    start = math.log(low)
    span = math.log(high) - math.log(low)
    inner = (_rounded(math.exp(start + span * index / (count - 1))) for index in range(1, count - 1))
    return [float(low), *inner, float(high)][:count]


@dataclass(frozen=True)
class _Spacing:
    """A kind of axis that is written NAME:LO:HI:COUNT."""

    example: str
    values: Callable[[Fraction, Fraction, int], list[float]]
    above: float = -math.inf  # what LO must exceed


_SPACINGS = {
    "lin": _Spacing("lin:0:1.2:50", _evenly),
    "log": _Spacing("log:1e-10:1e-6:200", _logarithmically, above=0),
}


@dataclass(frozen=True)
class _Distribution:
    """A kind of axis that is written NAME:LO:HI. Its values are uniform once `forward` is applied to them."""

    example: str
    forward: Callable[[float], float]
    back: Callable[[float], float]
    above: float = -math.inf  # what LO must exceed


_DISTRIBUTIONS = {
    "uniform": _Distribution("uniform:0:1.2", float, float),
    "loguniform": _Distribution("loguniform:1e-10:1e-6", math.log, math.exp, above=0),
}
DRAWN_FORMS = " or ".join(kind.example for kind in _DISTRIBUTIONS.values())
_FORMS = (
    f"Write 7, 10,20,30, 10:60:2, {', '.join(kind.example for kind in _SPACINGS.values())}, {DRAWN_FORMS}."
)


@contextmanager
def _naming(parameter: Parameter, given: object) -> Iterator[None]:
    """Says in an error which axis is at fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{spelled(parameter.name, quoted(one_line(str(given), 60)))}: {error}") from None


def takes_numbers(parameter: Parameter) -> bool:
    return parameter.type in (int, float) or takes_words_and_numbers(parameter)


def takes_words_and_numbers(parameter: Parameter) -> bool:
    return parameter.type is str and parameter.minimum > -math.inf


def choices_of(parameter: Parameter) -> str:
    """As a help text lists them, or "" if there are none."""
    takes_both = parameter.choices and takes_numbers(parameter)
    return "|".join([*parameter.choices, "NUMBER"] if takes_both else parameter.choices)


def _number_as_text(value: AxisValue) -> str:
    return repr(value).removesuffix(".0")


def parse_axis(parameter: Parameter, given: object) -> list[AxisValue]:
    """The values, repeats included, of text in the grammar, of one value, or of a list of either."""
    values: list[AxisValue] = []
    with _naming(parameter, given):
        for item in _items(given):
            part = _parse_item(parameter, item)
            _require_count(len(values) + len(part))
            values += part
        if not values:
            raise InputError(f"it has no values. {_FORMS}")
    return values


def doubtful_ranges(parameter: Parameter, given: object) -> Iterator[str]:
    """A warning for each range of a valid axis that is unlikely to mean what it says."""
    if not takes_numbers(parameter):
        return
    for item in _items(given):
        kind, *others = parts = _parts(item)
        if not others or kind.lower() in _SPACINGS or _DECIBELS.fullmatch(kind):
            continue
        (low, high, *step), _ = _numbers(parameter, parts)
        values = _parse_item(parameter, item)
        if low < high and (len(values) == 1 or (not step and (high - low).denominator != 1)):
            why = "its third number is the step, not a count" if step else "its step is 1"
            spacings = [name for name, spacing in _SPACINGS.items() if low > spacing.above]
            cures = " or ".join(f"{name}:{parts[0]}:{parts[1]}:N" for name in spacings)
            yield (
                f"{spelled(parameter.name, item)} gives only {counted(len(values), 'value')}, because {why}. "
                f"For N values from end to end, write {cures}."
            )


def is_drawn(given: object) -> bool:
    """Whether an axis is written as a distribution. Only a numeric parameter reads it as one."""
    if isinstance(given, list | tuple) and len(given) == 1:
        return is_drawn(given[0])
    return isinstance(given, str) and ":" in given and _parts(given)[0].lower() in _DISTRIBUTIONS


def drawn_values(parameter: Parameter, given: object, shares: Sequence[float]) -> list[AxisValue]:
    """The distribution's quantiles at these shares."""
    if takes_words_and_numbers(parameter):
        return list(map(_number_as_text, drawn_values(replace(parameter, type=float), given, shares)))
    with _naming(parameter, given):
        item, *others = _items(given)
        name, *texts = _parts(item)
        kind = _DISTRIBUTIONS[name.lower()]
        if others or len(texts) != 2:
            raise InputError(
                f"a drawn axis is one range, as in {kind.example}; {option('draws')} gives the count."
            )
        if parameter.is_seed:
            raise InputError("seeds are listed, not drawn. Write them as 0:19.")
        ends, physical = _ends(parameter, texts)
        low, high = map(float, ends)
        if low <= kind.above:
            raise InputError(f"a {name} range must start above {kind.above:g}.")
        for end in (low, high):
            _require_in_range(parameter, end)
    # Each whole number stands for the stretch up to the next one.
    start = kind.forward(low)
    stop = kind.forward(high + 1 if parameter.type is int else high)
    values = [_rounded(kind.back(start + share * (stop - start))) for share in shares]
    values = [min(max(value, low), high) for value in values]
    if parameter.type is int:
        return [math.floor(value) for value in values]
    return [Physical(value) if physical else value for value in values]


def _parts(item: str) -> list[str]:
    return [part.strip() for part in item.split(":")]


def _items(given: object) -> Iterable[str]:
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
    is_word = parameter.type is str or item.lower() in parameter.choices
    return _parse_word(parameter, item) if is_word else _parse_range(parameter, item)


def _parse_word(parameter: Parameter, item: str) -> Sequence[AxisValue]:
    matches = [choice for choice in parameter.choices if choice.lower() == item.lower()]
    if takes_words_and_numbers(parameter) and not matches:
        if ":" not in item and not _NUMBER.match(item):
            raise InputError(f"'{item}' is unknown. Write {', '.join(parameter.choices)} or a number.")
        return list(map(_number_as_text, _parse_range(replace(parameter, type=float), item)))
    if parameter.choices and not matches:
        raise InputError(f"'{item}' is unknown. {suggest(item, parameter.choices)}")
    return [item] if item in matches or not matches else matches[:1]


def _parse_range(parameter: Parameter, item: str) -> Sequence[AxisValue]:
    """One number, or a range of them."""
    if is_drawn(item):
        raise InputError(
            "a drawn axis stands alone. Give the other values in a run or a [[grid]] of their own."
        )
    parts = _parts(item)
    spacing = parts.pop(0).lower() if parts[0].lower() in _SPACINGS else ""
    if len(parts) > 3 or (spacing and len(parts) != 3):
        raise InputError(f"that is not an axis. {_FORMS}")
    if parameter.unit == "ratio" and not spacing and len(parts) > 1 and _DECIBELS.fullmatch(parts[0]):
        return _in_steps_of_decibels(parameter, parts)
    ends, physical = _ends(parameter, parts[:2] if spacing else parts)
    values = (
        _spaced(spacing, ends, parts[2], parameter.type)
        if spacing
        else _stepped(ends, parameter.type, physical)
    )
    for value in (values[0], values[-1]):
        _require_in_range(parameter, value)
    return [Physical(value) for value in values] if physical else values


def _in_steps_of_decibels(parameter: Parameter, parts: list[str]) -> list[float]:
    matches = [match for part in parts if (match := _DECIBELS.fullmatch(part))]
    if len(matches) != 3:
        raise InputError("a range in dB needs a step in dB, as in -80dB:-40dB:10dB.")
    ends, _ = _ends(replace(parameter, unit=""), [match["level"] for match in matches])
    return [float(_from_decibels(level)) for level in _stepped(ends, float, physical=False)]


def _from_decibels(level: float) -> Fraction:
    """Of an amplitude. It is rounded, so that -60dB is the same trial as 1e-3."""
    if not -1000 <= level < 0:
        raise InputError("a level in dB is below the peak, and so negative, as in -60dB.")
    return Fraction(f"{10 ** (level / 20):.{_DIGITS}g}")


def _ends(parameter: Parameter, texts: list[str]) -> tuple[list[Fraction], bool]:
    ends, physical = _numbers(parameter, texts)
    if len(ends) > 1 and ends[1] < ends[0]:
        raise InputError("the range is reversed. Write the lower end first.")
    if parameter.type is int and any(end.denominator != 1 for end in ends):
        raise InputError("it takes whole numbers.")
    return ends, physical


def _numbers(parameter: Parameter, texts: list[str]) -> tuple[list[Fraction], bool]:
    """Exact values, so that 0:1:0.1 holds the same 0.3 as one that is typed; and whether they had a unit."""
    values = []
    units = set()
    for text in texts:
        match = _NUMBER.match(text)
        unit = text[match.end() :].strip() if match else ""
        if not match or not math.isfinite(float(match[0])) or (unit and not parameter.unit):
            raise InputError(f"'{text}' is not a finite number. {_FORMS}")
        value = _converted(Fraction(match[0]), unit, parameter.unit, text) if unit else Fraction(match[0])
        values.append(value)
        if value:
            units.add(bool(unit))
    if len(units) > 1:
        raise InputError("give every number of the range a unit, or none.")
    return values, True in units and parameter.unit == "frequency"


def _converted(value: Fraction, unit: str, quantity: str, text: str) -> Fraction:
    """To rad/s, a plain ratio, seconds or radians. `text` is the number as it was written."""
    if quantity == "frequency":
        factor, has_unit = parse_frequency("1" + unit)
        if not has_unit:
            raise InputError(f"'{text}' is not a number. {_FORMS}")
        return value * Fraction(factor)
    if quantity == "ratio":
        if unit != "%" and unit.lower() != "db":
            raise InputError(f"'{text}' is not a ratio. Write it as 1e-3, -60dB or 0.1%.")
        return value / 100 if unit == "%" else _from_decibels(float(value))
    if quantity == "time":
        if unit not in SECONDS:
            raise InputError(f"'{unit}' is not a unit of time. Write s, ms, us, ns, ps or fs.")
        return value * SECONDS[unit]
    if unit.lower() not in ("deg", "°", "rad"):
        raise InputError(f"'{unit}' is not a unit of angle. Write deg or rad.")
    return value if unit.lower() == "rad" else value * Fraction(math.pi) / 180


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
    if not re.fullmatch(r"\d{1,40}", count_text, re.ASCII) or int(count_text) < len({low, high}):
        raise InputError("its last part is the number of values, which must be enough for both ends.")
    count = int(count_text)
    _require_count(count)
    if float(low) <= (bound := _SPACINGS[spacing].above):
        raise InputError(
            f"this range must start above {bound:g}. To include {bound:g}, write {bound:g},{spacing}:LO:HI:N."
        )
    values = _SPACINGS[spacing].values(low, high, count)
    return [round(value) for value in values] if kind is int else values


def _progression(low: Fraction, step: Fraction, count: int) -> list[float]:
    denominator = low.denominator * step.denominator
    start = low.numerator * step.denominator
    stride = step.numerator * low.denominator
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
        hint = f"; for decibels write {value:g}dB" if parameter.unit == "ratio" and value < 0 else ""
        raise InputError(
            f"values must be {'above' if parameter.exclusive else 'at least'} {parameter.minimum:g}{hint}."
        )
    if value > parameter.maximum:
        hint = " radians; for degrees write 60deg" if parameter.unit == "angle" else ""
        raise InputError(f"values must be at most {parameter.maximum:.16g}{hint}.")
