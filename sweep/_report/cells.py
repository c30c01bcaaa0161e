"""Trials as a DataFrame, which is all that a condition needs of them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from sweep._base.rows import Cell, Row
from sweep._math.arrays import Array
from sweep._math.errors import InputError, suggest
from sweep._statistics.groups import Values
from sweep._store.schema import Column


class Cells:
    """Text is categorical, every other column is float64, and a missing value is NaN in both."""

    def __init__(self, frame: pd.DataFrame, columns: Mapping[str, Column], source: str) -> None:
        self.frame = frame
        self.columns = columns
        self._source = source
        self._arrays: dict[str, Values] = {}

    @staticmethod
    def of_fit(row: Row, columns: Mapping[str, Column]) -> "Cells":
        frame = pd.DataFrame({name: typed([row.get(name)], column) for name, column in columns.items()})
        return Cells(frame, columns, "A fit")

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, name: str) -> Values:
        """A column's values without the index, so that they are taken by position."""
        if name not in self._arrays:
            self._arrays[name] = self._values(name)
        return self._arrays[name]

    def _values(self, name: str) -> Values:
        return self.frame[name].values

    def cell(self, name: str, position: int) -> Cell:
        value = self[name][position]
        return None if pd.isna(value) else self.columns[name].plain(value)

    def has(self, name: str) -> bool:
        return name in self.columns and bool(pd.notna(self[name]).any())

    def named(self, *roles: str) -> list[str]:
        return [name for name, column in self.columns.items() if column.role in roles]

    def resolve(self, word: str) -> str:
        """The column that the user means, who may spell it as its flag."""
        for name in (word.strip(), word.strip().replace("-", "_")):
            if name in self.columns:
                return name
        from sweep._store.columns import MEASURED

        if any(column.name == name for column in MEASURED):
            raise InputError(
                f"{self._source} was made without the column '{name}'. Run the study again into a new store."
            )
        raise InputError(f"{self._source} has no column '{word}'. {suggest(word, self.columns)}")

    @cached_property
    def ok(self) -> Array:
        return self["status"] == "ok"

    @cached_property
    def failed(self) -> Array:
        return (self["status"] == "failed") | (self["status"] == "timeout")

    @cached_property
    def finished(self) -> Array:
        return self.ok | self.failed


def typed(values: Values | list[Cell], column: Column) -> Values:
    """As a frame holds them. None is missing, and so is empty text."""
    if column.kind != "str":
        return np.asarray(values, float)
    text = pd.Categorical(values)
    return text.set_categories([label for label in text.categories if label])
