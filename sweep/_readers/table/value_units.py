"""The unit of a column of values, and the factor that its prefixes stand for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_SMALL = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3}
_SPELT = {"micro": 1e-6, "milli": 1e-3, "kilo": 1e3, "mega": 1e6, "meg": 1e6}
# Elsewhere these letters begin names, such as Gm and Ms.
_LARGE = {"K": 1e3, "M": 1e6, "G": 1e9}
_TAKES_LARGE = ("ohm", "Pa", "N")
_FACTOR = re.compile(
    rf"(?P<prefix>(?i:{'|'.join(_SPELT)})|[pnuµμmkKMG]|)"
    r"(?P<base>(?i:ohms?|ω|volts?|v(?:pp|pk|p|rms)?|siemens|mho|bar)|A(?:pp|pk|rms)?|Pa|[SFHNTCWUms])"
    r"\^?(?P<power>[+-]?\d)?"
)
# These are customary as they stand, so that Ω·cm² stays Ω·cm².
_UNSCALED = re.compile(r"(cm|kg|g|lbf?|in)\^?([+-]?\d)?|1")
_FRACTIONS = {"%": 1e-2, "ppm": 1e-6}
_POWERS = str.maketrans("⁻¹²³−", "-123-")
_UNMISTAKABLE = re.compile(
    r"((?<![^\W_])|(?<=[a-z])(?=[A-Z]))((?i:(k|m|meg)?ohms?)|[kmMµμ]?Ω|[muµμ][VAS])(?![a-z)])"
)
_BRACKET = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")


@dataclass(frozen=True)
class ValueUnit:
    base: str = ""  # without prefixes; "" if no unit is stated
    scale: float = 1.0


def parse_unit(text: str) -> ValueUnit | None:
    """The unit that the whole of `text` spells, like kΩ, mV/V or Ohm-1."""
    if text.strip() in _FRACTIONS:
        return ValueUnit(text.strip(), _FRACTIONS[text.strip()])
    if re.search(r"\w\(", text):  # a function, like H(s)
        return None
    bases, scale = [], 1.0
    for side, product in enumerate(text.translate(_POWERS).split("/")):
        for word in re.findall(r"[^\s*·⋅.()]+", product):
            if _UNSCALED.fullmatch(word):
                continue
            match = _FACTOR.fullmatch(word)
            if match is None:
                return None
            base = re.sub(r"(?i)ohms?|ω", "ohm", match["base"])
            prefixes = _SMALL | _LARGE if base in _TAKES_LARGE else _SMALL
            factor = prefixes.get(match["prefix"]) or _SPELT.get(match["prefix"].lower())
            power = int(match["power"] or 1) * (-1 if side else 1)
            # V1 and S2 are names.
            if factor is None or (match["power"] and base not in ("m", "s") and match["power"] != "-1"):
                return None
            bases.append(base if power == 1 else f"{base}^{power}")
            scale *= factor**power
    return ValueUnit(" ".join(bases), scale) if bases else None


def split_unit(heading: str) -> tuple[str, ValueUnit]:
    """The heading without its unit, and the unit."""
    heading = re.sub(r"\b([kKMm]|(?i:kilo|milli|mega?))[ -](?=(?i:ohm|ω))", r"\1", heading)
    for start, stop, text in _places(heading):
        if unit := parse_unit(text.lstrip("-−")):
            return f"{heading[:start]} {heading[stop:]}".strip(), unit
    return heading, ValueUnit()


def _places(heading: str) -> Iterator[tuple[int, int, str]]:
    """Where a unit may stand: in a bracket, at the end, or anywhere if it cannot be a name."""
    for match in reversed(list(_BRACKET.finditer(heading))):
        content, before = match[1] or match[2] or "", heading[: match.start()]
        is_argument = (
            len(content) == 1 and content.isascii() and content.isalpha() and len(before.split()) < 2
        )
        is_node = re.search(r"(?<![a-z])[vi]$", before, re.IGNORECASE)
        if match[1] or not (is_argument or is_node):  # as in Re(H) and V(na)
            yield match.start(), match.end(), content
    for match in re.finditer(r"[\s_,/]+(in[\s_])?", heading):
        tail = heading[match.end() :]
        is_letter = len(tail) == 1 and tail.isascii() and tail.isalpha()
        if tail.count("(") == tail.count(")") and ("/" in match[0] or not is_letter):
            yield match.start(), len(heading), tail
    for match in _UNMISTAKABLE.finditer(heading):
        yield match.start(), match.end(), match[0]
