"""The formats of reports and figures. Adding one of a report is a renderer and a line in `FORMATS`.

The commands' help lists them, so this module loads no renderer.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from sweep._math.errors import InputError, suggest
from sweep._options.spelling import as_flag


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]  # the usual one first
    renderer: str  # a function from a `Report` to pieces of text
    holds_prose: bool = True


TABLE = Format("table", (".txt", ""), "sweep._report.text:render_text")
HTML = Format("html", (".html", ".htm"), "sweep._report.page:render_page")
FORMATS = (
    TABLE,
    Format("csv", (".csv",), "sweep._report.records:render_csv", holds_prose=False),
    Format("json", (".json",), "sweep._report.records:render_json"),
    HTML,
    Format("markdown", (".md",), "sweep._report.markup:render_markdown"),
    Format("latex", (".tex",), "sweep._report.markup:render_latex"),
)
FIGURE_FORMATS = ("png", "svg", "pdf")  # the default first
_FIGURE_HINT = f"Figures are saved by {as_flag('figures', 'DIR')}."


def either(words: Iterable[str]) -> str:
    """As in "a, b or c"."""
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


PLOT_EXTENSIONS = either([*(f".{name}" for name in FIGURE_FORMATS), HTML.extensions[0]])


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
        f"'{extension}' does not name a report format. Use one of {usual}, or give {as_flag('format')}. {_FIGURE_HINT}"
    )
