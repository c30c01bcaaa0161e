"""A table as columns, and how a user names one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep._base.wording import shortened
from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._readers.request import Request, nearest_name
from sweep._readers.table.headings import Heading, parse_heading


@dataclass(frozen=True, eq=False)
class Column:
    key: str  # what --var calls it: its number in a table, or the name of a variable
    heading: Heading
    values: Array

    @property
    def title(self) -> str:
        return f"'{self.heading.text}'" if self.heading.text else f"column {self.key}"

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values)

    @property
    def is_constant(self) -> bool:
        return len(self.values) > 1 and bool((self.values == self.values[0]).all())

    @property
    def counts_rows(self) -> bool:
        return self.values.ndim == 1 and bool((np.diff(self.values) == 1).all())

    @property
    def is_monotonic(self) -> bool:
        steps = np.diff(self.values.real)
        return not self.is_complex and bool((steps >= 0).all() or (steps <= 0).all())


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    origins: Array  # the number of each sample's line or row
    origin_word: str
    preamble: str = ""  # the text above it


def make_columns(numbers: Array, headings: Sequence[Heading], places: Sequence[int]) -> list[Column]:
    """`places` count from 0 among all the file's columns, including those without numbers."""
    return [
        Column(str(place + 1), heading, values if values.imag.any() else values.real)
        for values, heading, place in zip(numbers.T, headings, places, strict=True)
    ]


def find_column(columns: Sequence[Column], name: str) -> Column | None:
    """The one column that has `name` as its heading, as its number, or as its heading without the unit."""
    wanted = parse_heading(name)
    for found in (
        [column for column in columns if column.heading.text.lower() == name.lower()],
        [column for column in columns if column.key == name],
        [column for column in columns if not name.isdecimal() and _abbreviates(wanted, column.heading)],
    ):
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _abbreviates(short: Heading, full: Heading) -> bool:
    is_same_part = (short.kind, short.sign) == (full.kind, full.sign)
    return is_same_part and short.label in (full.label, full.stem or None)


def named_column(request: Request, columns: Sequence[Column], name: str) -> Column:
    column = find_column(columns, name)
    if column is None:
        nearest = nearest_name(name, (column.heading.text for column in columns))
        guess = f" Did you mean '{nearest}'?" if nearest and nearest.lower() != name.lower() else ""
        raise request.error(
            f"{option('var')}: '{name}' is not the name or number of one column.{guess} {listed(columns)}"
        )
    return column


def listed(columns: Sequence[Column]) -> str:
    """A sentence for a message, from which the user can choose."""
    names = [
        f"{column.key} {column.title}" if column.heading.text not in ("", column.key) else column.key
        for column in columns
    ]
    return f"The columns are {shortened(names, 20)}."
