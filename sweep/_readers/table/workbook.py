"""xlsx workbooks."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from sweep._data.data_set import Data
from sweep._options.spelling import option
from sweep._readers.checks import check_line_count
from sweep._readers.file import File
from sweep._readers.request import Request, suggest_name
from sweep._readers.table.delimited import read_delimited, subsample
from sweep._readers.table.numbers import Cell, decimal_mark, has_numbers
from sweep._readers.table.rows import parse_row
from sweep._readers.table.sections import read_rows

_ROWS_OF_A_TABLE = 3  # a cover sheet may have a row or two of numbers


def read(file: File, request: Request) -> Data:
    from openpyxl import load_workbook

    # Given a path, openpyxl would go by its extension.
    with request.parsing("an xlsx workbook"), file.path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        with closing(load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
            sheet = _choose_sheet(request, {sheet.title: sheet for sheet in book.worksheets})
            request.note(f"sheet '{sheet.title}'")
            grid = list(_cells(request, sheet))
    if all(len(cells) <= 1 for cells in grid):  # a CSV file that was opened with the wrong delimiter
        return read_delimited("".join(f"{cells[0] if cells else ''}\n" for cells in grid), request)
    probe = [cell for cells in subsample(grid) if has_numbers(cells) for cell in cells]
    mark = decimal_mark(request, probe, ".")
    rows = (parse_row(number, cells, mark) for number, cells in enumerate(grid, 1))
    return read_rows(request, [row for row in rows if row is not None], "row")


def _choose_sheet(request: Request, sheets: dict[str, Any]) -> Any:
    wanted, titles = request.take("sheet"), list(sheets)
    if wanted is not None:
        known = {str(number): title for number, title in enumerate(titles, 1)}
        known |= {title.strip().lower(): title for title in titles}
        if wanted.lower() not in known:
            raise request.error(
                f"{option('sheet')}: there is no sheet '{wanted}'. {suggest_name(wanted, titles)}"
            )
        return sheets[known[wanted.lower()]]
    counts = {title: _numeric_rows(request, sheet) for title, sheet in sheets.items()}
    tables = [title for title in titles if counts[title] == max(counts.values())]
    if not counts[tables[0]]:
        tables = [title for title in titles if any(_cells(request, sheets[title]))] or titles[:1]
    if len(tables) > 1:
        raise request.error(
            f"the sheets {', '.join(map(repr, tables))} could each be the data. Choose with {option('sheet')}."
        )
    return sheets[tables[0]]


def _numeric_rows(request: Request, sheet: Any) -> int:
    return len(list(islice(filter(has_numbers, _cells(request, sheet)), _ROWS_OF_A_TABLE)))


def _cells(request: Request, sheet: Any) -> Iterator[list[Cell]]:
    # Some programs record a wrong extent, at which openpyxl would silently stop.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_line_count(request.name, number)
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        yield cells


def _cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    return "" if value is None else re.sub(r"\s*(_x000D_)?\n\s*", " ", str(value).strip())
