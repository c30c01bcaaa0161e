"""The readable table as Markdown and as LaTeX. Text stays text in both."""

import re
import textwrap
from collections.abc import Iterator

from sweep._base.wording import one_line
from sweep._report.family import Family
from sweep._report.family_text import (
    common_heading,
    common_sentences,
    members_heading,
    members_table,
    settings_table,
)
from sweep._report.report import Report
from sweep._report.sentences import cause_text, passages, rival_texts
from sweep._report.table import Table, TableColumn, readable_table
from sweep._report.wording import MISSING

# An underscore inside a word is no markup, and column names read better without a backslash.
_MARKDOWN_SPECIALS = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")
_HTML_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # After the \\ that ends a line, these would be read as its options.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_LATEX_NOTE_WIDTH = 90  # a cell does not wrap by itself
_SCIENTIFIC = re.compile(r"(-?[\d.]+)e([-+]\d+)")


def _heading(column: TableColumn) -> str:
    return f"{column.title} {column.subtitle}".strip()


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", one_line(text)).translate(_HTML_ENTITIES)


def _markdown_table(table: Table) -> Iterator[str]:
    yield f"| {' | '.join(_markdown(_heading(column)) for column in table.columns)} |\n"
    yield f"|{'|'.join(':---' if column.is_text else '---:' for column in table.columns)}|\n"
    for marked, line in zip(table.marked, table.lines, strict=True):
        yield f"| {' | '.join(f'**{_markdown(cell)}**' if marked else _markdown(cell) for cell in line)} |\n"
    yield from (f"\n{_markdown(note)}\n" for note in table.notes)


def _markdown_family(family: Family) -> Iterator[str]:
    yield f"{_markdown(members_heading(family))}\n\n"
    yield from (*_markdown_table(members_table(family)), "\n")
    if len(family.findings) > 1:
        yield f"**{_markdown(common_heading(family))}**\n\n"
        yield from (f"- {_markdown(sentence)}\n" for sentence in common_sentences(family))
        if table := settings_table(family):
            yield from ("\n", *_markdown_table(table))
        yield "\n"


def render_markdown(report: Report) -> Iterator[str]:
    yield f"{_markdown(report.headline)}.\n\n"
    yield from (f"**{_markdown(warning)}**\n\n" for warning in report.warnings)
    if family := report.family:
        yield from _markdown_family(family)
    if report.shows_groups:
        yield from _markdown_table(readable_table(report))
    else:
        yield from (f"{_markdown(note)}\n\n" for note in report.notes)
    if report.causes:
        yield "\nFailures:\n\n"
        yield from (f"- {_markdown(cause_text(cause))}\n" for cause in report.causes)
    for passage in passages(report):
        yield f"\n{_markdown(passage.heading)}:\n\n"
        yield from (f"- {_markdown(sentence)}\n" for sentence in passage.sentences)
        if passage.table:
            yield from ("\n", *_markdown_table(passage.table))
    for answer in report.answers:
        choice = answer.choice
        yield f"\nRecommended for {_markdown(answer.subject)}: "
        yield f"**{_markdown(choice.setting)}**\n\n" if choice else "nothing\n\n"
        yield from (f"- {_markdown(reason)}\n" for reason in answer.reasons)
        if choice:
            yield from (f"- {_markdown(text)}\n" for text in rival_texts(answer.comparisons))
        if choice and choice.command:
            fence = "`" * max(3, choice.command.count("`") + 1)
            yield f"\n{fence}sh\n{choice.command}\n{fence}\n"
    yield from (f"\n{_markdown(sentence)}\n" for sentence in report.advice)


def _latex(text: str) -> str:
    return one_line(text).translate(_LATEX_ESCAPES)


def _latex_cell(cell: str, column: TableColumn, marked: bool) -> str:
    if cell == MISSING:
        text = "--"
    elif column.is_text:
        text = _latex(cell)
    elif match := _SCIENTIFIC.fullmatch(cell):
        text = rf"${match[1]}\times10^{{{int(match[2])}}}$"
    else:
        text = f"${cell}$" if cell.startswith("-") else _latex(cell).replace("-", "--")
    return rf"{{\bfseries\boldmath {text}}}" if marked else text


def render_latex(report: Report) -> Iterator[str]:
    """A bare tabular that needs no package. What would be its caption is in comments."""
    family = report.family
    table = members_table(family) if family and not report.shows_groups else readable_table(report)
    comments = [report.headline, *table.notes, *map(cause_text, report.causes)]
    if family and len(family.findings) > 1:
        comments += [common_heading(family), *common_sentences(family)]
    for passage in passages(report):
        comments += [passage.heading, *passage.sentences]
    for answer in report.answers if report.shows_groups else ():
        comments += [
            f"In bold: {answer.choice.setting}" if answer.choice else "Nothing is in bold.",
            *answer.reasons,
        ]
    for comment in [*comments, *report.advice]:
        yield f"% {_latex(comment)}\n"
    alignment = "".join("l" if column.is_text else "r" for column in table.columns)
    yield f"\\begin{{tabular}}{{{alignment}}}\n\\hline\n"
    yield " & ".join(_latex(column.title) for column in table.columns) + " \\\\\n"
    if any(column.subtitle for column in table.columns):
        yield " & ".join(_latex(column.subtitle) for column in table.columns) + " \\\\\n"
    yield "\\hline\n"
    for marked, line in zip(table.marked, table.lines, strict=True):
        cells = (_latex_cell(cell, column, marked) for cell, column in zip(line, table.columns, strict=True))
        yield " & ".join(cells) + " \\\\\n"
    yield "\\hline\n"
    for warning in report.warnings:
        for part in textwrap.wrap(warning, _LATEX_NOTE_WIDTH, break_on_hyphens=False):
            yield f"\\multicolumn{{{len(table.columns)}}}{{l}}{{{_latex(part)}}} \\\\\n"
    yield "\\end{tabular}\n"
