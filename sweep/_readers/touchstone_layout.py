"""The structure of a Touchstone file: its settings, and which lines make up each frequency's record."""

import math
import re
from collections import deque
from dataclasses import dataclass, field

from sweep._math.errors import suggest
from sweep._readers.checks import check_size
from sweep._readers.request import Request
from sweep._readers.text_lines import LineIndex, Lines, cut_at_marks, each_line

_OPTION_WORDS = {
    "unit": ("hz", "khz", "mhz", "ghz", "thz"),
    "parameter": ("s", "y", "z", "h", "g"),
    "format": ("ri", "ma", "db"),
}
_KEYWORDS = (
    *("version", "number of ports", "two-port data order", "number of frequencies", "reference"),
    *("number of noise frequencies", "matrix format", "mixed-mode order", "network data", "noise data"),
    *("begin information", "end information", "end"),
)
_NUMBERS = r"((?:\s*[-+]?[\d.]+(?:e[-+]?\d+)?(?!\S))+)\s*"
_PORT_IMPEDANCE = re.compile(r"\s*port impedance" + _NUMBERS, re.IGNORECASE)
_ONLY_NUMBERS = re.compile(_NUMBERS, re.IGNORECASE)
_NOISE_WIDTH = 5


@dataclass
class Layout:
    options: dict[str, str] = field(default_factory=dict)  # unit, parameter, format, resistance
    first_option_line: str = ""
    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[Lines] = field(default_factory=list)  # of network data, without comments
    port_impedances: list[str] = field(default_factory=list)  # HFSS: one comment for each frequency

    @property
    def is_version_2(self) -> bool:
        return self.keywords.get("version", "1").startswith("2")

    @property
    def matrix_format(self) -> str:
        return self.keywords.get("matrix format", "full").lower()


def scan(text: str, request: Request) -> Layout:
    layout = Layout()
    section = "network data"
    in_impedance_comment = False
    waiting = deque(cut_at_marks(text, "!#["))
    while waiting:
        number, line = waiting.popleft()
        if section != "network data" and "\n" in line:
            waiting.extendleft(reversed(list(each_line((number, line)))))
            continue
        uncommented, _, comment = line.partition("!")
        content = uncommented.strip()
        if not content:
            in_impedance_comment = _scan_comment(layout, comment, in_impedance_comment)
            continue
        in_impedance_comment = False
        if section == "network data" and content[0] not in "#[":
            layout.lines.append((number, uncommented))
        elif section != "begin information" or content.lower().startswith("[end information"):
            section = _scan_line(request, layout, section, number, content)
    if not layout.lines:
        raise request.error("holds no network data.")
    if not layout.options:
        raise request.error("has no option line, so its units are unknown. Add one, like '# GHz S MA R 50'.")
    return layout


def _scan_line(request: Request, layout: Layout, section: str, number: int, content: str) -> str:
    """Returns the section of the next line."""
    if section == "end":
        raise request.error(f"line {number} follows [End]. Keep one network a file.")
    if content[0] == "[":
        return _scan_keyword(request, layout, number, content)
    if content[0] == "#":
        if not layout.options:
            layout.options, layout.first_option_line = option_line(request, number, content), content
        elif content.lower().split() != layout.first_option_line.lower().split():
            request.assume(f"line {number} is a second option line: ignored, as the standard says")
    elif section == "noise data":
        request.note("noise parameters skipped")
    elif _continues_keyword(request, layout, section, content):
        layout.keywords[section] += " " + content
    else:
        layout.lines.append((number, content))
    return section


def whole_number(request: Request, layout: Layout, keyword: str) -> int | None:
    text = layout.keywords.get(keyword)
    if text is not None and not re.fullmatch(r"0{0,18}[1-9]\d{0,17}", text):
        raise request.error(f"[{keyword.title()}] must be a positive whole number, not '{text}'.")
    return None if text is None else int(text)


