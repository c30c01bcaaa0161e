"""Finds the names of the columns among the rows above the numbers."""

import re
import shlex
from collections.abc import Iterator

from sweep._readers.request import Request
from sweep._readers.table.headings import Heading, parse_heading
from sweep._readers.table.rows import COMMENT, Block, Row

_SEARCHED_ROWS = 10
_JOINS_PREVIOUS = re.compile(r"[(\[/].*|in|[kmgt]?hz|rad/s|°", re.IGNORECASE)
_LOOSE_UNIT = re.compile(r"(?<![\w.])(?<!\d )([kmgt]hz|rad/s)\b", re.IGNORECASE)


def find_headings(request: Request, block: Block, spaced: bool) -> list[Heading]:
    """One heading for each column of numbers; blank ones if there is no header.

    `spaced` says that spaces separate the columns, so that a name may have been split into several cells.
    """
    rows = block.above[-_SEARCHED_ROWS:][::-1]
    fallback = [Heading()] * len(block.columns)
    for index, row in enumerate(rows):
        for names in _splittings(row, spaced):
            if len(names) < block.width or (spaced and len(names) > block.width):
                continue
            is_remark = not row.kinds and all(parse_heading(name).kind == "other" for name in names)
            if index + 1 < len(rows) and not is_remark:
                names = _with_upper_row(names, rows[index + 1], block, spaced)
            headings = [parse_heading(names[column]) for column in block.columns]
            if any(heading.kind != "other" for heading in headings):
                _check_named_columns(request, names, block)
                return headings
            if row.kinds and not any(heading.text for heading in fallback):
                fallback = headings
    return fallback


def loose_unit(block: Block) -> str | None:
    """A frequency unit that stands alone above the table, unlike the one in "2.4 GHz filter"."""
    found = (_LOOSE_UNIT.search(row.text.replace("_", " ")) for row in block.above)
    return next((match[1] for match in found if match), None)


def _check_named_columns(request: Request, names: list[str], block: Block) -> None:
    """Columns without numbers are passed over, unless their names say that they hold data."""
    cells = block.rows[0].cells
    for column in sorted(set(range(len(names))) - set(block.columns)):
        if parse_heading(names[column]).kind not in ("other", "counter", "time"):
            content = (
                f"holds text like '{cells[column]}'" if column < len(cells) and cells[column] else "is empty"
            )
            raise request.error(
                f"the column '{names[column]}' {content}. It needs plain numbers, with any unit in the header."
            )


def _splittings(row: Row, spaced: bool) -> Iterator[list[str]]:
    cells = [str(cell).strip() for cell in row.cells]
    if cells and not row.kinds:
        cells[0] = COMMENT.sub("", cells[0], count=1)
    if not spaced:
        yield cells
        if len(cells) > 1:
            return
    line = row.text if row.kinds else COMMENT.sub("", row.text, count=1)
    if not line.startswith('"'):
        yield re.split(r"\s*[,;\t](?![^(\[]*[)\]])\s*|\s{2,}", line)
    try:
        words = shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return
    yield words
    names: list[str] = []
    for word in words:
        is_open = bool(names) and len(re.findall(r"[(\[]", names[-1])) > len(re.findall(r"[)\]]", names[-1]))
        if names and (is_open or _JOINS_PREVIOUS.fullmatch(word)):
            names[-1] += " " + word
        else:
            names.append(word)
    yield names


def _with_upper_row(names: list[str], upper: Row, block: Block, spaced: bool) -> list[str]:
    """Joins a row of units, or of parts such as "re" and "im", to the row of names above it."""
    lower = [names[column] for column in block.columns]
    has_frequency = any(parse_heading(name).names_frequency for name in lower)
    if has_frequency and len(set(lower)) == len(lower):
        return names
    if not spaced and len(upper.cells) < 2:  # a title
        return names
    for above in _splittings(upper, spaced):
        headings = [parse_heading(name) for name in above]
        is_header = any(heading.names_frequency or heading.entry for heading in headings)
        if (
            not is_header
            or len(above) < 2
            or len(above) > len(names)
            or (spaced and len(above) != len(names))
        ):
            continue
        joined, spanning = [], ""
        for column, name in enumerate(names):
            own = above[column] if column < len(above) else ""
            joined.append(f"{own or spanning} {name}".strip())
            if own:  # a merged cell holds its text in its first column only
                spanning = "" if headings[column].names_frequency else own
        return joined
    return names
