"""Frequencies and times as people write them."""

import math
import re
from fractions import Fraction

from sweep._math.errors import InputError

RADIANS_PER_SECOND = {
    "mHz": 2e-3 * math.pi,
    "Hz": 2 * math.pi,
    "kHz": 2e3 * math.pi,
    "MHz": 2e6 * math.pi,
    "GHz": 2e9 * math.pi,
    "THz": 2e12 * math.pi,
    "rad/s": 1.0,
}
SECONDS = {
    f"{prefix}s": Fraction(10) ** exponent
    for prefix, exponent in {"": 0, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}.items()
}
UNIT_CHOICES = "Hz, kHz, MHz, GHz, THz or rad/s"

# MHz comes after mHz and so wins here: "mhz" and "MHZ" are megahertz, as in Touchstone.
_BY_LOWER_CASE = {unit.lower(): unit for unit in RADIANS_PER_SECOND} | {"rad/sec": "rad/s", "hertz": "Hz"}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)")


def frequency_unit(text: str) -> str | None:
    """The standard spelling of a frequency unit, or None if `text` is not one."""
    text = text.strip()
    return text if text in RADIANS_PER_SECOND else _BY_LOWER_CASE.get(text.lower())


def parse_frequency(text: str) -> tuple[float, bool]:
    """(rad/s, True) if a unit was written, else (the bare number, False)."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        raise InputError(f"'{text}' is not a number or a frequency. Write it like 2.5, 5MHz or 3rad/s.")
    value, written = float(match[1]), match[2]
    if written:
        unit = frequency_unit(written)
        if unit is None:
            raise InputError(f"'{text}' is not a number, or a number followed by {UNIT_CHOICES}.")
        value *= RADIANS_PER_SECOND[unit]
    if not math.isfinite(value):
        raise InputError(f"'{text}' is too large to represent.")
    return value, bool(written)


def parse_seconds(given: object) -> float:
    """A positive time: a number of seconds, or a text such as 2ms."""
    match = _QUANTITY.fullmatch(str(given).strip())
    if match is None or match[2] not in ("", *SECONDS) or not 0 < float(match[1]) < math.inf:
        raise InputError(f"'{given}' is not a positive time. Write it in seconds, or as in 2ms or 50us.")
    return float(Fraction(match[1]) * SECONDS.get(match[2], 1))
