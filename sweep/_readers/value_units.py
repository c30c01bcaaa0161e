"""The unit of a response's values, and the factor that its prefixes stand for."""

import re
from collections import Counter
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
# Units that are kept as written, so that Ω·cm² stays Ω·cm², unless one matrix mixes them with others.
# Each has its size in SI units, and the powers of those.
_CUSTOMARY = {
    "cm": (0.01, {"m": 1}),
    "in": (0.0254, {"m": 1}),
    "g": (9.80665, {"m": 1, "s": -2}),
    "lb": (4.4482216152605, {"N": 1}),
    "lbf": (4.4482216152605, {"N": 1}),
    "kg": (1.0, {"kg": 1}),
}
_CUSTOMARY_FACTOR = re.compile(rf"({'|'.join(_CUSTOMARY)})\^?([+-]?\d)?")
# A product without spaces: ms-2 is m·s⁻², ms-2N-1 is m·s⁻²·N⁻¹, and a leading mN-1 is m·N⁻¹.
_MISSING_SPACE = re.compile(
    r"(?<=m)(?<![hHr]m)(?=s\^?-\d)|(?<=-\d)(?=[^\W\d])|(?:(?<=^m)|(?<=^[nuµμmc]m))(?=N\^?-1)|(?<=^[nuµμmc]m)(?=(V|A|Pa)\^?-1)"
)
# Metres per volt, or the inverse of millivolts?
AMBIGUOUS_UNIT = re.compile(r"[(\[/]\s*m(V|A|Pa)(\^?[-−]1|⁻¹)")
_LONGEST_UNIT = 40
_FRACTIONS = {"%": 1e-2, "ppm": 1e-6}
_POWERS = str.maketrans("⁻¹²³−", "-123-")
_UNMISTAKABLE = re.compile(
    r"((?<![^\W_])|(?<=[a-z])(?=[A-Z]))((?i:(k|m|meg)?ohms?)|[kmMµμ]?Ω|[muµμ][VAS])(?![a-z)])"
)
_BRACKET = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")


@dataclass(frozen=True)
class ValueUnit:
    base: str = ""  # without prefixes and customary units
    scale: float = 1.0  # what the prefixes stand for
    to_si: float = 1.0  # what the customary units stand for
    dimension: frozenset[tuple[str, int]] = frozenset()  # the powers of the SI units


def parse_unit(text: str) -> ValueUnit | None:
    """The unit that the whole of `text` spells, like kΩ, mV/V, Ohm-1 or g/lbf."""
    text = text.strip()
    if text in _FRACTIONS:
        return ValueUnit(text, _FRACTIONS[text])
    if re.search(r"\w\(", text) or text == "in" or len(text) > _LONGEST_UNIT:  # H(s) and "in" are names
        return None
    bases = []
    scale = to_si = 1.0
    powers: Counter[str] = Counter()
    for word, sign in _factors(text):
        if match := _CUSTOMARY_FACTOR.fullmatch(word):
            size, si_powers = _CUSTOMARY[match[1]]
            power = int(match[2] or 1) * sign
            to_si *= size**power
            powers.update({base: own * power for base, own in si_powers.items()})
            continue
        match = _FACTOR.fullmatch(word)
        if match is None:
            return None
        base = re.sub(r"(?i)ohms?|ω", "ohm", match["base"])
        prefixes = _SMALL | _LARGE if base in _TAKES_LARGE else _SMALL
        factor = prefixes.get(match["prefix"]) or _SPELT.get(match["prefix"].lower())
        power = int(match["power"] or 1) * sign
        # V1 and S2 are names.
        if factor is None or (match["power"] and base not in ("m", "s") and match["power"] != "-1"):
            return None
        bases.append(base if power == 1 else f"{base}^{power}")
        scale *= factor**power
        powers[base] += power
    return ValueUnit(" ".join(bases), scale, to_si, frozenset(powers.items())) if powers else None


def _factors(text: str) -> Iterator[tuple[str, int]]:
    """Each word of a unit, with −1 if it follows a slash and 1 otherwise."""
    text = _MISSING_SPACE.sub(" ", text.translate(_POWERS))
    for side, product in enumerate(text.split("/")):
        for word in re.findall(r"[^\s*·⋅.()]+", product):
            if word != "1":
                yield word, -1 if side else 1


def split_unit(heading: str) -> tuple[str, ValueUnit]:
    """The heading without its unit, and the unit."""
    heading = re.sub(r"\b([kKMm]|(?i:kilo|milli|mega?))[ -](?=(?i:ohm|ω))", r"\1", heading)
    for start, stop, text in _places(heading):
        if unit := parse_unit(text.lstrip("-−")):
            # A customary unit alone may as well be part of the name, as in Z_cm.
            name = f"{heading[:start]} {heading[stop:]}".strip() if unit.base else heading
            return name, unit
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
