"""The table that people read: what varies, then the few statistics that a decision needs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sweep._base.wording import one_line
from sweep._math.arrays import Array
from sweep._options.flags import REGION
from sweep._options.spelling import as_flag, option
from sweep._report.blocks import Table, TableColumn
from sweep._report.metric import OVER_THE_LIMIT, is_noisy
from sweep._report.report import Report
from sweep._report.summary import DENOMINATORS, REQUIRED, telling_properties
from sweep._report.trials import Trials
from sweep._report.wording import MISSING, number_text, percent_range, setting_text, value_texts
from sweep._statistics.groups import Groups, Values

MAX_LINES = 1000
_MESSAGE_WIDTH = 100


def readable_table(report: Report, limit: int = MAX_LINES) -> Table:
    table = _trial_table(report, limit) if report.question.rows else _group_table(report, limit)
    table.notes += report.notes
    # A line that mixes data sets would be marked for winning on any one of them.
    if not report.question.star or ("data" in report.pooled and not report.question.rows):
        table.marked = [False] * len(table.marked)
    return table


def _recommended(report: Report, trials: Trials) -> Array:
    """A flag for each of the trials."""
    return np.isin(
        trials.rows,
        [row for each in report.findings for row in each.ranking.offered(each.winners)],
    )


def _values(trials: Trials, name: str, positions: Array) -> TableColumn:
    cells = value_texts(trials, name, trials[name][positions])
    if name == "message":
        cells = [one_line(cell, _MESSAGE_WIDTH) for cell in cells]
    return TableColumn(one_line(name), cells, is_text=trials.columns[name].kind in ("str", "bool"))


def _keys(value: object) -> Iterator[str]:
    """Those of a study's record, at any depth."""
    if isinstance(value, dict):
        yield from (str(key).replace("-", "_") for key in value)
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _keys(item)


def _fixed(trials: Trials, shown: list[str]) -> list[str]:
    trials = trials.subset(trials.were_read)
    if not len(trials):
        return []
    names = [name for name in trials.setting_columns if name not in shown and not trials.varying([name])]
    if studies := [run["study"] for run in trials.reader.manifest.runs if "study" in run]:
        # The others have their defaults, which `sweep methods` lists.
        given = {"data", "method", *_keys(studies)}
        names = [name for name in names if name in given]
    # Each of them is the same throughout a method, so one trial of each method tells them all.
    examples = trials.grouped_by(["method"]).first
    parts = [part for name in names for part in _fixed_values(trials, name, examples)]
    return [f"Fixed: {', '.join(parts)}."] if parts else []


def _fixed_values(trials: Trials, name: str, examples: Array) -> Iterator[str]:
    users: dict[str, list[str]] = {}
    for position in examples:
        if text := setting_text(trials, position, [name]):
            users.setdefault(text, []).append(setting_text(trials, position, ["method"]))
    for text, methods in users.items():
        yield text if len(methods) == len(examples) else f"{text} ({', '.join(methods)})"


def _trial_keys(trials: Trials) -> list[str]:
    return [
        *trials.varying(["data", *trials.named("label")]),
        "method",
        *trials.varying(trials.named("parameter")),
    ]


def trial_columns(report: Report) -> list[str]:
    """Those of a table of trials. One that failed is never passed off as a model."""
    trials = report.kept
    if report.shown:
        outcomes = [each.column for each in report.shown if each.column in trials.columns]
        outcomes += [] if trials.ok.all() else ["status"]
    else:
        outcomes = sorted(
            filter(trials.has, trials.named("outcome", "error")), key=lambda name: name == "message"
        )
    return list(dict.fromkeys(["trial_id", *_trial_keys(trials), *outcomes]))


def _trial_table(report: Report, limit: int) -> Table:
    trials, positions = report.kept, np.arange(min(len(report.kept), limit))
    keys, names = _trial_keys(trials), trial_columns(report)
    columns = [_values(trials, name, positions) for name in names]
    table = Table(columns, _recommended(report, trials)[positions].tolist(), _fixed(trials, keys))
    table.members = Groups(trials.rows[positions], np.ones(len(positions), int))
    if len(trials) > limit:
        table.notes.insert(
            0,
            f"Only the first {limit:,} of {len(trials):,} trials are shown: "
            f"use {option('where')}, or {as_flag('format', 'csv')} for all.",
        )
    return table


