"""CSV, TSV and columns separated by spaces."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from sweep._base.limits import MAX_CELL_CHARACTERS
from sweep._data.data_set import Data
from sweep._readers.checks import check_last_number, check_table_length
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.table.numbers import decimal_mark, has_numbers, is_number
from sweep._readers.table.rows import COMMENT, parse_row
from sweep._readers.table.sections import read_rows
from sweep._readers.variable_names import OUTSIDE_BRACKETS

T = TypeVar("T")

# In order of preference, for lines that split equally well in two ways.
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SPACED_COMPLEX = re.compile(r"(?<=[\d.])\s+([+-])\s+(?=\S*[ij])")
_SPACED_PAIR = re.compile(r"(\.\d+[eE][+-]\d+),\s+(?=[+-]?\d\.\d+[eE])")  # SPICE prints "re, im"
_SPACED_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_TRAILING_REMARK = re.compile(r"(\s*[+-]?\d.*?)\s[#!]\s")
_SPACED_UNIT = re.compile(r"(?<=\d) +(?=([kmgt]?hz|rad/s)\s)", re.IGNORECASE)
_QUOTED_CELL = re.compile(rf'(?<![^\n,;|\t ])"(?:[^"]|""){{0,{MAX_CELL_CHARACTERS}}}+"(?![^\n,;|\t ])')
_PROBED_CELLS = 12


def read(file: File, request: Request) -> Data:
    return read_delimited(file.text, request)


def read_delimited(text: str, request: Request) -> Data:
    check_table_length(request.name, text)
    lines = [(number, line) for number, line in _logical_lines(text) if line.strip()]
    probe = [line for _, line in subsample([entry for entry in lines if not COMMENT.match(entry[1])])]
    delimiter = max(_DELIMITERS, key=lambda candidate: _score(probe, candidate))
    request.note(f"a table separated by {_DELIMITERS[delimiter]}")
    split = (_split(line, delimiter)[:_PROBED_CELLS] for line in probe)
    cells = [cell for row in split if has_numbers(row) for cell in row]
    # Spreadsheets turn to semicolons exactly where the comma is the decimal mark.
    mark = decimal_mark(request, cells, None if delimiter == ";" else ".")
    check_last_number(request.name, text)
    rows = []
    for number, line in lines:
        row = parse_row(number, _split(line, delimiter), mark)
        if row is not None:
            rows.append(replace(row, line=line) if row.cells else row)
    return read_rows(request, rows, "line", spaced=delimiter == " ")


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """With their numbers. A line break in a quoted cell, as in a spreadsheet's heading, ends no line."""

    def marked(cell: re.Match[str]) -> str:
        _, *following = cell[0].split("\n")
        # Two stray quotes must not swallow the samples between them.
        holds_samples = any(has_numbers(re.split(r"[,;|\s]+", line)) for line in following)
        return cell[0] if holds_samples else cell[0].replace("\n", "\0")  # no decoded text has a NUL

    number = 1
    for line in (_QUOTED_CELL.sub(marked, text) if '"' in text else text).split("\n"):
        yield number, line.replace("\0", " ")
        number += 1 + line.count("\0")


def subsample(items: Sequence[T], count: int = 150) -> Sequence[T]:
    """Enough of `items`, from all over, to tell how a file is written."""
    return items[:: 1 + len(items) // count]


def _score(lines: list[str], delimiter: str) -> int:
    """Numbers count for a delimiter; cells with digits that it leaves unreadable count against it."""
    score = 0
    for line in lines:
        cells = [cell for cell in _split(line, delimiter)[:_PROBED_CELLS] if cell]
        if has_numbers(cells):
            broken = any(not is_number(cell) and re.fullmatch(r"[\d\s.,;|eEij+-]+", cell) for cell in cells)
            score += 1 if broken else 3
    return score


def _split(line: str, delimiter: str) -> list[str]:
    if ("#" in line or "!" in line) and (remark := _TRAILING_REMARK.match(line)):
        line = remark[1]
    if delimiter in " \t" and "," in line:
        line = _SPACED_PAIR.sub(r"\1,", line)
    if delimiter == " ":
        if "z" in line or "Z" in line or "/" in line:
            line = _SPACED_UNIT.sub("", line)
        if "i" in line or "j" in line:
            line = _SPACED_COMPLEX.sub(r"\1", line)
        return [cell.strip('"') for cell in line.split()]
    if delimiter == ";" and " " in line:
        line = _SPACED_THOUSANDS.sub("'", line)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    elif delimiter == "," and re.search(r"[(\[][^)\]]{0,200},", line):
        cells = re.split(f",{OUTSIDE_BRACKETS}", line)
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]
