"""A store's summary for a notebook: plain HTML, without scripts or styles."""

from html import escape

from sweep._report.family_text import common_heading, common_sentences, members_heading, members_table
from sweep._report.report import Report
from sweep._report.selection import Question
from sweep._report.table import Table, readable_table
from sweep._store.reader import StoreReader

_MOST_LINES = 20
_MOST_ANSWERS = 5


def summary_html(reader: StoreReader) -> str:
    name = f"<strong>{escape(str(reader.path))}</strong>"
    if not reader.manifest.trials:
        return f"<p>{name} holds no trials.</p>"
    report = Report(reader, Question())
    parts = [f"<p>{name}: {escape(report.headline)}</p>", *map(_paragraph, report.warnings)]
    if family := report.family:
        parts += [_paragraph(members_heading(family)), _table(members_table(family, _MOST_LINES))]
        if len(family.members) > _MOST_LINES:
            parts.append(_paragraph(f"These are the worst {_MOST_LINES}. report() has all."))
        if len(family.findings) > 1:
            parts.append(_paragraph(" ".join([f"{common_heading(family)}.", *common_sentences(family)])))
        return "\n".join(parts)
    for answer in report.answers[:_MOST_ANSWERS]:
        setting = answer.choice.setting if answer.choice else "nothing"
        parts.append(f"<p>Recommended for {escape(answer.subject)}: <strong>{escape(setting)}</strong></p>")
        parts.append(_paragraph(" ".join(answer.reasons)))
    if (more := len(report.answers) - _MOST_ANSWERS) > 0:
        parts.append(_paragraph(f"The report has {more:,} more recommendations."))
    parts.append(_table(readable_table(report, _MOST_LINES)))
    if len(report.groups) > _MOST_LINES:
        parts.append(
            _paragraph(
                f"These are the {_MOST_LINES} most accurate of {len(report.groups):,} settings. statistics() has all."
            )
        )
    return "\n".join(parts)


def _table(table: Table) -> str:
    heads = "".join(
        f"<th>{escape(column.title)}<br>{escape(column.subtitle)}</th>" for column in table.columns
    )
    lines = ["".join(f"<td>{escape(cell)}</td>" for cell in line) for line in table.lines]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><thead><tr>{heads}</tr></thead><tbody>{body}</tbody></table>"


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"
