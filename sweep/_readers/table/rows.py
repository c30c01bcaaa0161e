"""Rows of cells, and the block among them that holds the samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep._math.arrays import Array
from sweep._readers.request import Request
from sweep._readers.table.numbers import Cell, parse_number, split_frequency

NUMBER, EMPTY, TEXT = "n", " ", "t"
# A spreadsheet's #N/A is a value, not the start of a comment.
COMMENT = re.compile(r"\s*\"?(#(?!N/A|DIV/0|NUM!|VALUE!|REF!)|[!%]|//)+\s*")


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    kinds: str  # one character a cell, without the empty ones at the end; "" for a comment
    values: Array  # NaN where the cell is not a number
    cells: Sequence[Cell] = ()  # kept only if some cell is not a plain number
    line: str = ""  # as written, whose spacing may be all that separates the names in a header

    @property
    def shape(self) -> str:
        """Where the numbers are. Remarks beside them may come and go."""
        return self.kinds.replace(TEXT, EMPTY).rstrip()

    @property
    def text(self) -> str:
        return (self.line or " ".join(map(str, self.cells))).strip()


def parse_row(number: int, cells: Sequence[Cell], mark: str) -> Row | None:
    """None for an empty row."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    cells = cells[:end]
    if not cells:
        return None
    if isinstance(cells[0], str) and COMMENT.match(cells[0]):
        return Row(number, "", np.empty(0), cells)
    values = [_value(cell, mark) for cell in cells]
    if None not in values:
        return Row(number, NUMBER * end, np.array(values))
    if values.count(None) < end:  # a frequency with its unit counts beside a number, and not in a title
        values = [_value(split_frequency(cell)[0], mark) for cell in cells]
    both = zip(cells, values, strict=True)
    kinds = "".join(NUMBER if value is not None else TEXT if cell else EMPTY for cell, value in both)
    return Row(number, kinds, np.array([np.nan if value is None else value for value in values]), cells)


def _value(cell: Cell, mark: str) -> complex | None:
    """`parse_number`, with a short cut for the plain numbers that make up nearly every file."""
    if not isinstance(cell, str):
        return cell
    if "_" not in cell and (mark == "." or "." not in cell):
        try:
            return float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            pass
    return parse_number(cell, mark) if cell else None


@dataclass(frozen=True)
class Block:
    above: list[Row]
    rows: list[Row]
    columns: list[int]  # those that hold numbers

    def numbers(self) -> Array:
        return np.array([row.values[self.columns] for row in self.rows])


def find_block(request: Request, rows: list[Row], usual: str, word: str) -> Block:
    """The rows of the shape `usual`. Titles and footers are left out, but no damaged row passes for one."""
    columns = [column for column, kind in enumerate(usual) if kind == NUMBER]
    matching = [index for index, row in enumerate(rows) if row.shape == usual]
    start = _edge(rows, matching[0], -1, columns)
    stop = _edge(rows, matching[-1], +1, columns) + 1
    if rows[start].kinds == NUMBER and rows[start].values[0] == len(matching):  # the count of samples
        start += 1
    above = rows[:start]
    repeated = [row.cells for row in above[-1:]]  # a header, or the rule under it, on each page
    kept = [
        row for row in rows[start:stop] if row.kinds and (NUMBER in row.kinds or row.cells not in repeated)
    ]
    for row in kept:
        if row.shape != usual:
            _check_row(request, row, usual, word)
    if not above and len(kept) > 1 and len(usual) > 2 and np.array_equal(kept[0].values, range(len(usual))):
        request.note(f"{word} {kept.pop(0).number} only numbers the columns: skipped")
    left_out = [row for row in above + rows[stop:] if row.kinds.count(NUMBER) >= 2 and TEXT not in row.kinds]
    if left_out:
        request.assume(
            f"{len(left_out)} other {word}(s) of numbers not used, from {word} {left_out[0].number}"
        )
    return Block(above, kept, columns)


def _edge(rows: list[Row], index: int, step: int, columns: list[int]) -> int:
    """Extends the block over neighbours that look like damaged samples."""
    edge = index
    for neighbour in range(index + step, len(rows) if step > 0 else -1, step):
        kinds = rows[neighbour].kinds
        if not kinds:
            continue
        present = "".join(kinds[column : column + 1] for column in columns)
        starts_as_sample = present[:1] == NUMBER and (len(present) == len(columns) or TEXT not in present)
        if not (starts_as_sample or 2 * present.count(NUMBER) > len(columns)):
            break
        edge = neighbour
    return edge


def _check_row(request: Request, row: Row, usual: str, word: str) -> None:
    """Empty cells pass, and become NaN: whether they matter depends on the band and the columns used."""
    cure = (
        "If the row is damaged, mend it or start it with # to skip it. If the file is in a program's own format, "
        "export a plain table with one sample a row."
    )
    for column, (kind, expected) in enumerate(zip(row.kinds, usual, strict=False)):
        if expected == NUMBER and kind == TEXT:
            raise request.error(
                f"{word} {row.number}, column {column + 1}: '{str(row.cells[column])[:40]}' is not a number "
                f"like those around it. {cure}"
            )
    surplus = any(kind == NUMBER != usual[column : column + 1] for column, kind in enumerate(row.kinds))
    # In a short row there is no telling which cell is missing, so the others may have moved.
    if surplus or len(row.kinds) < len(usual):
        raise request.error(
            f"{word} {row.number} has {row.kinds.count(NUMBER)} number(s) where the others have "
            f"{usual.count(NUMBER)}, or has them in other columns. {cure}"
        )
