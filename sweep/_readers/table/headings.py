"""What the name of a column, or of a variable, says about it."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from sweep._base.limits import MAX_CELL_CHARACTERS
from sweep._base.units import frequency_unit
from sweep._readers.value_units import AMBIGUOUS_UNIT, ValueUnit, parse_unit, split_unit

PARTS = {
    "re": "re real realteil resistance conductance",
    "im": "im img imag imaginary imaginärteil imaginaerteil reactance susceptance",
    "phase": "phase ph phz pha ang angle arg phi φ theta θ deg degree degrees rad radian radians mrad mdeg",
    "db": "db dbmag logmag decibel decibels",
    "mag": "mag magn magnitude abs amp ampl amplitude mod modulus betrag lin linear linmag",
}
_PART_OF = {word: part for part, words in PARTS.items() for word in words.split()}
_QUANTITY_OF = {
    **dict.fromkeys(("impedance", "resistance", "reactance"), "z"),
    **dict.fromkeys(("admittance", "conductance", "susceptance"), "y"),
}
_GLUED_PART = "real|imag|img|re|im|db|mag|abs|mod|phase|phz|ang|arg|deg"
_GLUED = re.compile(rf"({_GLUED_PART})([syzhg]?\d*)|([syzhg]\d*)({_GLUED_PART})")
_SPICE_PARTS = {"r": "re", "i": "im", "m": "mag", "p": "phase", "db": "dB"}
_SPICE_PART = re.compile(r"^(v)(r|i|m|p|db)\(", re.IGNORECASE)  # vp(out) is the phase of v(out)
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_ANGULAR = re.compile(r"omegas?|ω|ws?|wout|angular|pulsation|kreisfrequenz")
_FREQUENCY = re.compile(r"f\d?|fr[eé][qc]\w*|f(points|vec|req)|stimulus")
_COUNTERS = ("index", "idx", "no", "nr", "n", "i", "k", "id", "point", "pt", "row", "sample", "unnamed")
_FREQUENCY_UNIT = re.compile(
    r"(?:(?<![^\W\d_])|(?<=^f)|(?<=freq)|(?<=frequency))"
    r"(?:(?P<prefix>[kmgt]|kilo|mega|giga|tera)?(?:hz|hertz)"
    r"|(?P<radians>rad(?:ian)?s?[ _]*(?:/|per|p|[_ ·*.])[ _]*s(?:ec(?:ond)?)?(?:\^?-1|⁻¹)?))(?![a-z])",
    re.IGNORECASE,
)
_NUMBERED_ENTRY = re.compile(r"(?<![a-z])([syzhg])[ _(\[]*(?:(\d+)[,_ ]+(\d+)|(\d)(\d))(?!\d)")
_NAMED_ENTRY = re.compile(r"(?<![a-z])([syz])t?[(\[]([^(),]+),([^(),\]]+)[)\]]", re.IGNORECASE)
_DECIBELS = re.compile(
    r"(?<![a-z])db(?:(?P<per_decade>[12]0)(?!\d)|(?P<reference>[muµμ]?[va]|ohms?|ω|fs|[mwucri])(?![a-z])"
    r"|\s+ref?\b\.?\s*(?P<level>[\d.][^)\]]*))|(?<![\w.])20\s*[*·×]?\s*(log(10)?|lg)",
    re.IGNORECASE,
)
_MINUS = re.compile(r"(^|[(\[])\s*[-−–]\s*(?=[^\d\s)\]-])|[*×]\s*\(?[-−]1\b|\s[-−](?i:im|ph|arg|ang|[zy]\W)")
_MINUS_WORDS = ("minus", "neg", "negative", "negated")
_FILLERS = ("part", "in", "of", "log", *_MINUS_WORDS)
_NODE = re.compile(r"(?<![a-z])[vi]\([^()]*\)", re.IGNORECASE)
_AUXILIARY = re.compile(
    r"\b(fit(ted)?|calc\w*|model|mem(ory)?\d*|err(or)?s?|std\w*|sd|sigma|dev(iation)?|uncert\w*|resid\w*|"
    r"norm(ali[sz]ed)?|limit|ref(erence)?|z ?(o|ref)|z0|z 0(?! \d)|port ?z0?|port impedance)\b"
)
# What a heading may say that is not applied, and so stops its column from being used unasked.
_AMBIGUITIES = {
    r"\b(loss|attenuation|lag|conj\w*)\b": "sign",
    r"(?<![\w.])(10 ?(\^|\*\*|[⁻³⁶⁹])|1e[+-]?\d)|[x×*/] ?10+\b|[(\[/] ?(mv|ma|mohms?) ?([)\]]|$)": "scale",
    r"(\||mag|abs|\)) ?(\^ ?2|²)|squared|(?<![a-z])(log(10)?|lg|ln)(?![a-z]|[ _.]*mag)": "scale",
    r"\b(cycles?|turns?|pi|π|nepers?|np)\b": "scale",
}


class Entry(NamedTuple):
    """S21 is ("s", "2", "1"). Ports may have names in place of numbers."""

    letter: str
    row: str
    column: str


@dataclass(frozen=True)
class Heading:
    text: str = ""
    kind: str = "other"  # or frequency, time, counter, or one of PARTS
    unit: str | None = None  # of a frequency; or "deg" or "rad"; or that of a value, without its prefix
    scale: float = 1.0  # what the unit's prefix, or the reference of the decibels, stands for
    value_unit: ValueUnit = ValueUnit()  # noqa: RUF009 (it is frozen)
    per_decade: int = 20  # decibels for a tenfold magnitude
    sign: int = 1  # impedance spectroscopy lists −Im Z
    has_minus_word: bool = False  # after the first: a sign in Zim_neg, but a name in V_neg_re and V_neg_im
    label: str = ""  # the words that remain, which the two parts of a response share
    stem: str = ""  # the label without a last bracket that may be a unit
    entry: Entry | None = None
    is_auxiliary: bool = False  # a fit, an error bar or a reference, which only describes the response
    is_angular: bool = False
    names_frequency: bool = False  # by a word, not by a unit alone
    ambiguity: str = ""  # what is not understood: the "sign", the "scale", or whether a "gain" is in dB

    @property
    def customary_unit(self) -> str:
        return "rad/s" if self.is_angular else "Hz"

    def sign_beside(self, first: "Heading") -> int:
        """The sign of this column, as a part of the response whose first column is `first`."""
        return -1 if self.has_minus_word and not first.has_minus_word else self.sign


@lru_cache(maxsize=1 << 16)  # the search for a header meets each name several times
def parse_heading(text: str) -> Heading:
    text = text.strip().translate(_WIDE_BRACKETS)
    if len(text) > MAX_CELL_CHARACTERS:
        return Heading(f"{text[:40]}...")
    if text.startswith("'") and text.count("'") == 2:
        text = text.strip("\"'")
    unit_match = _FREQUENCY_UNIT.search(text)
    rest = re.sub(r"(?<=')\([ab]\)", "", _FREQUENCY_UNIT.sub(" ", text))  # ZView writes Z'(a) and Z''(b)
    rest = _SPICE_PART.sub(lambda match: f"{_SPICE_PARTS[match[2].lower()]} {match[1]}(", rest)
    heading = _value_heading(text, rest)
    words = _words(rest)
    is_angular = bool(words and _ANGULAR.fullmatch(words[0]))
    is_named = is_angular or bool(words and _FREQUENCY.fullmatch(words[0]))
    is_response = heading.kind in PARTS or heading.entry or {"response", "resp"} & set(words)
    if is_response or not (is_named or unit_match):
        return heading
    has_other_unit = re.search(r"10|1e|log|norm|[(\[][^)\]]*\w|/.*\w", rest.lower())
    unit = _frequency_unit(unit_match) if unit_match else None
    ambiguity = "scale" if has_other_unit else ""
    return Heading(
        text, "frequency", unit, is_angular=is_angular, names_frequency=is_named, ambiguity=ambiguity
    )


def _value_heading(text: str, rest: str) -> Heading:
    """`rest` is `text` without a unit of frequency."""
    decibels = _DECIBELS.search(rest)
    name, unit = split_unit(_DECIBELS.sub(" dB ", rest))
    words = _words(name)
    first_word = "".join(words[:1])
    own_words = _words(_NODE.sub(" ", name))  # a circuit's node may have any name
    kind = _kind(text, words)
    is_gain = kind == "other" and "gain" in own_words
    is_modulus = kind == "other" and _label(words) == "z" and unit.base == "ohm"
    heading = Heading(
        text,
        "mag" if is_gain or is_modulus else kind,
        unit.base or None,
        unit.scale,
        unit,
        sign=-1 if _MINUS.search(_NODE.sub(" ", text)) or first_word in _MINUS_WORDS else 1,
        has_minus_word=any(word in _MINUS_WORDS for word in own_words[1:]),
        label=_label(words),
        stem=_label(_words(re.sub(r"[(\[][^(\[]*[)\]]$", "", name))),
        entry=_entry(name, words),
        is_auxiliary=bool(_AUXILIARY.search(" ".join(own_words))),
        ambiguity="gain" if is_gain and not unit.base else _ambiguity(name, text),
    )
    if kind == "phase":
        return _with_angle_unit(heading, words)
    return _with_decibels(heading, decibels) if decibels else heading


def _kind(text: str, words: list[str]) -> str:
    if re.search(r"(°|deg\w*)[ _]*[CFK]\b|(?i:\btemp)", text):
        return "other"
    parts = {_PART_OF[word] for word in words if word in _PART_OF}
    if text.count("|") == 2:
        parts.add("mag")
    if "log" in words and "mag" in parts:
        parts.add("db")
    if primes := re.search(r"[ZY](''|\"|″|′′|’’|'|′|’)", text):
        parts.add("re" if primes[1] in "'′’" else "im")
    if "°" in text or "∠" in text:
        parts.add("phase")
    if parts:
        return next(part for part in PARTS if part in parts)
    if words[:1] in (["t"], ["zeit"]) or "time" in words:
        return "time"
    return "counter" if words and words[0] in _COUNTERS and not re.search(r"[(\[]", text) else "other"


def _ambiguity(name: str, text: str) -> str:
    if AMBIGUOUS_UNIT.search(text):
        return "scale"
    # Simulators list a trace's settings after a dash.
    plain = _NODE.sub(" ", name).partition(" - ")[0].lower()
    return next((ambiguity for pattern, ambiguity in _AMBIGUITIES.items() if re.search(pattern, plain)), "")


def _with_angle_unit(heading: Heading, words: list[str]) -> Heading:
    spelt = " ".join(words)
    in_degrees = re.search(r"deg|\bgrad\b", spelt) or "°" in heading.text
    unit = "deg" if in_degrees else "rad" if re.search(r"rad(ians?|s)?\b", spelt) else None
    return replace(heading, unit=unit, scale=1e-3 if {"mrad", "mdeg"} & set(words) else 1.0)


def _with_decibels(heading: Heading, match: re.Match[str]) -> Heading:
    reference = (match["reference"] or "").lower()
    unit: ValueUnit | None = ValueUnit()
    if match["level"]:
        unit = parse_unit(match["level"][1:]) if re.match(r"1(?![\d.e])", match["level"]) else None
    elif reference in ("m", "w", "u"):  # a power, which gives no magnitude without an impedance
        unit = None
    elif len(reference) == 2 and reference.endswith(("v", "a")):
        unit = parse_unit(reference[0] + reference[1].upper())
    if unit is None:
        return replace(heading, ambiguity="scale")
    return replace(heading, scale=heading.scale * unit.scale, per_decade=int(match["per_decade"] or 20))


def _words(text: str) -> list[str]:
    words: list[str] = []
    for run in re.findall(r"[^\W_]+", text):
        if run.lower() in _PART_OF:  # before the split of camel case, which would take "dB" apart
            words.append(run.lower())
            continue
        for word in re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", run.replace("dB", " db ")).lower().split():
            glued = None if word in _PART_OF else _GLUED.fullmatch(word)
            words += [piece for piece in glued.groups() if piece] if glued else [word]
    return words


def _label(words: list[str]) -> str:
    own = [word for word in words if word not in (*_PART_OF, *_QUANTITY_OF, *_FILLERS)]
    implied = {_QUANTITY_OF[word] for word in words if word in _QUANTITY_OF}
    return "".join([*own, *sorted(implied - set(own))])


def _entry(name: str, words: list[str]) -> Entry | None:
    named = _NAMED_ENTRY.search(name)
    match = named or _NUMBERED_ENTRY.search(" ".join(words))
    if match is None:
        return None
    letter, *ports = (group.strip() for group in match.groups() if group)
    return Entry(letter.lower(), *(str(int(port)) if port.isdecimal() else port for port in ports))


def _frequency_unit(match: re.Match[str]) -> str | None:
    if match["radians"]:
        return "rad/s"
    prefix = match["prefix"] or ""
    return frequency_unit(match[0] if len(match[0]) <= 3 else prefix[:1].upper() + "Hz")
