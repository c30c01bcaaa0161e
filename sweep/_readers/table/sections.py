"""The table to read, in a file that may hold several."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sweep._data.data_set import Data
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._readers.checks import check_size
from sweep._readers.request import Request
from sweep._readers.table.columns import Column, Table, make_columns
from sweep._readers.table.header import checked_headings, find_headings
from sweep._readers.table.headings import PARTS, Heading
from sweep._readers.table.interpret import table_data
from sweep._readers.table.record import holds_record, read_record
from sweep._readers.table.rows import NUMBER, Row, find_block
from sweep._readers.table.typed_units import with_typed_units
from sweep._readers.variable_names import parse_names

Layout = tuple[tuple[Heading, ...], str]


@dataclass(frozen=True, eq=False)
class Section:
    """The rows from one header to the next."""

    rows: list[Row]
    samples: list[Row]  # those of the commonest shape
    headings: list[Heading]

    @property
    def layout(self) -> Layout:
        return tuple(self.headings), self.samples[0].shape

    @property
    def has_frequencies(self) -> bool:
        return len(self.samples) > 1 and any(heading.kind == "frequency" for heading in self.headings)


def read_rows(request: Request, rows: list[Row], word: str, spaced: bool = False) -> Data:
    """`word` is what a row is called. `spaced` says that spaces separate the columns."""
    sections = _sections(rows, spaced)
    if not sections:
        example = f" Its last {word} reads '{rows[-1].text[:60] or rows[-1].values[0]}'." if rows else ""
        raise request.error(
            f"has no rows of a frequency and a response.{example} Each row needs plain numbers, with units "
            "in the header, separated by commas, semicolons, tabs or spaces."
        )
    largest = max(sections, key=lambda section: len(section.samples))
    swept = [section for section in sections if section.has_frequencies] or [largest]
    # Beside a long table, a short one under other headings is a summary, such as a list of markers.
    longest = max(swept, key=lambda section: len(section.samples))
    long = {section.layout for section in swept if 2 * len(section.samples) > len(longest.samples)}
    pages: dict[Layout, list[Table]] = {}
    for section in sections:
        if section.layout in long:
            pages.setdefault(section.layout, []).append(_table(request, section, word, spaced))
        elif len(section.samples) > 1 or section is not sections[0]:
            request.assume(f"the table from {word} {section.samples[0].number} is not used")
    table = _side_by_side(request, [_stacked(request, tables) for tables in pages.values()])
    if holds_record(request, table):
        return read_record(request, table)
    check_size(request.name, len(table.origins), 1, 1)
    request.note(f"samples in {word}s {table.origins[0]} to {table.origins[-1]}")
    preamble = "\n".join(row.text for row in rows if row.number < table.origins[0])
    return table_data(request, replace(table, preamble=preamble), parse_names(request))


def _sections(rows: list[Row], spaced: bool) -> list[Section]:
    numeric = [index for index, row in enumerate(rows) if row.kinds.count(NUMBER) >= 2]
    if not numeric:
        return []
    starts = [0]
    for last, index in pairwise(numeric):
        between = rows[last + 1 : index]
        if between and _is_header(between, rows[last], rows[index], spaced):
            # A row of a single number may be a damaged sample, so it stays with those before it.
            starts.append(last + 1 + (between[0].kinds[:1] == NUMBER))
    return [_section(rows[start:stop], spaced) for start, stop in pairwise([*starts, len(rows)])]


def _is_header(between: list[Row], before: Row, after: Row, spaced: bool) -> bool:
    """Whether the rows `between` two rows of numbers start a new table, and are no remark or damage."""
    headings = find_headings(between, after, spaced).headings
    kinds = {heading.kind for heading in headings}
    has_axis, is_reshaped = bool(kinds & {"frequency", "time"}), before.shape != after.shape
    if not any(row.kinds for row in between):  # comments may say anything
        return has_axis and (is_reshaped or bool(kinds & PARTS.keys()))
    return has_axis or (is_reshaped and any(heading.text for heading in headings))


def _section(rows: list[Row], spaced: bool) -> Section:
    shapes = Counter(row.shape for row in rows if row.kinds.count(NUMBER) >= 2)
    usual = max(shapes, key=lambda shape: shapes[shape] * shape.count(NUMBER))
    samples = [row for row in rows if row.shape == usual]
    above = [row for row in rows if row.number < samples[0].number]
    return Section(rows, samples, find_headings(above, samples[0], spaced).headings)


def _table(request: Request, section: Section, word: str, spaced: bool) -> Table:
    block = find_block(request, section.rows, section.samples[0].shape, word)
    headings = checked_headings(request, block, section.samples[0], spaced)
    origins = np.array([row.number for row in block.rows])
    columns = make_columns(block.numbers(), headings, block.columns)
    return Table(with_typed_units(request, block, columns), origins, word)


def _stacked(request: Request, pages: list[Table]) -> Table:
    """Tables under the same headings are the pages of one."""
    for before, page in pairwise(pages):
        old, new = _frequencies(before).real, _frequencies(page).real
        if max(old.min(), new.min()) < min(old.max(), new.max()) and not np.array_equal(old, new):
            raise _different_sweeps(request, before, page)
    columns = [
        replace(parts[0], values=np.concatenate([part.values for part in parts]))
        for parts in zip(*(page.columns for page in pages), strict=True)
    ]
    return replace(pages[0], columns=columns, origins=np.concatenate([page.origins for page in pages]))


def _side_by_side(request: Request, tables: list[Table]) -> Table:
    """Tables at the same frequencies are further columns of one, numbered on from the first."""
    first, *others = tables
    columns = list(first.columns)
    for table in others:
        if not np.array_equal(_frequencies(first), _frequencies(table)):
            raise _different_sweeps(request, first, table)
        offset = int(columns[-1].key)
        columns += [Column(str(offset + int(each.key)), each.heading, each.values) for each in table.columns]
    if others:
        request.note(f"{len(tables)} tables at the same frequencies, read side by side")
    return replace(first, columns=columns)


def _frequencies(table: Table) -> Array:
    return next((c for c in table.columns if c.heading.kind == "frequency"), table.columns[0]).values


def _different_sweeps(request: Request, first: Table, second: Table) -> InputError:
    return request.error(
        f"the tables from {first.origin_word}s {first.origins[0]} and {second.origins[0]} are different sweeps. "
        "Keep one sweep a file."
    )
