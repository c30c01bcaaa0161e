"""Finds the names of the columns among the rows above the numbers."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sweep._base.limits import MAX_CELL_CHARACTERS
from sweep._readers.request import Request
from sweep._readers.table.error_headings import parse_error_heading
from sweep._readers.table.frequency import DECLARED_FREQUENCY_UNIT
from sweep._readers.table.headings import PARTS, Heading, parse_heading
from sweep._readers.table.rows import COMMENT, NUMBER, Block, Row
from sweep._readers.value_units import parse_unit
from sweep._readers.variable_names import OUTSIDE_BRACKETS

_SEARCHED_ROWS = 30
_NEARBY_ROWS = 3
# What introduces the names in a comment: "Columns: f re im", or "DATA Freq,Re,Im".
_KEYWORD = re.compile(r"^(\w+( \w+)? ?[:=] *|[A-Z]+ +)(?=(?i:f\b|freq|omega))")
_DECLARED_UNIT = re.compile(r"^[#!%/* ]*(data[ _]*)?units?[ \t:=,;]+(\S+)$", re.IGNORECASE | re.MULTILINE)
_JOINS_PREVIOUS = re.compile(r"[(\[/].*|in|[kmgt]?hz|rad/s|°|db|deg|rad", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    headings: list[Heading]  # one for each column of numbers
    names: Sequence[str] = ()  # one for each column, if any is recognised
    rows: Sequence[Row] = ()  # those that it was read from


def find_headings(above: list[Row], sample: Row, spaced: bool) -> Header:
    """The header nearest above `sample`, or blank headings if there is none.

    `spaced` says that spaces separate the columns, so that a name may have been split into several cells.
    """
    columns = [column for column, kind in enumerate(sample.shape) if kind == NUMBER]
    in_comment, unrecognised = None, None
    for rows, names in _rows_of_names(above, len(sample.shape), columns, spaced):
        row = rows[0]
        headings = [parse_heading(names[column]) for column in columns]
        kinds = {heading.kind for heading in headings}
        if kinds == {"other"}:
            if row.kinds and NUMBER not in row.kinds:
                unrecognised = unrecognised or Header(headings, rows=rows)
        elif (row.kinds and not in_comment) or ("frequency" in kinds and kinds & PARTS.keys()):
            return Header(headings, names, rows)
        else:  # a comment such as "Freq unit Hz" has the right number of words by chance
            in_comment = in_comment or Header(headings, names, rows)
    return in_comment or unrecognised or Header([Heading()] * len(columns))


def _rows_of_names(
    above: list[Row], width: int, columns: list[int], spaced: bool
) -> Iterator[tuple[list[Row], Sequence[str]]]:
    """From the nearest row upwards, each way to read one as a name for every column, with the row above if need be."""
    rows = above[-_SEARCHED_ROWS:][::-1]
    for index, row in enumerate(rows):
        for names in _splittings(row, spaced):
            if len(names) < width or (spaced and len(names) > width):
                continue
            is_remark = not row.kinds and all(parse_heading(name).kind == "other" for name in names)
            joined = names
            if index + 1 < len(rows) and not is_remark:
                joined = _with_upper_row(names, rows[index + 1], columns, spaced)
            yield [row] if joined is names else rows[index : index + 2], joined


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
    _tell_of_ignored_rows(request, block.above, header, sample, spaced)
    return _with_declared_unit(header.headings, block.above)


def _tell_of_ignored_rows(
    request: Request, above: list[Row], header: Header, sample: Row, spaced: bool
) -> None:
    """Of the last few rows above the numbers, those that may be a part of the header and were not applied."""
    first = min((row.number for row in header.rows), default=0)
    applied = {row.number for row in header.rows}
    for row in above[-_NEARBY_ROWS - len(applied) :]:
        is_declaration = _DECLARED_UNIT.match(row.text) or DECLARED_FREQUENCY_UNIT.search(row.text)
        if row.number in applied or is_declaration or NUMBER in row.kinds:
            continue
        splittings = [list(map(parse_heading, names)) for names in _splittings(row, spaced)]
        if header.rows:  # then only a further row of it matters, and only one that would change the numbers
            is_row = row.number > first or any(len(each) == len(sample.shape) for each in splittings)
            matters = is_row and any(_changes_numbers(heading) for each in splittings for heading in each)
        else:
            is_last_text = row is above[-1] and row.kinds and re.search(r"[^\W\d_]", row.text)
            matters = bool(is_last_text) or any(
                heading.kind in ("frequency", *PARTS) or _changes_numbers(heading)
                for each in splittings
                for heading in each
            )
        if matters:
            request.assume(
                f"'{row.text[:80]}' is not understood as a header, so no unit or sign in it was applied. "
                "A header has one name for each column, with its unit"
            )


def _changes_numbers(heading: Heading) -> bool:
    has_other_unit = heading.kind == "frequency" and heading.unit not in (None, "Hz")
    return has_other_unit or heading.sign < 0 or (parse_unit(heading.text) or heading).scale != 1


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