def _group_table(report: Report, limit: int) -> Table:
    trials, groups = report.trials, report.groups
    errors = _shown_errors(report)
    marked = groups.count(_recommended(report, trials)[groups.members]) > 0
    notes = [*_fixed(trials, report.shown_by), *_grouping_notes(report)]
    if len(groups) > limit:
        notes.insert(
            0,
            f"Only the {limit:,} of {len(groups):,} groups with the lowest {errors[0]} are shown: "
            f"use {option('by')} or {option('where')}, or {as_flag('format', 'csv')} for all.",
        )
        error = np.where(marked, -np.inf, groups.median(report.selection.measured(errors[0], groups.members)))
        lowest = np.sort(np.argpartition(error, limit)[:limit])
        groups, marked = groups.take(lowest), marked[lowest]
    notes += _column_notes(report, groups)
    keys = [_values(trials, name, groups.first) for name in report.shown_by]
    outcomes = (
        _chosen_columns(report, groups) if report.shown else _statistics_columns(report, groups, errors)
    )
    columns = [*keys, *_mean_rank_column(report, groups), *outcomes]
    return Table(columns, marked.tolist(), notes, members=Groups(trials.rows[groups.members], groups.sizes))


def _mean_rank_column(report: Report, groups: Groups) -> Iterator[TableColumn]:
    if report.shown or not (standings := report.pooled_standings):
        return
    ranks = np.full(len(report.trials), np.nan)
    ranks[standings.positions] = standings.mean_rank
    cells = [MISSING if np.isnan(rank) else f"{rank:.2f}" for rank in groups.largest(ranks[groups.members])]
    yield TableColumn("rank", cells, "mean")


def _shown_errors(report: Report) -> list[str]:
    """First those that the data sets are ranked by."""
    metrics = list(dict.fromkeys(findings.ranking.metric for findings in report.findings)) or ["err_rms"]
    is_clean = metrics == ["err_rms_clean"] and is_noisy(report.trials)
    others = [OVER_THE_LIMIT, "err_max_clean"] if is_clean else ["err_rms", "err_max", "err_rel"]
    required = [each.column for each in report.selection.requirements if each.column in report.errors]
    return list(dict.fromkeys([*metrics, *required, *filter(report.trials.has, others)]))


def _statistics_columns(report: Report, groups: Groups, errors: list[str]) -> Iterator[TableColumn]:
    trials = report.trials
    properties = [
        name for name in telling_properties(trials, report.properties) if name != "first_solve_in_region"
    ]
    costs = list(filter(trials.has, {"passivity_cost"} - set(errors)))
    centre, unit = report.question.stat, report.selection.size_unit
    efforts = [] if centre == "median" else [f"n_{unit}", "seconds"]  # their medians are always there
    stats = report.statistics(groups, [*errors, *costs, *efforts], properties)
    # Groups of one trial have no spread, so their table is plainer.
    repeated = bool(groups.sizes.max() > 1)

    def centres(title: str, name: str, digits: int, spare: int = 0) -> TableColumn:
        cells = [number_text(value, digits) for value in stats[f"{name}_{centre}"]]
        return TableColumn(title, cells, centre if repeated else "", spare=spare)

    yield from _count_columns(stats, repeated)
    yield centres(unit, f"n_{unit}", 6)
    yield from _error_columns(report, stats, errors, repeated)
    if len(_verdicts(report)) > 1:
        yield _verdict_column(report, groups, repeated)
    for name in [*properties, REQUIRED] if report.selection.requirements else properties:
        yield _rate_column(stats, name, repeated)
    yield from (centres(name, name, 3) for name in costs)
    yield centres("seconds", "seconds", 2, spare=4)


def _chosen_columns(report: Report, groups: Groups) -> Iterator[TableColumn]:
    """Those of `--show`, after the counts of trials that gave no model."""
    stats, repeated = report.shown_statistics(groups), bool(groups.sizes.max() > 1)
    yield from _count_columns(stats, repeated=False)
    for name, kind, part in report.shown:
        if kind == "number":
            statistic = part or report.question.stat
            cells = _statistic_texts(report.trials, name, stats[f"{name}_{statistic}"])
            yield TableColumn(one_line(name), cells, statistic if repeated or part else "")
        elif kind == "rate":
            yield _rate_column(stats, name, repeated)
        elif kind == "count":
            yield TableColumn(name, list(map(str, stats["count"])))
        elif name == "verdict" and name not in report.by:
            yield _verdict_column(report, groups, repeated)
        elif name not in report.shown_by:
            yield TableColumn(one_line(name), common_values(report, groups, name), is_text=True)


def _statistic_texts(trials: Trials, name: str, values: Array) -> list[str]:
    if trials.columns[name].kind == "int":
        return [number_text(value, 6) for value in values]
    return value_texts(trials, name, values)


