"""A report, or one fit, as a single HTML file that needs no network."""

import base64
import hashlib
import json
from collections.abc import Iterator
from importlib.resources import files

import jinja2
from plotly.offline import get_plotlyjs

from sweep._base.rows import Row
from sweep._explain.cautions import model_warnings
from sweep._report.document import Document
from sweep._report.figures.fit import Fit
from sweep._report.page.content import Content, StudyContent, facts_of
from sweep._report.report import Report
from sweep._report.sentences import rival_texts
from sweep._version import __version__

_MOST_STUDY_CHARACTERS = 20_000


def render_page(report: Report) -> Iterator[str]:
    document = Document(report)
    content = StudyContent(report, document.table)
    yield _render(
        "report.html", content, report=report, document=document, facts_of=facts_of, rival_texts=rival_texts
    )


def render_fit_page(fit: Fit, row: Row | None) -> str:
    content = Content()
    content.add_model(0, fit, is_main=True)
    facts = facts_of(row) if row else []
    warnings = list(model_warnings(row)) if row else []
    return _render("fit.html", content, data=fit.data, row=row or {}, facts=facts, warnings=warnings)


def _render(template: str, content: Content, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(grouped="{:,}".format, study=_study_text)
    scripts = [get_plotlyjs(), _source("charts.js"), _source("page.js")]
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
