"""The number in a cell."""

import cmath
import math
import re
import unicodedata
from collections.abc import Iterable

from sweep._base.limits import MAX_CELL_CHARACTERS
from sweep._base.units import frequency_unit
from sweep._options.spelling import option
from sweep._readers.request import Request

Cell = str | float

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\u00a0": "'", "\u202f": "'", "\u2009": "'", "’": "'"})
_NOT_FINITE = re.compile(
    r"n/?a|null|none|#(n/a|div/0!|num!|value!|ref!)|[+-]?(∞|1\.#\w+|nan(\(\w*\))?)", re.I
)
_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_POINTED = r"[+-]?\d*\.\d+(?:e[+-]?\d+)?"
_POLAR = re.compile(rf"\(({_REAL})dB,({_REAL})°\)", re.I)  # LTspice
_PAIR = re.compile(rf"({_POINTED}),({_POINTED})|\(({_REAL}), ?({_REAL})\)", re.I)  # LTspice; C++ and Fortran
_UNIT_FIRST = re.compile(r"(^|[+-])j\*?([\d.].*)$")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(['{group}]\d{{3}})+(\{mark}\d*)?") for mark, group in (".,", ",.")
}
_MARKS = {"point": ".", "comma": ","}
_WITH_UNIT = re.compile(r"(?P<number>[^a-df-z]*[\d.])\s*(?P<unit>[kmgt]?hz|rad/s)", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(cell: Cell, mark: str) -> complex | None:
    """The value of a cell whose decimal mark is `mark`, or None if it is not a number."""
    if not isinstance(cell, str):
        return cell
    if len(cell) > MAX_CELL_CHARACTERS:
        return None
    text = unicodedata.normalize("NFKC", cell.strip().translate(_SPELLINGS))
    if _NOT_FINITE.fullmatch(text):
        return math.nan
    if mark == "." and (pair := _pair(text)) is not None:
        return pair
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(other, "").replace("'", "")
    if other in text or "_" in text or re.search(r",(?!\d)", text):
        return None
    text = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text.replace(",", ".").lower())
    try:
        return float(text)
    except ValueError:
        return _complex(text)


def _pair(text: str) -> complex | None:
    if match := _POLAR.fullmatch(text):
        try:
            return cmath.rect(10 ** (float(match[1]) / 20), math.radians(float(match[2])))
        except (OverflowError, ValueError):
            return math.nan
    if match := _PAIR.fullmatch(text):
        return complex(*(float(part) for part in match.groups() if part))
    return None


def _complex(text: str) -> complex | None:
    # Python would also take the heading "j" for a number, and an accountant's (0.5) for a positive one.
    if not (re.search(r"\d|nan|inf", text) and re.search(r"i(?!nf)|j", text)):
        return None
    text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
    text = re.sub(r"\s*\*?\s*(i(?!nf)m?|j)\s*", "j", text)
    try:
        return complex(_UNIT_FIRST.sub(r"\1\2j", text))
    except ValueError:
        return None


def split_frequency(cell: Cell) -> tuple[Cell, str | None]:
    """A cell such as "1.5 kHz" as its number and its unit. Any other is returned as it is, with None."""
    is_short_text = isinstance(cell, str) and len(cell) <= MAX_CELL_CHARACTERS
    match = _WITH_UNIT.fullmatch(str(cell)) if is_short_text else None
    return (match["number"], frequency_unit(match["unit"])) if match else (cell, None)


def is_number(cell: Cell) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def has_numbers(cells: Iterable[Cell]) -> bool:
    return sum(is_number(split_frequency(cell)[0]) for cell in cells) >= 2


def decimal_mark(request: Request, cells: Iterable[Cell], customary: str | None) -> str:
    """The mark that `cells` use. `customary` settles cells like 1.234 when nothing else does."""
    bare = (split_frequency(cell)[0] for cell in cells)
    texts = [cell.strip() for cell in bare if isinstance(cell, str) and is_number(cell)]
    if not texts:
        return "."
    open_cells = [text for text in texts if _EITHER.fullmatch(text)]
    chosen = request.choice("decimal", _MARKS)
    mark = _MARKS[chosen] if chosen else _voted_mark(texts)
    if not mark and (
        ambiguous := [text for text in open_cells if customary is None or customary not in text]
    ):
        raise request.error(
            f"'{ambiguous[0]}' could have a decimal mark or a thousands separator. "
            f"Say which mark is decimal with {option('decimal', 'point')} or {option('decimal', 'comma')}."
        )
    mark = mark or "."
    if mark == ",":
        request.note("decimal commas")
    for text in [text for text in open_cells if mark not in text][:1]:
        request.assume(f"'{text}' read as {parse_number(text, mark):g}, with a thousands separator")
    return mark


def _voted_mark(texts: list[str]) -> str:
    """The mark that more of the numbers need, or "" if none needs either."""
    points, commas = (sum(parse_number(text, other) is None for text in texts) for other in ",.")
    return "," if commas > points else "." if points else ""
