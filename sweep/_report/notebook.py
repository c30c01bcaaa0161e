"""A store's summary for a notebook: plain HTML, without scripts or styles."""

from collections.abc import Iterator
from html import escape

from sweep._report.blocks import Table
from sweep._report.document import Document
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._store.reader import StoreReader

_MOST_LINES = 20
_MOST_ANSWERS = 5


def summary_html(reader: StoreReader) -> str:
    name = f"<strong>{escape(str(reader.path))}</strong>"
    if not reader.manifest.trials:
        return f"<p>{name} holds no trials.</p>"
    report = Report(reader, Question())
    head = [f"<p>{name}: {escape(report.headline)}</p>", *map(_paragraph, report.warnings)]
    return "\n".join([*head, *_parts(Document(report, _MOST_LINES))])


def _parts(document: Document) -> Iterator[str]:
    if document.members:
        yield from (_paragraph(document.members.caption), _table(document.members))
        if len(document.report.as_family.members) > _MOST_LINES:
            yield _paragraph(f"These are the worst {_MOST_LINES}. report() has all.")
        if document.common:
            yield _paragraph(" ".join([f"{document.common.heading}.", *document.common.sentences]))
        return
    for choice in document.choices[:_MOST_ANSWERS]:
        setting = escape(choice.setting or "nothing")
        yield f"<p>Recommended for {escape(choice.subject)}: <strong>{setting}</strong></p>"
        yield _paragraph(" ".join(choice.reasons))
    if (more := len(document.choices) - _MOST_ANSWERS) > 0:
        yield _paragraph(f"The report has {more:,} more recommendations.")
    yield _table(document.table)
    if (count := len(document.report.groups)) > _MOST_LINES:
        yield _paragraph(
            f"These are the {_MOST_LINES} most accurate of {count:,} settings. statistics() has all."
        )


def _table(table: Table) -> str:
    heads = "".join(
        f"<th>{escape(column.title)}<br>{escape(column.subtitle)}</th>" for column in table.columns
    )
    lines = ["".join(f"<td>{escape(cell)}</td>" for cell in line) for line in table.lines]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><thead><tr>{heads}</tr></thead><tbody>{body}</tbody></table>"


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"
