"""What a column is, and those that every store has. Reading a store needs no more, and so loads no method."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep._base.rows import Cell
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.flags import NOISE_SHAPE
from sweep._options.spelling import option

SEEDS = ("noise_seed", "freq_seed")
USERS_PARAMETER = "Parameter of"  # how the help of a column begins that a user's method brought
STATUSES = ("pending", "ok", "failed", "timeout")


@dataclass(frozen=True)
class Column:
    """Text is stored as strings, missing as "". Every other kind is float64, missing as NaN."""

    name: str
    role: str  # "key", "parameter", "outcome", "error", or "label" for one that follows from `data`
    kind: str  # "str", "float", "int" or "bool"
    help: str = ""

    @property
    def missing(self) -> str | float:
        if self.kind != "str":
            return math.nan
        return "pending" if self.name == "status" else ""

    def plain(self, stored: Any) -> Cell:
        """A stored value as the Python value that it stands for."""
        if self.kind == "str":
            return str(stored) or None
        return None if math.isnan(stored) else {"bool": bool, "int": int, "float": float}[self.kind](stored)

    def merged(self, other: "Column") -> "Column":
        """The column that holds the values of both."""
        if self.kind == other.kind and self.role == other.role:
            return self
        if self.role != other.role or "str" in (self.kind, other.kind):
            raise InputError(
                f"'{self.name}' cannot be both a {self.kind} {self.role} and a {other.kind} {other.role} in one "
                f"store. Rename the parameter, or choose another {option('out')}."
            )
        return replace(self, kind="float")


def is_missing(cells: Array) -> Array:
    return np.isnan(cells) if cells.dtype.kind == "f" else cells == ""


KEYS = (
    Column("trial_id", "key", "str", "Hash of the data's content, the method and its parameters"),
    Column("data", "key", "str", "Name of the data set"),
    Column("method", "key", "str", "Name of the method"),
)
STATUS = Column("status", "outcome", "str", "pending, ok, failed or timeout")
MESSAGE = Column("message", "outcome", "str", "Why the trial failed, or a remark on its model")
REVISION = Column("method_revision", "outcome", "str", "The revision of the method that made the row")


def users_noise_columns(columns: Iterable[Column]) -> set[str]:
    """Those with the name of an axis of the noise that are parameters of a user's method."""
    names = {axis.name for axis in NOISE_SHAPE}
    return {each.name for each in columns if each.name in names and each.help.startswith(USERS_PARAMETER)}


def revision_column(metric: str) -> Column:
    return Column(f"{metric}_revision", "outcome", "str", f"The fingerprint of the code that gave {metric}")


def metrics_among(columns: Collection[Column]) -> list[str]:
    """The names of users' metrics. Each has a column of revisions beside it."""
    outcomes = {column.name for column in columns if column.role in ("outcome", "error")}
    return sorted(name for name in outcomes if revision_column(name).name in outcomes)
