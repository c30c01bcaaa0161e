"""A family's tables and sentences, the same in each format."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._base.wording import counted, one_line
from sweep._explain.members import member_table, tally
from sweep._options.spelling import as_flag, option
from sweep._report.blocks import Command, Passage, Table, TableColumn
from sweep._report.commands import best_of, export_command
from sweep._report.family import CommonSetting, Family
from sweep._report.recommend import needs_enforcement
from sweep._report.report import Report
from sweep._report.wording import MISSING, error_text, number_text
from sweep._statistics.ranks import median
from sweep._store.schema import metrics_among

MOST_MEMBERS = 2000
_MOST_SETTINGS = 8
_MOST_NAMED = 3
_REMARK_WIDTH = 200
_TEXT_COLUMNS = ("name", "verdict", "passive", "setting", "remark")
_SPARE_COLUMNS = {"err_rms": 3, "err_holdout": 2, "err_rel": 1}
_SHOWN_ALWAYS = ("err_max", "err_rms", "err_holdout", "err_rel")


def members_table(family: Family, limit: int) -> Table:
    members = family.members[:limit]
    trials = family.selection.trials
    further = [family.metric] if family.metric not in _SHOWN_ALWAYS else []
    further += [name for name in metrics_among(trials.columns.values()) if name not in further]
    if len({member.cells.get("setting") for member in family.members} - {None}) > 1:
        further.append("setting")
    headings, *lines = member_table([member.line for member in members], family.labels, further)
    columns = [
        TableColumn(
            heading,
            [one_line(cell, _REMARK_WIDTH) if heading == "remark" else cell or MISSING for cell in cells],
            is_text=heading in _TEXT_COLUMNS
            or (heading in trials.columns and trials.columns[heading].kind == "str"),
            runs_on=heading == "remark",
            spare=0 if heading == family.metric else _SPARE_COLUMNS.get(heading, 0),
        )
        for heading, cells in zip(headings, zip(*lines, strict=True), strict=True)
    ]
    counts = tally(member.line for member in family.members)
    caption = f"{counts}. The worst come first, by verdict and then {family.metric}."
    return Table(columns, [False] * len(lines), list(_member_notes(family, limit)), caption)


def _member_notes(family: Family, limit: int) -> Iterator[str]:
    if len(family.findings) and len(family.settings) > 1:
        yield ("Each line is the data set's own recommended model or, if it has none, the nearest.")
    if family.lowest_noise is not None:
        yield (f"It is that of the lowest noise. Choose another level with {option('where', 'noise=X')}.")
    if len(family.members) > limit:
        yield (
            f"Only the worst {limit:,} are shown: use {option('where')}, or {as_flag('format', 'json')} for all."
        )


def common_passage(family: Family) -> Passage:
    heading = "No one setting suits all data sets"
    if family.best.is_usable.all():
        that_were_read = " that could be read" if len(family.members) > len(family.findings) else ""
        heading = f"One setting for all{that_were_read}: {family.best.text}"
        heading += " (the best in the worst case)" * (len(family.settings) > 1)
    return Passage(heading, common_sentences(family), _settings_table(family), is_conclusion=True)


def common_sentences(family: Family) -> list[str]:
    return [one_line(sentence) for sentence in (*_common_sentences(family), *_on_the_whole(family))]


def _common_sentences(family: Family) -> Iterator[str]:
    best = family.best
    count = len(family.findings)
    model = family.findings[0].ranking.usable_model
    if not best.is_usable.any():
        yield f"No setting reliably gives a {model} of any of them."
        return
    if not best.is_usable.all():
        yield f"{best.text} comes nearest: it gives a {model} of {best.is_usable.sum():,} of the {count:,}."
        if (missed := ~best.is_usable & (best.rows >= 0)).any():
            yield f"It does not for {_named(family, missed)}."
        if (best.rows < 0).any():
            yield f"It was not run on {_named(family, best.rows < 0)}."
        return
    poles = " to ".join(f"{each:g}" for each in sorted({np.min(best.poles), np.max(best.poles)}))
    unit = family.selection.size_unit.removesuffix("s" * (poles == "1"))
    yield f"It gives a {model} of each of the {count:,}, with {poles} {unit}. {_standing(family)}"
    if np.isfinite(best.errors).any():
        yield (
            f"Its worst data set is {family.names[best.worst]}, where {family.metric} is "
            f"{error_text(best.errors[best.worst])}; the median is {error_text(median(best.errors))}."
        )
    if family.has_verdicts:
        yield from _verdicts(family, best)
    elif poor := sum(member.cells.get("verdict") == "poor" for member in family.members):
        yield f"Even its own best model is poor for {counted(poor, 'data set')}."
    if best.is_not_passive.any():
        yield f"Its model is not passive for {_named(family, best.is_not_passive)}."
    if family.lowest_noise is not None:
        yield f"That is at {family.findings[0].ranking.level_text(family.lowest_noise)}, the lowest of the study."


def _on_the_whole(family: Family) -> Iterator[str]:
    """The worst case is seldom the only question."""
    if len(family.settings) < 2 or family.question.rank or not family.best.is_usable.any():
        return
    standings = family.standings
    if len(standings) > 1 and len(standings.ranks) > 1:
        first = standings.name_at(standings.positions[0])
        yield (
            f"That choice goes by the worst data set alone. Over all of them {first} "
            f"has the best mean rank, {standings.mean_rank[0]:.2f}, and {option('rank')} tells whether that is chance."
        )


def _standing(family: Family) -> str:
    if len(family.settings) == 1:
        return "It is the only setting."
    if family.selection.bounds_an_error:
        return f"No setting does so with fewer {family.selection.size_unit}."
    return f"No such setting has a clearly lower {family.metric} on its worst data set."


def _verdicts(family: Family, best: CommonSetting) -> Iterator[str]:
    if best.is_good.all():
        yield "The verdict is good on all."
        return
    yield f"The verdict is not good on {_named(family, ~best.is_good)}."
    if len(family.good_on_all):
        other = family.common_setting(int(family.good_on_all[0]), with_rows=False)
        yield f"{other.text} is good on all, with {family.metric} up to {error_text(other.errors[other.worst])}."
    elif len(family.settings) > 1:
        yield "No setting is good on all."


def _named(family: Family, flags: np.ndarray) -> str:
    """The data sets with the largest errors."""
    places = np.flatnonzero(flags)
    places = places[np.argsort(-np.nan_to_num(family.best.errors[places], nan=np.inf), kind="stable")]
    more = f" and {len(places) - _MOST_NAMED:,} more" if len(places) > _MOST_NAMED else ""
    return ", ".join(family.names[place] for place in places[:_MOST_NAMED]) + more


def _settings_table(family: Family) -> Table | None:
    """The best settings over the whole family, if there is a choice."""
    total = len(family.settings)
    if total < 2 or family.question.rank:
        return None
    shown = [family.common_setting(place, with_rows=False) for place in range(min(total, _MOST_SETTINGS))]

    def share(flags: np.ndarray) -> str:
        return f"{flags.sum()}/{len(flags)}"

    columns = [
        TableColumn("setting", [each.text for each in shown], is_text=True),
        TableColumn("usable", [share(each.is_usable) for each in shown], "on"),
        TableColumn("good", [share(each.is_good) for each in shown], "on"),
        TableColumn(
            family.selection.size_unit,
            [number_text(float(np.fmax.reduce(each.poles)), 6) for each in shown],
            "most",
        ),
        TableColumn(family.metric, [error_text(median(each.errors)) for each in shown], "median"),
        TableColumn("", [error_text(each.errors[each.worst]) for each in shown], "worst"),
        TableColumn(
            "data set", [one_line(family.names[each.worst]) for each in shown], "worst", is_text=True
        ),
    ]
    if not family.has_verdicts:
        del columns[2]
    notes = [f"These are the best {len(shown)} of {counted(total, 'setting')}."] if total > len(shown) else []
    is_starred = bool(family.best.is_usable.all()) and family.question.star
    marked = [place == 0 and is_starred for place in range(len(shown))]
    return Table(columns, marked, notes)


def export_commands(report: Report, family: Family) -> list[Command]:
    recommended = [member for member in family.members if member.is_recommended]
    if not recommended:
        return []
    enforce = any(
        each.findings and needs_enforcement(each.findings.ranking, each.cells) for each in recommended
    )
    choices: dict[str, list[str]] = {"Each data set's recommended model": []}
    if family.best.is_usable.all() and {each.cells["setting"] for each in recommended} != {family.best.text}:
        trials = family.selection.trials
        values = trials.record(
            trials.position_of(family.best.rows[0]), trials.varying(trials.setting_columns[1:])
        )
        choices["The models of the one setting"] = [
            f"{name}={'' if value is None else value}" for name, value in values.items()
        ]
    question = replace(report.question, require=report.asked.require)  # the export knows the study's own
    return [
        Command(
            purpose,
            export_command(report.reader.path, best_of(question, where), enforce, "models/{name}.npz"),
        )
        for purpose, where in choices.items()
    ]
