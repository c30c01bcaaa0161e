"""`--require` for one fit. The conditions are the report's, asked of one row."""

from collections.abc import Mapping, Sequence
from typing import Any

from sweep._options.spelling import option
from sweep._report.cells import Cells
from sweep._report.where import Condition
from sweep._request.metrics import Metric
from sweep._store.columns import RESULTS


class Requirements:
    """A condition that cannot be understood is refused here, before the fit."""

    def __init__(self, texts: Sequence[str], metrics: Sequence[Metric] = ()) -> None:
        self._columns = {column.name: column for column in (*RESULTS, *(each.column for each in metrics))}
        self._conditions = [
            Condition.parse(text, Cells.of_fit({}, self._columns), option("require")) for text in texts
        ]

    def unmet(self, row: Mapping[str, Any]) -> list[str]:
        """Each condition that the row does not meet, with the value that it has."""
        trials = Cells.of_fit(row, self._columns)
        return [
            f"{condition} (it is {_shown(row[condition.column])})"
            for condition in self._conditions
            if not condition.is_met(trials)[0]
        ]


def _shown(value: Any) -> str:
    if value is None:
        return "not measured"
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()
