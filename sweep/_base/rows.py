"""A trial as plain Python values: its setting before it runs, and its row afterwards."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

from sweep._math.parameters import Value

if TYPE_CHECKING:
    from sweep._math.measures.measure import Measured

Cell = Value | None  # None where the value is missing
Row = Mapping[str, Cell]  # by column: the trial's keys, labels, setting and results
Setting = Mapping[str, Value | None]  # by axis, with None for one that is unset or unused


def cells_of(measured: "Measured") -> dict[str, Cell]:
    return cast(dict[str, Cell], measured)


def number_in(row: Row, column: str) -> float:
    """NaN where the cell or the column is missing, as in a store, so that every comparison is false."""
    cell = row.get(column)
    return math.nan if cell is None else float(cell)


def text_in(row: Row, column: str) -> str:
    """Empty where the cell or the column is missing, as in a store."""
    cell = row.get(column)
    return "" if cell is None else str(cell)
