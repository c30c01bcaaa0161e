"""The report as one HTML file that needs no network and runs no script."""

import base64
import json
from importlib.resources import files
from typing import Any

import jinja2

from sweep._report.figures import pictures
from sweep._report.findings import Verdict
from sweep._report.metric import MEANINGS
from sweep._report.report import Report
from sweep._report.sentences import passages
from sweep._report.table import readable_table
from sweep._report.wording import error_text, number_text
from sweep._version import __version__

_MOST_LINES = 300
_TABLE_WIDTH = 128
_MOST_DRAWN_DATA_SETS = 8
_MOST_STUDY_CHARACTERS = 20_000


def render_page(report: Report) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        base64=lambda content: base64.b64encode(content).decode(),
        grouped="{:,}".format,
        number=number_text,
        study=_study_text,
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        report=report,
        answers=[{"verdict": verdict, "facts": _facts(verdict)} for verdict in report.verdicts],
        passages=passages(report),
        sections=[
            {
                "findings": findings,
                "pictures": pictures(findings, "svg") if number < _MOST_DRAWN_DATA_SETS else None,
                "entry": report.reader.manifest.data[findings.ranking.data],
            }
            for number, findings in enumerate(report.findings)
        ],
        table=readable_table(report, _MOST_LINES).narrowed(_TABLE_WIDTH),
        version=__version__,
    )


def _facts(verdict: Verdict) -> list[tuple[str, str]]:
    """The recommended trial at a glance."""
    if verdict.choice is None:
        return []
    trial = verdict.choice.trial
    required = [each.column for each in verdict.ranking.selection.requirements if each.column in MEANINGS]
    errors = dict.fromkeys([verdict.ranking.metric, "err_rms", "err_max", *required])
    facts = [("poles", str(trial["n_poles"]))]
    facts += [(name, error_text(trial[name])) for name in errors if trial[name] is not None]
    for name in ("stable", "in_region", "passive"):
        if trial.get(name) is not None:
            facts.append((name.replace("_", " "), "yes" if trial[name] else "no"))
    if trial["seconds"] is not None:
        facts.append(("fit time", f"{number_text(trial['seconds'], 2)} s"))
    return facts


def _study_text(study: Any) -> str:
    """One line per key. An axis may list a million values, so a long line is cut."""
    items = study.items() if isinstance(study, dict) else [("study", study)]
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in items)
    limit = _MOST_STUDY_CHARACTERS
    return "\n".join(line if len(line) <= limit else f"{line[:limit]} ... (cut)" for line in lines)
