"""The report for a terminal."""

import textwrap
from collections.abc import Iterator

from sweep._report.failures import Cause
from sweep._report.paired import Comparison
from sweep._report.report import Report
from sweep._report.table import Table, readable_table
from sweep._report.wording import number_text
from sweep._wording import counted, one_line

_WIDTH = 110
_TABLE_WIDTH = 124


def render_text(report: Report) -> Iterator[str]:
    yield "".join(f"{line}\n" for line in _lines(report))


def cause_text(cause: Cause) -> str:
    return one_line(f"{cause.count:,} {cause.status} ({', '.join(cause.methods)}): {cause.message}", 400)


def comparison_text(comparison: Comparison) -> str:
    if not comparison.pairs:
        return f"{comparison.rival}: no seed on which both gave a model."
    text = f"{comparison.rival}: error ratio {number_text(comparison.ratio)}"
    if comparison.pairs > 1:
        interval = f"{number_text(comparison.low)} to {number_text(comparison.high)}"
        text += f" (95%: {interval}), lower on {comparison.rival_wins:,} of {comparison.pairs:,} seeds"
    if comparison.unpaired:
        text += f"; {counted(comparison.unpaired, 'seed')} left out for lack of a model"
    if comparison.rival_unstable:
        text += f"; unstable in {counted(comparison.rival_unstable, 'trial')}"
    return f"{text}."


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent and f"{indent}  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _lines(report: Report) -> Iterator[str]:
    yield f"{one_line(str(report.reader.path))}: {report.headline}"
    for warning in report.warnings:
        yield from _wrapped(warning)
    table = readable_table(report).narrowed(_TABLE_WIDTH)
    yield from ("", *_aligned(table), "")
    for note in table.notes:
        yield from _wrapped(note)
    if report.causes:
        yield from ("", "Failures")
        for cause in report.causes:
            yield from _wrapped(cause_text(cause), "  ")
    for verdict in report.verdicts:
        subject = f" for {one_line(verdict.ranking.data)}" if len(report.verdicts) > 1 else ""
        choice = verdict.choice
        yield ""
        yield f"* Recommended{subject}: {choice.setting}" if choice else f"No recommendation{subject}"
        for reason in verdict.reasons:
            yield from _wrapped(reason, "  ")
        for comparison in verdict.comparisons if choice else ():
            yield from _wrapped(f"Best of {comparison_text(comparison)}", "  ")
        if choice and choice.command:
            yield f"  {choice.command}"


def _aligned(table: Table) -> Iterator[str]:
    two_lines = any(column.subtitle for column in table.columns)
    padded = []
    for column in table.columns:
        heads = [column.title, column.subtitle] if two_lines else [column.title]
        width = column.width
        pad = str.ljust if column.is_text else str.rjust
        padded.append([pad(cell, width) for cell in (*heads, "-" * width, *column.cells)])
    marks = [False] * (2 + two_lines) + table.marked
    for marked, cells in zip(marks, zip(*padded, strict=True), strict=True):
        yield ("  ".join(cells) + (" *" if marked else "")).rstrip()
