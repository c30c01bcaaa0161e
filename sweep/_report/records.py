"""Every statistic at full precision, as CSV, JSON or a DataFrame, a block of records at a time to bound the memory.

The numbers are printed here, since pandas' JSON has at most 15 digits, and its CSV prints every repeated value anew.
"""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep._math.arrays import Array
from sweep._report.family import Family
from sweep._report.family_text import common_sentences
from sweep._report.findings import Answer
from sweep._report.modes import ORDER, StudyMode
from sweep._report.report import Report
from sweep._report.standings import Standings
from sweep._report.standings_text import standings_passage
from sweep._report.summary import COUNTS, DENOMINATORS
from sweep._report.table import common_values, trial_columns
from sweep._report.trials import Trials
from sweep._statistics.groups import Groups
from sweep._store.schema import Column

_BLOCK = 8192
_KINDS = {"f": "float", "i": "int", "b": "bool"}
_PRINTERS: dict[str, Callable[[float], str]] = {
    "float": repr,
    "int": lambda value: str(int(value)),
    "bool": lambda value: "true" if value else "false",
}
_FORMULA_STARTS = ("=", "+", "-", "@")


class _Block(NamedTuple):
    frame: pd.DataFrame
    stored: Mapping[str, Column]  # by title, those of its columns that come from the store


def _csv_text(text: str) -> str:
    # A spreadsheet would run such a cell as a formula, unless an apostrophe marks it as text.
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    if any(character in text for character in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def render_csv(report: Report) -> Iterator[str]:
    for count, block in enumerate(_blocks(report)):
        if not count:
            yield ",".join(map(_csv_text, block.frame)) + "\n"
        yield "".join(f"{','.join(line)}\n" for line in _lines(block, _csv_text, ""))


def render_json(report: Report) -> Iterator[str]:
    yield json.dumps(_strict(_head(report)), indent=2, allow_nan=False).removesuffix("\n}")
    asked = {"rows": report.question.rows, "modes": report.question.modes, "ranking": report.question.rank}
    records = next(filter(asked.get, asked), "groups")
    yield f',\n  "{records}": [\n'
    for count, block in enumerate(_blocks(report)):
        lines = _lines(block, json.dumps, "null", finite_only=True)
        keys = (json.dumps(title).replace("%", "%%") for title in block.frame)
        record = "    {" + ", ".join(f"{key}: %s" for key in keys) + "}"
        yield ",\n" * bool(count) + ",\n".join(record % line for line in lines)
    yield "\n  ]\n}\n"


def as_dataframe(report: Report) -> pd.DataFrame:
    """The columns of the CSV, with missing text as ""."""
    frame = pd.concat((block.frame for block in _blocks(report)), ignore_index=True)
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].to_numpy(object, na_value="")
    return frame


def _head(report: Report) -> dict[str, object]:
    head: dict[str, object] = {
        "store": str(report.reader.path),
        "partial": bool(report.partial),
        "mixed_revisions": report.mixed_revisions,
        "warnings": report.warnings,
        "where": list(report.question.where),
        "counts": report.counts,
    }
    if report.question.rows:
        return head
    head |= {
        "by": report.by,
        "require": list(report.question.require),
        "denominators": DENOMINATORS,
        "notes": report.notes,
        "recommendations": [_answer(answer) for findings in report.findings for answer in findings.answers],
        "compared": [
            {"data": findings.ranking.data, "metric": findings.ranking.metric} | asdict(comparison)
            for findings in report.findings
            for comparison in findings.compared
        ],
        "influences": [
            {"data": findings.ranking.data}
            | asdict(influence)
            | {"unused": findings.unused_axes.get(influence.axis)}
            for findings in report.findings
            for influence in findings.influences
        ],
        "failures": [asdict(cause) for cause in report.causes],
    }
    if report.standings:
        head["rank_test"] = _rank_test(report.standings)
    return head | {"family": _family(report.family)} if report.family else head


def _answer(answer: Answer) -> dict[str, object]:
    choice = answer.choice
    return {
        "data": answer.ranking.data,
        "noise": answer.noise,
        "level": answer.level or None,
        "metric": answer.ranking.metric,
        "trial": choice.trial if choice else None,
        "warnings": choice.warnings if choice else [],
        "reasons": answer.reasons + (choice.advice if choice else []),
        "ties": choice.ties if choice else [],
        "runner_up": asdict(choice.runner_up) if choice and choice.runner_up else None,
        "command": choice.command if choice else None,
        "comparisons": [asdict(comparison) for comparison in answer.comparisons],
    }


