"""The columns that a run writes."""

from typing import NamedTuple

from sweep._base.rows import Cell
from sweep._math.measures.registry import MEASURES
from sweep._store.schema import KEYS, MESSAGE, REVISION, SEEDS, STATUS, STATUSES, Column

__all__ = [
    "KEYS",
    "MEASURED",
    "MESSAGE",
    "RESULTS",
    "REVISION",
    "SEEDS",
    "STATUS",
    "STATUSES",
    "Column",
    "Result",
]

MEASURED = tuple(
    Column(quantity.name, "error" if quantity.is_error else "outcome", quantity.type.__name__, quantity.help)
    for measure in MEASURES
    for quantity in measure.quantities
)
RESULTS = (STATUS, MESSAGE, *MEASURED, REVISION)


class Result(NamedTuple):
    """What a trial adds to its row."""

    status: str
    message: str
    measured: dict[str, Cell]  # by column; one that is left out is missing
    record: bytes = b""  # the packed model and history
