"""The table of a family: one row for each data set, with the worst first."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from sweep._base.wording import counted, one_line

MemberRow = Mapping[
    str, object
]  # a row, to which lists may be added, such as the requirements that it leaves `unmet`

_UNJUDGED = "unjudged"  # a model from before verdicts has none
_WORST_FIRST = ("failed", "timeout", "pending", "poor", "limited", _UNJUDGED, "good")
_ERRORS = ("err_max", "err_rms", "err_holdout", "err_rel")


def outcome_of(row: MemberRow) -> str:
    """The verdict, or the status if there is no model."""
    return str(row.get("verdict") or (_UNJUDGED if row["status"] == "ok" else row["status"]))


def badness(row: MemberRow, metric: str = "err_max") -> tuple[int, bool, float]:
    """A key that sorts the worst first: by verdict, then what misses a requirement, then by the metric."""
    error = row.get(metric)
    largest = error if isinstance(error, float) and not math.isnan(error) else math.inf
    return _WORST_FIRST.index(outcome_of(row)), not row.get("unmet"), -largest


def tally(rows: Iterable[MemberRow]) -> str:
    """Such as "30 data sets: 28 good, 1 limited, 1 failed"."""
    counts = Counter(map(outcome_of, rows))
    parts = [f"{counts[name]:,} {name}" for name in reversed(_WORST_FIRST) if counts[name]]
    return f"{counted(counts.total(), 'data set')}: {', '.join(parts)}"


def member_table(
    rows: Sequence[MemberRow], labels: Sequence[str] = (), further: Sequence[str] = ()
) -> list[list[str]]:
    """The headings and then the rows, as text, without columns that are empty. `further` columns follow the errors."""
    headings = ["name", *labels, "verdict", "poles", *_ERRORS, *further, "passive", "remark"]
    cells = [
        [
            str(row["data"]),
            *(_text(row.get(label), digits=12) for label in labels),
            outcome_of(row),
            _text(row.get("n_poles")),
            *(_cell(name, row.get(name)) for name in (*_ERRORS, *further)),
            _text(row.get("passive")),
            _remark(row),
        ]
        for row in rows
    ]
    shown = [index for index in range(len(headings)) if any(line[index] for line in cells)]
    return [[one_line(line[index]) for index in shown] for line in (headings, *cells)]


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in table]


def _cell(name: str, value: object) -> str:
    return f"{value:.2e}" if name.startswith("err_") and value is not None else _text(value)


def _text(value: object, digits: int = 3) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "" if value is None else str(value)


def _remark(row: MemberRow) -> str:
    if row["status"] != "ok":
        return str(row.get("message") or "")
    unmet = row.get("unmet")
    remarks = [f"misses {condition}" for condition in unmet] if isinstance(unmet, list) else []
    if row.get("stable") is False:
        remarks.append("unstable")
    if row.get("cause"):
        remarks.append(f"cause: {row['cause']}")
    return "; ".join(remarks)
