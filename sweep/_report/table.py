"""The table that people read: what varies, then the few statistics that a decision needs."""

from dataclasses import dataclass, field

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._report.groups import Groups
from sweep._report.metric import is_noisy
from sweep._report.report import Report
from sweep._report.statistics import DENOMINATORS, group_trials, summarize
from sweep._report.wording import MISSING, error_text, number_text, setting_text, value_texts
from sweep._wording import one_line

MAX_LINES = 1000
_MESSAGE_WIDTH = 100


@dataclass(frozen=True)
class TableColumn:
    title: str
    cells: list[str]
    subtitle: str = ""
    is_text: bool = False
    spare: int = 0  # where room is short the highest number goes first, and 0 never

    @property
    def width(self) -> int:
        return max(map(len, [self.title, self.subtitle, *self.cells]))


@dataclass
class Table:
    columns: list[TableColumn]
    marked: list[bool]  # the lines that hold a recommended trial
    notes: list[str] = field(default_factory=list)

    @property
    def lines(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def narrowed(self, characters: int) -> "Table":
        columns = self.columns
        while sum(column.width + 2 for column in columns) > characters:
            if not (most := max(column.spare for column in columns)):
                break
            columns = [column for column in columns if column.spare < most]
        return Table(columns, self.marked, self.notes)


def readable_table(report: Report, limit: int = MAX_LINES) -> Table:
    return _trial_table(report, limit) if report.lists_rows else _group_table(report, limit)


def _recommended(report: Report) -> Array:
    """A flag for each of the report's trials."""
    return np.isin(report.trials.rows, [verdict.choice.row for verdict in report.verdicts if verdict.choice])


def _values(report: Report, name: str, positions: Array) -> TableColumn:
    trials = report.trials
    cells = value_texts(trials, name, trials.at(name, positions))
    if name == "message":
        cells = [one_line(cell, _MESSAGE_WIDTH) for cell in cells]
    return TableColumn(one_line(name), cells, is_text=trials.columns[name].kind in ("str", "bool"))


def _fixed(report: Report, shown: list[str]) -> list[str]:
    trials = report.trials
    names = [name for name in trials.setting_columns if name not in shown and not trials.varying([name])]
    # Each of them is the same throughout a method, so one trial of each method tells them all.
    examples = group_trials(trials, ["method"]).first
    parts = []
    for name in names:
        users: dict[str, list[str]] = {}
        for position in examples:
            if text := setting_text(trials, position, [name]):
                users.setdefault(text, []).append(setting_text(trials, position, ["method"]))
        parts += [
            text if len(users) == 1 else f"{text} ({', '.join(methods)})" for text, methods in users.items()
        ]
    return [f"Fixed: {', '.join(parts)}."] if parts else []


def _trial_table(report: Report, limit: int) -> Table:
    trials, positions = report.trials, np.arange(min(len(report.trials), limit))
    keys = trials.varying(["data", *trials.named("parameter")])
    keys.insert(int("data" in keys), "method")
    outcomes = [name for name in trials.named("outcome", "error") if name != "message" and trials.has(name)]
    names = ["trial_id", *keys, *outcomes, *(["message"] if trials.has("message") else [])]
    columns = [_values(report, name, positions) for name in names]
    table = Table(columns, _recommended(report)[positions].tolist(), _fixed(report, keys))
    if len(trials) > limit:
        table.notes.insert(
            0,
            f"Only the first {limit:,} of {len(trials):,} trials are shown: "
            "use --where, or --format csv for all.",
        )
    return table


def _group_table(report: Report, limit: int) -> Table:
    trials, groups = report.trials, report.groups
    metrics = list(dict.fromkeys(verdict.ranking.metric for verdict in report.verdicts))
    marked = groups.count(_recommended(report)[groups.members]) > 0
    notes = _fixed(report, report.shown_by)
    if len(groups) > limit:
        notes.insert(
            0,
            f"Only the {limit:,} of {len(groups):,} groups with the lowest {metrics[0]} are shown: "
            "use --by or --where, or --format csv for all.",
        )
        error = np.where(marked, -np.inf, groups.median(trials.at(metrics[0], groups.members)))
        lowest = np.sort(np.argpartition(error, limit)[:limit])
        groups, marked = groups.take(lowest), marked[lowest]
    if pooled := trials.varying(name for name in trials.setting_columns[1:] if name not in report.by):
        notes.append(one_line(f"Pooled over: {', '.join(pooled)}."))
    if trials.varies("data") and "data" not in report.by:
        notes.append("These groups mix data sets. Add data to --by to keep them apart.")
    others = (
        ["err_max_clean"] if metrics == ["err_rms_clean"] and is_noisy(trials) else ["err_rms", "err_max"]
    )
    errors = list(dict.fromkeys([*metrics, *filter(trials.has, others)]))
    columns = [_values(report, name, groups.first) for name in report.shown_by]
    properties = [name for name in report.properties if name != "first_solve_in_region"]
    if np.array_equal(trials["stable"], trials["in_region"], equal_nan=True):
        properties.remove("in_region")
        notes += ["Every stable model is in its region."] * bool((trials["stable"] == 1).any())
    columns += _statistics(report, groups, errors, properties)
    if groups.sizes.max() > 1:
        notes.append(DENOMINATORS)
    return Table(columns, marked.tolist(), notes)


def _statistics(
    report: Report, groups: Groups, errors: list[str], properties: list[str]
) -> list[TableColumn]:
    """Groups of one trial have no spread, so their table is plainer."""
    stats = summarize(report.trials, groups, errors, properties)
    repeated = bool(groups.sizes.max() > 1)
    median = "median" if repeated else ""

    def rate(name: str) -> TableColumn:
        parts = zip(*(stats[f"{name}_{part}"] for part in ("count", "of", "low", "high")), strict=True)
        cells = [_rate_text(*part, repeated=repeated) for part in parts]
        return TableColumn(name, cells, "(95%)" if repeated else "")

    columns = [TableColumn("trials", list(map(str, stats["count"])))] if repeated else []
    if stats["pending"].any():
        columns.append(TableColumn("pending", list(map(str, stats["pending"]))))
    if stats["failures"].any():
        columns.append(TableColumn("failed", list(map(str, stats["failures"]))))
    columns.append(TableColumn("poles", [number_text(n, 6) for n in stats["n_poles_median"]], median))
    for name in errors:
        for part in ("median", "q1", "q3", "worst") if repeated and name == errors[0] else ("median",):
            cells = [error_text(value) for value in stats[f"{name}_{part}"]]
            spare = 1 if part in ("q1", "q3") else 2 * errors.index(name)
            title = name if part == "median" else ""
            columns.append(TableColumn(title, cells, part if repeated else "", spare=spare))
    columns += [rate(name) for name in properties]
    return [
        *columns,
        TableColumn("seconds", [number_text(t, 2) for t in stats["seconds_median"]], median, spare=3),
    ]


def _rate_text(hits: int, total: int, low: float, high: float, *, repeated: bool) -> str:
    if not total:
        return MISSING
    if not repeated:
        return "yes" if hits else "no"
    # Rounded outwards, so that an interval never claims more than was shown.
    return f"{hits}/{total} ({np.floor(100 * low):.0f}-{np.ceil(100 * high):.0f}%)"
