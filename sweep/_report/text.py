"""The report for a terminal."""

import textwrap
from collections.abc import Iterator

from sweep._base.wording import one_line
from sweep._report.family import Family
from sweep._report.family_text import (
    common_heading,
    common_sentences,
    export_commands,
    members_heading,
    members_table,
    settings_table,
)
from sweep._report.report import Report
from sweep._report.sentences import cause_text, passages, rival_texts
from sweep._report.table import Table, readable_table

_WIDTH = 110
_TABLE_WIDTH = 124


def render_text(report: Report) -> Iterator[str]:
    yield "".join(f"{line}\n" for line in _lines(report))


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
    if family := report.family:
        yield from _family_lines(report, family)
    if report.shows_groups:
        yield from ("", *_table_lines(readable_table(report)))
    elif report.notes:
        yield from ("", *(line for note in report.notes for line in _wrapped(note)))
    if report.causes:
        yield from ("", "Failures")
        for cause in report.causes:
            yield from _wrapped(cause_text(cause), "  ")
    for passage in passages(report):
        yield from ("", passage.heading)
        for sentence in passage.sentences:
            yield from _wrapped(sentence, "  ")
        if passage.table:
            yield from ("", *_table_lines(passage.table))
    for answer in report.answers:
        subject = f" for {answer.subject}" if report.family or len(report.answers) > 1 else ""
        choice = answer.choice
        yield ""
        yield f"* Recommended{subject}: {choice.setting}" if choice else f"No recommendation{subject}"
        for sentence in (*answer.reasons, *rival_texts(answer.comparisons if choice else [])):
            yield from _wrapped(sentence, "  ")
        if choice and choice.command:
            yield f"  {choice.command}"
    for sentence in report.advice:
        yield from ("", *_wrapped(sentence))


def _family_lines(report: Report, family: Family) -> Iterator[str]:
    yield from ("", members_heading(family), *_table_lines(members_table(family)))
    if len(family.findings) > 1:
        yield from ("", common_heading(family))
        for sentence in common_sentences(family):
            yield from _wrapped(sentence, "  ")
        if table := settings_table(family):
            yield from ("", *_table_lines(table))
    for what, command in export_commands(report, family):
        yield from ("", f"{what}:", f"  {one_line(command)}")


def _table_lines(table: Table) -> Iterator[str]:
    yield from _aligned(table.narrowed(_TABLE_WIDTH))
    if table.notes:
        yield ""
    for note in table.notes:
        yield from _wrapped(note)


def _aligned(table: Table) -> Iterator[str]:
    two_lines = any(column.subtitle for column in table.columns)
    padded = []
    for column in table.columns:
        heads = [column.title, column.subtitle] if two_lines else [column.title]
        width = column.width
        pad = str.ljust if column.is_text else str.rjust
        padded.append([pad(cell, width) for cell in (*heads, "-" * width, *column.cells)])
    marks = [False] * (3 if two_lines else 2) + table.marked
    for marked, cells in zip(marks, zip(*padded, strict=True), strict=True):
        yield ("  ".join(cells) + (" *" if marked else "")).rstrip()