def records(request: Request, layout: Layout, ports: int) -> list[Lines]:
    """One line for each frequency, numbered by where it starts."""
    width = 1 + (2 * ports**2 if layout.matrix_format == "full" else ports * (ports + 1))
    lines = LineIndex(layout.lines)
    counts = lines.word_counts
    check_size(request.name, sum(counts) // width, ports, ports)
    found: list[Lines] = []
    start, filled = 0, 0
    for index, count in enumerate(counts):
        may_be_noise = count == _NOISE_WIDTH and ports == 2 and not filled
        if may_be_noise and found and _starts_noise(layout, lines, index, found[-1]):
            request.note("noise parameters skipped")
            return found
        filled += count
        # Version 1 never splits a pair. Without this test, three 1-port lines would pass for a 2-port.
        if filled > width or (filled % 2 == 0 and not layout.is_version_2 and index + 1 < len(counts)):
            raise request.error(
                f"the record at line {lines.numbers[start]} does not have the {width} numbers of a "
                f"{ports}-port. Check that line, and the number of ports in the file's name or header."
            )
        if filled == width:
            found.append(lines.joined(start, index))
            start, filled = index + 1, 0
    if filled:
        raise request.error(
            f"the last record, at line {lines.numbers[start]}, has {filled} of the {width} numbers of a "
            f"{ports}-port. The file is cut short, or its name gives the wrong number of ports."
        )
    return found


def _starts_noise(layout: Layout, lines: LineIndex, index: int, previous: Lines) -> bool:
    """A falling frequency is not enough: a sweep may descend. Noise lines also have a width of their own."""
    counts = lines.word_counts
    if layout.is_version_2 or any(counts[later] != _NOISE_WIDTH for later in range(index, len(counts))):
        return False
    if index + 1 < len(counts):
        return True
    return _leading_number(lines.joined(index, index)) <= _leading_number(previous)


def _leading_number(line: Lines) -> float:
    try:
        return float(line[1].split()[0])
    except ValueError:
        return math.nan


def _scan_comment(layout: Layout, comment: str, continues: bool) -> bool:
    if match := _PORT_IMPEDANCE.fullmatch(comment):
        layout.port_impedances.append(match[1])
        return True
    if continues and _ONLY_NUMBERS.fullmatch(comment):
        layout.port_impedances[-1] += " " + comment
        return True
    return False


def _scan_keyword(request: Request, layout: Layout, number: int, content: str) -> str:
    written, _, argument = content[1:].partition("]")
    keyword = " ".join(written.lower().replace("_", " ").split())
    if keyword not in _KEYWORDS:
        raise request.error(
            f"line {number} has the unknown keyword [{written}]. {suggest(keyword, _KEYWORDS)}"
        )
    layout.keywords[keyword] = argument.strip()
    return keyword


def _continues_keyword(request: Request, layout: Layout, keyword: str, content: str) -> bool:
    if keyword == "reference":
        return len(layout.keywords[keyword].split()) < (whole_number(request, layout, "number of ports") or 0)
    return keyword == "mixed-mode order" and content[0].isalpha()


def option_line(request: Request, number: int, content: str) -> dict[str, str]:
    """The standard lets the words come in any order, and any of them be left out."""
    words = re.sub(r"\br(?=[\d=])=?", "r ", content[1:].lower()).split()
    options: dict[str, str] = {}
    setting = ""
    for word in words:
        if setting == "resistance" and word[0] in "0123456789.+-(":
            options[setting] = f"{options[setting]} {word}".strip()
            continue
        if word in ("ohm", "ohms"):
            continue
        known = (name for name, choices in _OPTION_WORDS.items() if word in choices)
        setting = "resistance" if word == "r" else next(known, "")
        if not setting or setting in options:
            raise request.error(
                f"line {number}: '{word}' does not belong in an option line, which reads like "
                "'# GHz S MA R 50'. Comments start with '!'."
            )
        options[setting] = "" if word == "r" else word
    defaults = {"unit": "ghz", "parameter": "s", "format": "ma"}
    if missing := [
        word.upper().replace("HZ", "Hz") for name, word in defaults.items() if name not in options
    ]:
        request.assume(f"the option line is incomplete: assumed Touchstone's default {' '.join(missing)}")
    return defaults | {"resistance": "50"} | options
