"""Results held by columns, which makes them cheap to send and to write. A worker loads no method to pass them on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING

from sweep._base.rows import Cell

if TYPE_CHECKING:
    from sweep._store.columns import Result


@dataclass
class ResultTable:
    """Each list has one item for each result."""

    statuses: list[str] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    measured: dict[str, list[Cell]] = field(default_factory=dict)  # by column, with None for missing
    records: list[bytes] = field(default_factory=list)

    @classmethod
    def of(cls, results: "Sequence[Result]") -> "ResultTable":
        measured = [result.measured for result in results]
        names = dict.fromkeys(chain.from_iterable(measured))
        return cls(
            [result.status for result in results],
            [result.message for result in results],
            {name: [cells.get(name) for cells in measured] for name in names},
            [result.record for result in results],
        )

    def __len__(self) -> int:
        return len(self.statuses)

    def extend(self, other: "ResultTable") -> None:
        for name in other.measured.keys() - self.measured.keys():
            self.measured[name] = [None] * len(self)
        for name, cells in self.measured.items():
            cells += other.measured.get(name) or [None] * len(other)
        self.statuses += other.statuses
        self.messages += other.messages
        self.records += other.records
