"""A report, or one fit, as a single HTML file that needs no network."""

import base64
import hashlib
import json
from collections.abc import Iterator
from importlib.resources import files
from typing import TYPE_CHECKING

import jinja2
from plotly.offline import get_plotlyjs

from sweep._explain.diagnosis import listed_delays
from sweep._export.modes import significant_modes
from sweep._export.origin import Origin
from sweep._report.blocks import Table, TableColumn
from sweep._report.document import Document
from sweep._report.figures.fit import Fit
from sweep._report.page.content import Content, StudyContent
from sweep._report.page.facts import setting_facts
from sweep._report.report import Report
from sweep._report.sentences import rival_texts
from sweep._version import __version__

if TYPE_CHECKING:
    from sweep._trial.single import SingleFit

_MOST_STUDY_CHARACTERS = 20_000


def render_page(report: Report) -> Iterator[str]:
    document = Document(report)
    content = StudyContent(report, document.table)
    yield _render(
        "report.html",
        content,
        report=report,
        document=document,
        required=[condition.column for condition in report.selection.requirements],
        setting_facts=setting_facts,
        rival_texts=rival_texts,
    )


def render_fit_page(fit: Fit, single: "SingleFit | None") -> str:
    content = Content()
    content.add_model(0, fit, is_main=True)
    if single is None:
        return _render("fit.html", content, fit=fit, single=None, modes=None)
    sentences = [*single.judgement.lines, *listed_delays(single.model)]
    return _render("fit.html", content, fit=fit, single=single, sentences=sentences, modes=_modes(single))


def _modes(single: "SingleFit") -> Table | None:
    caption, table = significant_modes(single.model, single.data, Origin.fitted(single))
    columns = [
        TableColumn(title or "note", cells, is_text=not title)
        for title, *cells in zip(*table, strict=True)
        if any(cells)
    ]
    return Table(columns, [False] * (len(table) - 1), caption=caption) if table else None


def _render(template: str, content: Content, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(grouped="{:,}".format, study=_study_text)
    scripts = [get_plotlyjs(), *map(_source, ("axes.js", "charts.js", "tables.js", "page.js"))]
    return environment.get_template(template).render(
        content=content,
        # No "<" is left, so no text of a user's can end the element that holds this.
        content_json=content.as_json().replace("<", "\\u003c"),
        scripts=scripts,
        # The page's policy lets only these scripts run.
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
        version=__version__,
        **values,
    )


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _study_text(study: object) -> str:
    """One line per key. An axis may list a million values, so a long line is cut."""
    items = study.items() if isinstance(study, dict) else [("study", study)]
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in items)
    limit = _MOST_STUDY_CHARACTERS
    return "\n".join(line if len(line) <= limit else f"{line[:limit]} ... (cut)" for line in lines)
