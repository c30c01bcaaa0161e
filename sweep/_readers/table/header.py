"""Finds the names of the columns among the rows above the numbers."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sweep._base.limits import MAX_CELL_CHARACTERS
from sweep._base.units import frequency_unit
from sweep._readers.request import Request
from sweep._readers.table.error_headings import parse_error_heading
from sweep._readers.table.headings import PARTS, Heading, parse_heading
from sweep._readers.table.rows import COMMENT, NUMBER, Block, Row
from sweep._readers.value_units import parse_unit
from sweep._readers.variable_names import OUTSIDE_BRACKETS

_SEARCHED_ROWS = 30
# What introduces the names in a comment: "Columns: f re im", or "DATA Freq,Re,Im".
_KEYWORD = re.compile(r"^(\w+( \w+)? ?[:=] *|[A-Z]+ +)(?=(?i:f\b|freq|omega))")
_DECLARED_UNIT = re.compile(r"^[#!%/* ]*(data[ _]*)?units?[ \t:=,;]+(\S+)$", re.IGNORECASE | re.MULTILINE)
_JOINS_PREVIOUS = re.compile(r"[(\[/].*|in|[kmgt]?hz|rad/s|°|db|deg|rad", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    headings: list[Heading]  # one for each column of numbers
    names: Sequence[str] = ()  # one for each column, if any is recognised


def find_headings(above: list[Row], sample: Row, spaced: bool) -> Header:
    """The header nearest above `sample`, or blank headings if there is none.

    `spaced` says that spaces separate the columns, so that a name may have been split into several cells.
    """
    columns = [column for column, kind in enumerate(sample.shape) if kind == NUMBER]
    in_comment, unrecognised = None, None
    for row, names in _rows_of_names(above, len(sample.shape), columns, spaced):
        headings = [parse_heading(names[column]) for column in columns]
        kinds = {heading.kind for heading in headings}
        if kinds == {"other"}:
            if row.kinds and NUMBER not in row.kinds:
                unrecognised = unrecognised or Header(headings)
        elif (row.kinds and not in_comment) or ("frequency" in kinds and kinds & PARTS.keys()):
            return Header(headings, names)
        else:  # a comment such as "Freq unit Hz" has the right number of words by chance
            in_comment = in_comment or Header(headings, names)
    return in_comment or unrecognised or Header([Heading()] * len(columns))


def _rows_of_names(
    above: list[Row], width: int, columns: list[int], spaced: bool
) -> Iterator[tuple[Row, Sequence[str]]]:
    """From the nearest row upwards, each way to read one as a name for every column."""
    rows = above[-_SEARCHED_ROWS:][::-1]
    for index, row in enumerate(rows):
        for names in _splittings(row, spaced):
            if len(names) < width or (spaced and len(names) > width):
                continue
            is_remark = not row.kinds and all(parse_heading(name).kind == "other" for name in names)
            if index + 1 < len(rows) and not is_remark:
                names = _with_upper_row(names, rows[index + 1], columns, spaced)
            yield row, names


def checked_headings(request: Request, block: Block, sample: Row, spaced: bool) -> list[Heading]:
    """The block's headings. Refuses text that may change what its numbers mean."""
    header = find_headings(block.above, sample, spaced)
    # Columns without numbers are passed over, unless their names say that they hold data.
    cells, numeric = block.rows[0].cells, set(block.columns)
    for column, name in enumerate(header.names):
        if column not in numeric and parse_heading(name).kind in ("frequency", *PARTS):
            is_text = column < len(cells) and cells[column]
            content = f"holds text like '{cells[column]}'" if is_text else "is empty"
            raise request.error(
                f"the column '{name}' {content}. It needs plain numbers, with any unit in the header."
            )
        if column not in numeric and parse_error_heading(name):
            request.assume(f"not used: '{name}', which holds no plain numbers")
    _refuse_units_among_numbers(request, block)
    if not any(heading.text for heading in header.headings):
        for row in [row for row in block.above[-3:] if "freq" in row.text.lower()][-1:]:
            request.assume(f"'{row.text[:80]}' does not have one name for each column, and was not applied")
    return _with_declared_unit(header.headings, block.above)


def _refuse_units_among_numbers(request: Request, block: Block) -> None:
    numeric = set(block.columns)
    beside = {column + 1 for column in numeric} - numeric
    remarks = {str(row.cells[column]) for row in block.rows for column in beside if column < len(row.cells)}
    for cell in sorted(remarks):
        unit = parse_unit(cell)
        if frequency_unit(cell) not in (None, "Hz") or (unit and unit.scale != 1):
            raise request.error(
                f"has the unit '{cell}' among its numbers. Give each column's unit in the header."
            )


def _with_declared_unit(headings: list[Heading], above: list[Row]) -> list[Heading]:
    """Applies a line such as "DATA UNIT kOhm" to the parts that have no unit of their own."""
    declared = _DECLARED_UNIT.search("\n".join(row.text for row in above))
    unit = declared[2] if declared else ""
    kinds = ("re", "im", "mag") if parse_unit(unit) else ("mag",) if unit.lower() == "db" else ()
    return [
        replace(parse_heading(f"{heading.text} [{unit}]"), text=heading.text)
        if heading.kind in kinds and not heading.unit
        else heading
        for heading in headings
    ]


def _splittings(row: Row, spaced: bool) -> Iterator[list[str]]:
    """The ways in which a row may divide into names, the likeliest first."""
    cells = [str(cell).strip() for cell in row.cells]
    line = row.text.removeprefix("* ")  # a comment in SPICE's style
    if not row.kinds:
        cells[0], line = (_KEYWORD.sub("", COMMENT.sub("", text, count=1)) for text in (cells[0], line))
    if not spaced:
        yield cells
        if len(cells) > 1:
            return
    if line.startswith('"') and line.endswith('"') and line.count('"') == 2:
        line = line.strip('" ')
    if not line.startswith('"'):
        yield re.split(rf"\s*[,;\t]{OUTSIDE_BRACKETS}\s*|\s\s+", line)
        yield re.split(r"\s*\t\s*|\s{2,}", line)
    try:
        words = shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return
    yield words
    names: list[str] = []
    for word in words:
        last = names[-1][-MAX_CELL_CHARACTERS:] if names else ""
        is_open = sum(map(last.count, "([")) > sum(map(last.count, ")]"))
        if names and (is_open or _JOINS_PREVIOUS.fullmatch(word) or (len(word) > 1 and parse_unit(word))):
            names[-1] += " " + word
        else:
            names.append(word)
    yield names


def _with_upper_row(names: list[str], upper: Row, columns: list[int], spaced: bool) -> list[str]:
    """Joins a row of units, or of parts such as "re" and "im", to the row of names above it."""
    lower = [names[column] for column in columns]
    has_frequency = any(parse_heading(name).names_frequency for name in lower)
    if has_frequency and len(set(lower)) == len(lower):
        return names
    if not spaced and len(upper.cells) < 2:  # a title
        return names
    for above in _splittings(upper, spaced):
        headings = [parse_heading(name) for name in above]
        is_header = any(heading.names_frequency or heading.entry for heading in headings)
        lines_up = 2 <= len(above) <= len(names) and (len(above) == len(names) or not spaced)
        if not (is_header and lines_up):
            continue
        joined, spanning = [], ""
        for column, name in enumerate(names):
            own = above[column] if column < len(above) else ""
            joined.append(f"{own or spanning} {name}".strip())
            if own:  # a merged cell holds its text in its first column only
                spanning = "" if headings[column].names_frequency else own
        return joined
    return names