def common_values(report: Report, groups: Groups, name: str) -> list[str]:
    """Each group's value of a column that is not summed up, if its trials agree."""
    values = report.trials[name]
    texts = _values(report.trials, name, groups.first).cells
    counts = groups.grouped(values[groups.members]).nunique(dropna=False)
    return [text if count == 1 else "several" for text, count in zip(texts, counts, strict=True)]


def _column_notes(report: Report, groups: Groups) -> Iterator[str]:
    """What the columns count, and what is the same in every line and so has no column."""
    trials = report.trials
    has_region = any(np.nan_to_num(trials[axis.name]).any() for axis in REGION if trials.has(axis.name))
    if has_region and not telling_properties(trials, ["in_region"]) and (trials["stable"] == 1).any():
        yield "Every stable model is in its region."
    has_column = not report.shown or REQUIRED in (each.column for each in report.shown)
    if report.selection.requirements and has_column:
        yield f"The column {REQUIRED} counts {' and '.join(map(str, report.selection.requirements))}."
    if groups.sizes.max() > 1 and not trials.ok.all():
        yield DENOMINATORS
    if len(verdicts := _verdicts(report)) == 1:
        yield f"The verdict of every model is {verdicts[0]}."


def _grouping_notes(report: Report) -> Iterator[str]:
    trials = report.trials
    if pooled := [name for name in report.pooled if name != "data"]:
        caveat = " Trials with the same seed are not independent, so the intervals may be too narrow."
        yield one_line(f"Pooled over: {', '.join(pooled)}.") + (caveat if trials.is_random.any() else "")
    if "data" in report.pooled:
        yield (
            f"These groups mix data sets, whose errors cannot be compared, though ranks can. {option('rank')} tells "
            f"which is best over all of them, and data in {option('by')} keeps them apart."
        )
    if outcomes := [name for name in report.by if name in trials.named("outcome", "error")]:
        yield f"The groups are split by an outcome ({', '.join(outcomes)}), and each rate is within its group."


def _count_columns(stats: dict[str, Array], repeated: bool) -> Iterator[TableColumn]:
    if repeated:
        yield TableColumn("trials", list(map(str, stats["count"])))
    for key, title in {"left_out": "left out", "pending": "pending", "failures": "failed"}.items():
        if key in stats and stats[key].any():
            yield TableColumn(title, list(map(str, stats[key])))


def _error_columns(
    report: Report, stats: dict[str, Array], errors: list[str], repeated: bool
) -> Iterator[TableColumn]:
    """The first error with its spread, and the centres of the others."""
    centre = report.question.stat

    def cells(name: str, part: str) -> list[str]:
        return value_texts(report.trials, name, stats[f"{name}_{part}"])

    for place, name in enumerate(errors):
        spare = 0 if not place else 1 if name == OVER_THE_LIMIT else 1 + 2 * place
        yield TableColumn(name, cells(name, centre), centre if repeated else "", spare=spare)
        if place or not repeated:
            continue
        if centre == "mean":
            yield TableColumn("", cells(name, "std"), "std", spare=2)
        elif f"{name}_median_low" in stats:
            yield TableColumn("", cells(name, "median_low"), "95% from")
            yield TableColumn("", cells(name, "median_high"), "to")
        else:
            yield from (TableColumn("", cells(name, part), part, spare=2) for part in ("q1", "q3"))
        yield TableColumn("", cells(name, "worst"), "worst")


def _verdicts(report: Report) -> Values:
    """The distinct ones of the models, unless the groups are by verdict."""
    trials = report.trials
    return (
        pd.unique(trials["verdict"][trials.ok])
        if trials.has("verdict") and "verdict" not in report.by
        else []
    )


def _verdict_column(report: Report, groups: Groups, repeated: bool) -> TableColumn:
    # The alphabetical order is also that from good to poor.
    verdicts = report.trials.frame.verdict.cat.as_ordered().where(report.trials.ok & report.selection.kept)
    worst = groups.grouped(verdicts.values[groups.members]).max().values
    cells = value_texts(report.trials, "verdict", worst)
    return TableColumn("verdict", cells, "worst" if repeated else "", is_text=True)


def _rate_column(stats: dict[str, Array], name: str, repeated: bool) -> TableColumn:
    hits, totals, lows, highs = (stats[f"{name}_{part}"] for part in ("count", "of", "low", "high"))
    cells = []
    for hit, total, low, high in zip(hits, totals, lows, highs, strict=True):
        if not total:
            cells.append(MISSING)
        elif not repeated or (total == 1 and np.isnan(low)):
            cells.append("yes" if hit else "no")
        elif np.isnan(low):
            cells.append(f"{hit}/{total}")
        else:
            cells.append(f"{hit}/{total} ({percent_range(low, high)})")
    return TableColumn(name, cells, "(95%)" if repeated and not np.isnan(lows).all() else "")
