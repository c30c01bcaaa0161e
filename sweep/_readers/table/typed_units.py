"""Units that stand among a table's numbers, as in "1 kHz", and not in its header."""

from dataclasses import replace

import numpy as np

from sweep._base.units import RADIANS_PER_SECOND, frequency_unit
from sweep._readers.request import Request
from sweep._readers.table.columns import Column
from sweep._readers.table.headings import Heading
from sweep._readers.table.numbers import split_frequency
from sweep._readers.table.rows import TEXT, Block, Row
from sweep._readers.value_units import parse_unit


def with_typed_units(request: Request, block: Block, columns: list[Column]) -> list[Column]:
    """A unit of frequency is applied, in a number's own cell or in the next. A prefix of any other is refused."""
    if not any(row.cells for row in block.rows):
        return columns
    converted = []
    for place, column in zip(block.columns, columns, strict=True):
        for remark in sorted({_remark(row, place) for row in block.rows}):
            if (unit := parse_unit(remark)) and unit.scale != 1:
                raise request.error(
                    f"has the unit '{remark}' among its numbers. Give each column's unit in the header."
                )
        units = [_unit(row, place) for row in block.rows]
        converted.append(_in_one_unit(request, column, units) if any(units) else column)
    return converted


def _remark(row: Row, place: int) -> str:
    return str(row.cells[place + 1]) if row.kinds[place + 1 : place + 2] == TEXT else ""


def _unit(row: Row, place: int) -> str | None:
    own = split_frequency(row.cells[place])[1] if place < len(row.cells) else None
    return own or frequency_unit(_remark(row, place))


def _in_one_unit(request: Request, column: Column, units: list[str | None]) -> Column:
    """That of the numbers which have none of their own: the user's, the heading's, or Hz."""
    heading = column.heading if column.heading.kind == "frequency" else Heading(column.heading.text)
    stated = frequency_unit(request.options.freq_unit or "") or heading.unit
    common = stated or "Hz"
    if not stated and column.values[[unit is None for unit in units]].any():
        request.assume(f"numbers without a unit in {column.title} assumed to be in Hz")
    request.note(f"the units in the cells of {column.title} are applied")
    factors = np.array([RADIANS_PER_SECOND[unit or common] / RADIANS_PER_SECOND[common] for unit in units])
    return Column(column.key, replace(heading, kind="frequency", unit=common), column.values * factors)
