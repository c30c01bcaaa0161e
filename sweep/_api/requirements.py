"""`--require` for one fit. The conditions are the report's, asked of a store of one row in memory."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._report.trials import Trials
from sweep._report.where import Condition
from sweep._request.metrics import Metric
from sweep._store.columns import RESULTS, Column
from sweep._store.reader import StoreReader


class Requirements:
    """A condition that cannot be understood is refused here, before the fit."""

    def __init__(self, texts: Sequence[str], metrics: Sequence[Metric] = ()) -> None:
        self._columns = {column.name: column for column in (*RESULTS, *(each.column for each in metrics))}
        self._conditions = [
            Condition.parse(text, _as_trials({}, self._columns), option("require")) for text in texts
        ]

    def unmet(self, row: Mapping[str, Any]) -> list[str]:
        """Each condition that the row does not meet, with the value that it has."""
        trials = _as_trials(row, self._columns)
        return [
            f"{condition} (it is {_shown(row[condition.column])})"
            for condition in self._conditions
            if not condition.is_met(trials)[0]
        ]


def _as_trials(row: Mapping[str, Any], columns: Mapping[str, Column]) -> Trials:
    def cells(name: str) -> Array:
        column = columns[name]
        value = column.missing if row.get(name) is None else row[name]
        return np.array([value], dtype=object if column.kind == "str" else float)

    store = SimpleNamespace(path="A fit", columns=columns, manifest=SimpleNamespace(trials=1), column=cells)
    return Trials(cast(StoreReader, store))


def _shown(value: Any) -> str:
    if value is None:
        return "not measured"
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()
