"""The report for a terminal."""

import textwrap
from collections.abc import Iterable, Iterator

from sweep._base.wording import one_line
from sweep._report.blocks import Block, Choice, Command, Paragraphs, Passage, Table
from sweep._report.document import Document
from sweep._report.report import Report

_WIDTH = 110
_TABLE_WIDTH = 124


def render_text(report: Report) -> Iterator[str]:
    lines = [f"{one_line(str(report.reader.path))}: {report.headline}", *_wrapped(report.warnings)]
    for block in Document(report).blocks():
        lines += ["", *_lines(block)]
    yield "".join(f"{line}\n" for line in lines)


def _lines(block: Block) -> list[str]:
    match block:
        case Table():
            notes = ["", *_wrapped(block.notes)] if block.notes else []
            return [*filter(None, [block.caption]), *_aligned(block.narrowed(_TABLE_WIDTH)), *notes]
        case Paragraphs():
            return _wrapped(block.sentences)
        case Passage():
            table = ["", *_lines(block.table)] if block.table else []
            return [block.heading, *_wrapped(block.sentences, "  "), *table]
        case Command():
            return [f"{block.purpose}:", f"  {one_line(block.text)}"]
        case Choice():
            subject = f" for {block.subject}" if block.is_one_of_several else ""
            heading = (
                f"* Recommended{subject}: {block.setting}" if block.setting else f"No recommendation{subject}"
            )
            command = [f"  {block.command}"] if block.command else []
            return [heading, *_wrapped([*block.reasons, *block.rivals], "  "), *command]


def _wrapped(sentences: Iterable[str], indent: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, indent, 2 * indent, break_long_words=False, break_on_hyphens=False)
    return [line for sentence in sentences for line in wrapper.wrap(sentence)]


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
