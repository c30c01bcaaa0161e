"""Every statistic at full precision, as CSV, JSON or a DataFrame, a block of records at a time to bound the memory."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._math.arrays import Array
from sweep._report.family import Family
from sweep._report.family_text import common_sentences
from sweep._report.findings import Answer
from sweep._report.modes import ORDER, StudyMode
from sweep._report.report import Report
from sweep._report.statistics import DENOMINATORS

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 8192
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class _Field:
    name: str
    kind: str
    values: Array
    labels: Array | None = None


def _csv_text(text: str) -> str:
    # A spreadsheet would run such a cell as a formula, unless an apostrophe marks it as text.
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    if any(character in text for character in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def render_csv(report: Report) -> Iterator[str]:
    for count, fields in enumerate(_blocks(report)):
        if not count:
            yield ",".join(_csv_text(field.name) for field in fields) + "\n"
        prefixes = ["", *[","] * (len(fields) - 1)]
        yield _join(_cells(fields, _csv_text, "", finite_only=False), prefixes, "\n")


def render_json(report: Report) -> Iterator[str]:
    head: dict[str, Any] = {
        "store": str(report.reader.path),
        "partial": bool(report.partial),
        "mixed_revisions": report.mixed_revisions,
        "warnings": report.warnings,
        "where": list(report.question.where),
        "counts": report.counts,
    }
    if not report.question.rows:
        head |= {
            "by": report.by,
            "require": list(report.question.require),
            "denominators": DENOMINATORS,
            "notes": report.notes,
            "recommendations": [
                _answer(answer) for findings in report.findings for answer in findings.answers
            ],
            "compared": [
                {"data": findings.ranking.data, "metric": findings.ranking.metric} | asdict(comparison)
                for findings in report.findings
                for comparison in findings.compared
            ],
            "influences": [
                {"data": findings.ranking.data} | asdict(influence)
                for findings in report.findings
                for influence in findings.influences
            ],
            "failures": [asdict(cause) for cause in report.causes],
        }
    if report.family:
        head["family"] = _family(report.family)
    yield json.dumps(_strict(head), indent=2, allow_nan=False).removesuffix("\n}")
    records = "rows" if report.question.rows else "modes" if report.question.modes else "groups"
    yield f',\n  "{records}": [\n'
    for count, fields in enumerate(_blocks(report)):
        first, *others = (json.dumps(field.name) for field in fields)
        prefixes = [f"    {{{first}: ", *(f", {key}: " for key in others)]
        yield ",\n" if count else ""
        yield _join(_cells(fields, json.dumps, "null", finite_only=True), prefixes, "},\n").removesuffix(
            ",\n"
        )
    yield "\n  ]\n}\n"


def as_dataframe(report: Report) -> "pd.DataFrame":
    """The columns of the CSV, with missing text as ""."""
    import pandas as pd

    def column(field: _Field) -> Any:
        if field.kind == "str" and field.labels is not None:
            return np.append(field.labels, "")[np.nan_to_num(field.values, nan=-1).astype(np.intp)]
        return field.values

    blocks = (pd.DataFrame({field.name: column(field) for field in fields}) for fields in _blocks(report))
    return pd.concat(blocks, ignore_index=True)


def _answer(answer: Answer) -> dict[str, Any]:
    choice = answer.choice
    return {
        "data": answer.ranking.data,
        "noise": answer.noise,
        "metric": answer.ranking.metric,
        "trial": choice.trial if choice else None,
        "warnings": choice.warnings if choice else [],
        "reasons": answer.reasons + (choice.advice if choice else []),
        "command": choice.command if choice else None,
        "comparisons": [asdict(comparison) for comparison in answer.comparisons],
    }


def _family(family: Family) -> dict[str, Any]:
    defaults: dict[str, Any] = {"unmet": [], "setting": None}
    members = [defaults | member.cells for member in family.members]
    if not family.findings:
        return {"members": members, "common": None}
    best = family.best
    common = {
        "setting": best.text,
        "metric": family.metric,
        "noise": family.lowest_noise,
        "usable_on_all": bool(best.is_usable.all()),
        "good_on_all": bool(best.is_good.all() and best.is_usable.all()),
        "worst": family.names[best.worst],
        "worst_error": float(best.errors[best.worst]),
        "reasons": common_sentences(family),
    }
    return {"members": members, "common": common}


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _blocks(report: Report) -> Iterator[list[_Field]]:
    trials = report.kept if report.question.rows else report.trials
    flags = {"mixed_revisions": bool(report.mixed_revisions), "partial": bool(report.partial)}

    def stored(name: str, positions: Any, title: str) -> _Field:
        return _Field(title, trials.columns[name].kind, trials.at(name, positions), trials.labels(name))

    if report.question.modes:
        yield [*_mode_fields(report, flags)]
        return
    for start in range(0, len(trials) if report.question.rows else len(report.groups), _BLOCK):
        block = slice(start, start + _BLOCK)
        if report.question.rows:
            yield [stored(name, block, name) for name in trials.columns]
            continue
        groups = report.groups.take(block)
        stats = report.statistics(groups, report.errors, report.properties)
        # A plug-in's parameter may be called `count`.
        titles = {name: f"by_{name}" if name in (*stats, *flags) else name for name in report.by}
        yield [
            *(stored(name, groups.first, title) for name, title in titles.items()),
            *(
                _Field(name, "int" if values.dtype.kind == "i" else "float", values)
                for name, values in stats.items()
            ),
            *(_Field(name, "bool", np.full(len(groups), flag)) for name, flag in flags.items()),
        ]


def _mode_fields(report: Report, flags: dict[str, bool]) -> Iterator[_Field]:
    """One record for each mode of each series: what its trials share, and then the mode."""
    all_series = [series for findings in report.findings for series in findings.mode_series]
    lines = [(series, mode) for series in all_series for mode in series.modes]
    trials = report.trials
    axes, over = np.unique([series.over for series, _ in lines], return_inverse=True)
    for name in dict.fromkeys(
        ["data", "method", *filter(trials.has, [ORDER]), *trials.varying(report.by), *trials.seeds]
    ):
        values = np.array([series.shared(name) for series, _ in lines])
        title = f"by_{name}" if name in (*StudyMode._fields, *flags, "over") else name
        yield _Field(title, trials.columns[name].kind, values, trials.labels(name))
    yield _Field("over", "str", over, axes.astype(object))
    for name in StudyMode._fields:
        values = np.array([getattr(mode, name) for _, mode in lines])
        yield _Field(name, {"b": "bool", "i": "int"}.get(values.dtype.kind, "float"), values)
    for name, flag in flags.items():
        yield _Field(name, "bool", np.full(len(lines), flag))


def _cells(
    fields: list[_Field], quote: Callable[[str], str], missing: str, *, finite_only: bool
) -> list[list[str]]:
    """Printing numbers takes most of the time, so each distinct value, and column, is printed once."""
    printed: dict[tuple[str, bytes], list[str]] = {}
    columns = []
    for field in fields:
        key = (field.name if field.kind == "str" else field.kind, field.values.tobytes())
        if key not in printed:
            distinct, inverse = np.unique(field.values, return_inverse=True)
            known = np.isfinite(distinct) if finite_only else ~np.isnan(distinct)
            texts = np.full(len(distinct), missing, dtype=object)
            texts[known] = _texts(field, distinct[known], quote)
            printed[key] = texts[inverse].tolist()
        columns.append(printed[key])
    return columns


def _texts(field: _Field, values: Array, quote: Callable[[str], str]) -> list[str]:
    if field.kind == "str" and field.labels is not None:
        return list(map(quote, field.labels[values.astype(np.intp)].tolist()))
    if field.kind == "bool":
        return ["true" if value else "false" for value in values]
    return list(map(repr, (values.astype(np.int64) if field.kind == "int" else values).tolist()))


def _join(columns: list[list[str]], prefixes: list[str], end: str) -> str:
    """The lines of a block. Constant columns are folded into the text between the others."""
    length = len(columns[0])
    pieces: list[list[str]] = []
    between = ""
    for prefix, cells in zip(prefixes, columns, strict=True):
        between += prefix
        if cells[0] is cells[-1] and cells.count(cells[0]) == length:
            between += cells[0]
        else:
            pieces += [[between] * length, cells]
            between = ""
    return "".join(map("".join, zip(*pieces, [between + end] * length, strict=True)))
