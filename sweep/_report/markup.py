"""The report as Markdown and as LaTeX. Text stays text in both."""

import re
import textwrap
from collections.abc import Iterator

from sweep._base.wording import one_line
from sweep._report.blocks import Block, Choice, Paragraphs, Passage, Table, TableColumn
from sweep._report.document import Document
from sweep._report.report import Report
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


def render_markdown(report: Report) -> Iterator[str]:
    parts = [f"{_markdown(report.headline)}.", *map(_bold, report.warnings)]
    for block in Document(report).blocks():
        parts += _markdown_parts(block)
    yield "\n\n".join(filter(None, parts)) + "\n"


def _markdown_parts(block: Block | None) -> list[str]:
    """Blank lines separate them. The commands of a family are left to the terminal and the page."""
    match block:
        case Table():
            return [_markdown(block.caption), "\n".join(_markdown_table(block)), *map(_markdown, block.notes)]
        case Paragraphs():
            return list(map(_markdown, block.sentences))
        case Passage():
            heading = _bold(block.heading) if block.is_conclusion else f"{_markdown(block.heading)}:"
            return [heading, _bullets(block.sentences), *_markdown_parts(block.table)]
        case Choice():
            return [
                f"Recommended for {_markdown(block.subject)}: {_bold(block.setting) if block.setting else 'nothing'}",
                _bullets([*block.reasons, *block.rivals]),
                _fenced(block.command) if block.command else "",
            ]
    return []


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", one_line(text)).translate(_HTML_ENTITIES)


def _bold(text: str) -> str:
    return f"**{_markdown(text)}**"


def _bullets(sentences: list[str]) -> str:
    return "\n".join(f"- {_markdown(sentence)}" for sentence in sentences)


def _fenced(command: str) -> str:
    fence = "`" * max(3, command.count("`") + 1)
    return f"{fence}sh\n{command}\n{fence}"


def _markdown_table(table: Table) -> Iterator[str]:
    yield f"| {' | '.join(_markdown(f'{column.title} {column.subtitle}'.strip()) for column in table.columns)} |"
    yield f"|{'|'.join(':---' if column.is_text else '---:' for column in table.columns)}|"
    for marked, line in zip(table.marked, table.lines, strict=True):
        yield f"| {' | '.join(map(_bold if marked else _markdown, line))} |"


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
    document = Document(report)
    table = document.members if document.members and not report.shows_groups else document.table
    if document.standings and document.standings.table:
        table = document.standings.table
    comments = [report.headline, *table.notes]
    for passage in filter(None, (document.failures, *document.conclusions, *document.modes)):
        comments += passage.texts
    for choice in (
        document.choices if report.shows_groups and report.question.star and not document.standings else ()
    ):
        subject = f" for {choice.subject}" if choice.is_one_of_several else ""
        comments += [
            f"In bold{subject}: {choice.setting}" if choice.setting else f"Nothing is in bold{subject}.",
            *choice.reasons,
        ]
    yield from (f"% {_latex(comment)}\n" for comment in [*comments, *report.advice])
    yield from _tabular(table, report.warnings)


def _tabular(table: Table, warnings: list[str]) -> Iterator[str]:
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
    for warning in warnings:
        for part in textwrap.wrap(warning, _LATEX_NOTE_WIDTH, break_on_hyphens=False):
            yield f"\\multicolumn{{{len(table.columns)}}}{{l}}{{{_latex(part)}}} \\\\\n"
    yield "\\end{tabular}\n"
