"""What the name of a column, or of a variable, says about it."""

import re
from dataclasses import dataclass

from sweep._units import frequency_unit

_PARTS = {
    "re": "re real realteil resistance conductance",
    "im": "im imag imaginary imaginärteil imaginaerteil reactance susceptance",
    "phase": "phase ph phz pha ang angle arg phi φ deg degree degrees rad radian radians",
    "db": "db dbm dbv dbmag logmag decibel decibels",
    "mag": "mag magn magnitude abs amp ampl amplitude mod modulus betrag lin linear linmag",
}
_PART_OF = {word: part for part, words in _PARTS.items() for word in words.split()}
_GLUED_PART = "real|imag|re|im|db|mag|abs|mod|phase|phz|ang|arg|deg"
_GLUED = re.compile(rf"({_GLUED_PART})([syzhg]?\d*)|([syzhg]\d*)({_GLUED_PART})")
_ANGULAR = re.compile(r"omegas?|ω|ws?|wout|angular|pulsation|kreisfrequenz")
_FREQUENCY = re.compile(r"f\d?|fr[eé][qc]\w*|f(points|vec|req)|stimulus")
_COUNTERS = ("index", "idx", "no", "nr", "n", "i", "k", "id", "point", "pt", "row", "sample", "unnamed")
_UNIT = re.compile(
    r"(?:(?<![^\W\d_])|(?<=^f)|(?<=freq)|(?<=frequency))"
    r"(?:(?P<prefix>[kmgt]|kilo|mega|giga|tera)?(?:hz|hertz)"
    r"|(?P<radians>rad(?:ian)?s?[ _]*(?:/|per|p|[_ ·*.])[ _]*s(?:ec(?:ond)?)?(?:\^?-1|⁻¹)?))(?![a-z])",
    re.IGNORECASE,
)
_ENTRY = re.compile(r"(?<![a-z])([syzhg])[ _(\[]*(?:(\d+)[,_ ]+(\d+)|(\d)(\d))(?!\d)")
_FILLERS = ("part", "in", "of", "log")


@dataclass(frozen=True)
class Heading:
    text: str = ""
    kind: str = "other"  # or frequency, time, counter, re, im, mag, db, phase
    unit: str | None = None  # of a frequency; or "deg" or "rad"
    label: str = ""  # the words that remain, which the two parts of a response share
    stem: str = ""  # the label without a last bracket that may be a unit
    entry: tuple[str, int, int] | None = None  # ("s", 2, 1) for S21
    sign: int = 1  # impedance spectroscopy lists −Im Z
    is_angular: bool = False
    names_frequency: bool = False  # by a word, not by a unit alone
    is_doubtful: bool = False  # a frequency in a unit that is not known, or a loss or lag, whose sign is open

    @property
    def customary_unit(self) -> str:
        return "rad/s" if self.is_angular else "Hz"


def parse_heading(text: str) -> Heading:
    text = text.strip().strip("\"'") if text.count("'") == 2 and text.strip()[0] == "'" else text.strip()
    unit_match = _UNIT.search(text)
    rest = re.sub(r"(?<=')\([ab]\)", "", _UNIT.sub(" ", text))  # ZView writes Z'(a) and Z''(b)
    words = _words(rest)
    parts = {_PART_OF[word] for word in words if word in _PART_OF}
    if "log" in words and "mag" in parts:
        parts.add("db")
    if primes := re.search(r"[ZY](''|\"|″|'|′)", text):
        parts.add("re" if primes[1] in "'′" else "im")
    if text.count("|") == 2:
        parts.add("mag")
    if "°" in text or "∠" in text:
        parts.add("phase")
    entry = _entry(" ".join(words))
    is_angular = any(_ANGULAR.fullmatch(word) for word in words[:1])
    is_named = is_angular or any(_FREQUENCY.fullmatch(word) for word in words[:1])
    if not parts and not entry and (is_named or unit_match) and not {"response", "resp"} & set(words):
        brackets = re.findall(r"[(\[]([^)\]]*)|/(.*)", rest)
        is_scaled = bool(re.search(r"10|1e|log|norm", rest.lower()))
        is_doubtful = is_scaled or any(re.search(r"\w", "".join(found)) for found in brackets)
        unit = _unit(unit_match) if unit_match else None
        return Heading(
            text, "frequency", unit, is_angular=is_angular, names_frequency=is_named, is_doubtful=is_doubtful
        )
    kind = next((part for part in _PARTS if part in parts), "other")
    if kind == "other" and words[:1] in (["time"], ["t"], ["zeit"]):
        kind = "time"
    elif kind == "other" and words and words[0] in _COUNTERS and not re.search(r"[(\[]", text):
        kind = "counter"
    angle = "deg" if re.search(r"deg|°", text.lower()) else "rad" if "rad" in " ".join(words) else None
    return Heading(
        text,
        kind,
        angle if kind == "phase" else None,
        _label(words),
        _label(_words(re.sub(r"[(\[][^(\[]*[)\]]$", "", rest))),
        entry,
        sign=-1 if text.startswith(("-", "−")) or words[:1] in (["minus"], ["neg"]) else 1,
        is_doubtful=bool({"loss", "attenuation", "lag"} & set(words)),
    )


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
    return "".join(word for word in words if word not in _PART_OF and word not in _FILLERS)


def _entry(text: str) -> tuple[str, int, int] | None:
    match = _ENTRY.search(text)
    if match is None:
        return None
    letter, row, column = (group for group in match.groups() if group)
    return letter, int(row), int(column)


def _unit(match: re.Match[str]) -> str | None:
    if match["radians"]:
        return "rad/s"
    prefix = match["prefix"] or ""
    return frequency_unit(match[0] if len(match[0]) <= 3 else prefix[:1].upper() + "Hz")
