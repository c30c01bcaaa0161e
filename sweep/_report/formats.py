"""The formats of a report. Adding one is a renderer and a line in `FORMATS`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from sweep._algorithms.errors import InputError, suggest
from sweep._report.markup import render_latex, render_markdown
from sweep._report.records import render_csv, render_json
from sweep._report.report import Report
from sweep._report.sentences import passages
from sweep._report.text import render_text

FIGURE_FORMATS = ("png", "svg", "pdf")
_FIGURE_HINT = "Figures are saved by --figures DIR."


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]  # the usual one first
    render: Callable[[Report], Iterator[str]]
    holds_prose: bool = True

    def messages(self, report: Report) -> list[str]:
        """What to tell the user beside the report: its warnings, and what the format has no place for."""
        messages = list(report.warnings)
        if self.holds_prose or report.question.rows:
            return messages
        for passage in passages(report):
            messages += [passage.heading, *passage.sentences]
        return messages + report.notes


def _render_html(report: Report) -> Iterator[str]:
    # Matplotlib takes longer to import than most text reports take to write.
    from sweep._report.page import render_page

    yield render_page(report)


TABLE = Format("table", (".txt", ""), render_text)
FORMATS = (
    TABLE,
    Format("csv", (".csv",), render_csv, holds_prose=False),
    Format("json", (".json",), render_json),
    Format("html", (".html", ".htm"), _render_html),
    Format("markdown", (".md",), render_markdown),
    Format("latex", (".tex",), render_latex),
)


def choose_format(name: str | None, out: Path | None) -> Format:
    """The format that was named, or else that of the file."""
    if name is not None:
        by_name = {format.name: format for format in FORMATS}
        if name.lower() not in by_name:
            hint = _FIGURE_HINT if name in FIGURE_FORMATS else suggest(name, by_name)
            raise InputError(f"'{name}' is not a report format. {hint}")
        return by_name[name.lower()]
    extension = out.suffix.lower() if out else ""
    for format in FORMATS:
        if extension in format.extensions:
            return format
    usual = ", ".join(format.extensions[0] for format in FORMATS)
    raise InputError(
        f"'{extension}' does not name a report format. Use one of {usual}, or give --format. {_FIGURE_HINT}"
    )