def _rank_test(standings: Standings) -> dict[str, object]:
    names, ratios = standings.names, standings.ratios
    return {
        "axes": standings.axes,
        "metric": standings.metric,
        "data_sets": len(standings.ranks),
        **standings.test._asdict(),
        "better_than": {
            name: names[first:] for name, first in zip(names, standings.first_beaten, strict=True)
        },
        "profile": None if ratios is None else dict(zip(names, np.sort(ratios.T).tolist(), strict=True)),
        "reasons": standings_passage(standings, star=False).sentences,
    }


def _family(family: Family) -> dict[str, object]:
    members = [member.line for member in family.members]
    if not family.findings:
        return {"members": members, "common": None}
    best = family.best
    common = {
        "setting": best.text,
        "metric": family.metric,
        "noise": family.lowest_noise and family.lowest_noise.noise,
        "usable_on_all": bool(best.is_usable.all()),
        "good_on_all": bool(best.is_good.all() and best.is_usable.all()),
        "worst": family.names[best.worst],
        "worst_error": float(best.errors[best.worst]),
        "reasons": common_sentences(family),
    }
    return {"members": members, "common": common}


def _strict(value: object) -> object:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _blocks(report: Report) -> Iterator[_Block]:
    flags = {"mixed_revisions": bool(report.mixed_revisions), "partial": bool(report.partial)}
    if report.question.modes:
        yield _modes(report, flags)
    elif standings := report.standings:
        yield _block(report.trials, standings.axes, standings.positions, {**standings.statistics, **flags})
    elif report.question.rows:
        names = trial_columns(report) if report.shown else list(report.kept.columns)
        for start in range(0, len(report.kept), _BLOCK):
            yield _block(report.kept, names, slice(start, start + _BLOCK), {})
    else:
        for start in range(0, len(report.groups), _BLOCK):
            groups = report.groups.take(slice(start, start + _BLOCK))
            yield _block(report.trials, report.by, groups.first, {**_statistics(report, groups), **flags})


def _statistics(report: Report, groups: Groups) -> Mapping[str, object]:
    """With `--show`, the counts and all statistics of those columns, or the one that is named."""
    if not report.shown:
        return report.statistics(groups, report.errors, report.properties)
    table = report.shown_statistics(groups)
    chosen: dict[str, object] = {name: table[name] for name in COUNTS if name in table}
    for column, kind, part in report.shown:
        if kind == "value" and column not in report.by:
            chosen[column] = np.array(common_values(report, groups, column), object)
        own = (name for name in table if name.rpartition("_")[0] == column)
        chosen |= {name: table[name] for name in ([f"{column}_{part}"] if part else own)}
    return chosen


def _block(
    trials: Trials, names: list[str], positions: Array | slice, further: Mapping[str, object]
) -> _Block:
    """The named columns of some trials, and further ones. A plug-in's parameter may be called `count`."""
    titles = {f"by_{name}" if name in further else name: name for name in names}
    frame = pd.DataFrame({**{title: trials[name][positions] for title, name in titles.items()}, **further})
    return _Block(frame, {title: trials.columns[name] for title, name in titles.items()})


def _modes(report: Report, flags: dict[str, bool]) -> _Block:
    """One record for each mode of each series: what its trials share, and then the mode."""
    trials = report.trials
    all_series = [series for findings in report.findings for series in findings.mode_series]
    lines = [(series, mode) for series in all_series for mode in series.modes]
    modes = pd.DataFrame([mode for _, mode in lines], columns=StudyMode._fields)
    further = {"over": [series.over for series, _ in lines], **modes, **flags}
    shared = ["data", "method", *filter(trials.has, [ORDER]), *trials.varying(report.by), *trials.seeds]
    rows = [series.ranking.trials.rows[series.positions[0]] for series, _ in lines]
    block = _block(trials, shared, np.searchsorted(trials.rows, rows), further)
    for axis in block.frame.over.unique():
        block.frame[axis] = block.frame[axis].mask(block.frame.over == axis)
    return block


def _lines(
    block: _Block, quote: Callable[[str], str], missing: str, *, finite_only: bool = False
) -> Iterator[tuple[str, ...]]:
    """Printing numbers takes most of the time, so each distinct value, and column, is printed once."""
    printed: dict[bytes | str, list[str]] = {}
    columns = []
    for title, values in block.frame.items():
        kind = block.stored[title].kind if title in block.stored else _KINDS.get(values.dtype.kind, "str")
        key = values.to_numpy().tobytes() if kind == "float" else title
        if key not in printed:
            if finite_only and kind == "float":
                values = np.where(np.isinf(values.to_numpy()), np.nan, values)
            codes, distinct = pd.factorize(values)  # the code of a missing value is −1
            texts = [*map(quote if kind == "str" else _PRINTERS[kind], distinct.tolist()), missing]
            printed[key] = np.array(texts, object)[codes].tolist()
        columns.append(printed[key])
    return zip(*columns, strict=True)
