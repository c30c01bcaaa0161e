"""What a page's script reads: its charts, the trials that they point to, and the views of some models."""

import base64
import json
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import Any

import numpy as np

from sweep._base.wording import one_line
from sweep._explain.cautions import KEEPS_UNSTABLE_POLES, fit_remarks, model_warnings
from sweep._explain.diagnosis import listed_delays
from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._report.blocks import Table
from sweep._report.family import Family
from sweep._report.figures.chart import Chart
from sweep._report.figures.family import family_charts
from sweep._report.figures.fit import Fit
from sweep._report.figures.models import fit_of
from sweep._report.figures.profile import standings_charts
from sweep._report.figures.registry import charts
from sweep._report.figures.views import omissions, views
from sweep._report.findings import Findings
from sweep._report.page.facts import Facts, setting_facts, trial_columns, trial_facts
from sweep._report.ranking import Ranking
from sweep._report.recommend import trial_command
from sweep._report.report import MOST_DRAWN_DATA_SETS, Report
from sweep._report.wording import setting_text
from sweep._statistics.ranks import pareto_front
from sweep._store import records

# Plotly takes 5 MB, and the whole page is to stay below 15 MB.
_MOST_BYTES = 8_500_000
_MOST_BYTES_OF_FIGURES = 2_500_000  # no further data set is drawn beyond this
_MOST_MODELS = 60
_MOST_WORK = 3e9  # poles × entries × frequencies over all models, which takes some seconds
_MOST_SAMPLES = 2000
# For the entries that are not shown at once. The views of the main model then take about 5 MB at most.
_SPARE_POINTS = 20_000
_SPARE_POINTS_OF_OTHER_MODELS = 3_000


class Content:
    """Trials and models are known by their row in the store. Each distinct array is held once."""

    def __init__(self) -> None:
        self.figures: list[dict[str, object]] = []
        self.trials: dict[int, dict[str, object]] = {}
        self.models: dict[int, dict[str, object]] = {}
        self.first_row: int | None = None  # of the model that is shown first
        self._arrays: dict[str, int] = {}
        self._bytes = 0

    def as_json(self) -> str:
        parts = {"figures": self.figures, "trials": self.trials, "models": self.models}
        return _compact(parts | {"first": self.first_row, "arrays": list(self._arrays)})

    def add_model(self, row: int, fit: Fit, *, is_main: bool) -> None:
        fit = replace(
            fit,
            spare_points=_SPARE_POINTS if is_main else _SPARE_POINTS_OF_OTHER_MODELS,
            most_samples=_MOST_SAMPLES,
            fewest_points=1200 if is_main else 400,
        )
        notes = [f"{omitted}." for omitted in [omissions(fit)] if omitted]
        if len(fit.entries) < fit.size:
            notes.append("`sweep fit --plot FILE --plot-entry I,J` draws any entry in full.")
        model = {
            "views": list(views(fit)),
            "entries": [(entry, fit.label(entry)) for entry in fit.entries] if fit.size > 1 else [],
            "shown": fit.shown,
            "notes": notes,
        }
        self.models[row] = self._counted(self._plain(model))
        if self.first_row is None:
            self.first_row = row

    def _counted(self, part: dict[str, object]) -> dict[str, object]:
        self._bytes += len(_compact(part))
        return part

    def _plain(self, value: object) -> Any:
        """For JSON. The fields of a chart's parts are left out where they have their default."""
        if is_dataclass(value):
            given = {}
            for field in fields(value):
                item = getattr(value, field.name)
                if field.default is MISSING or isinstance(item, np.ndarray) or item != field.default:
                    given[field.name] = item
            value = given
        if isinstance(value, dict):
            return {key: self._plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(item) for item in value]
        if isinstance(value, np.ndarray):
            return {"array": self._number_of(value), "shape": value.shape}
        return value.item() if isinstance(value, np.generic) else value

    def _number_of(self, values: Array) -> int:
        """An array is its width in bytes and its base64. It has single precision unless that would show."""
        finite = values[np.isfinite(values)].astype(float)
        size = np.abs(finite).max(initial=0)
        is_narrow = len(finite) and np.ptp(finite) < 1e-2 * size
        is_large_count = values.dtype.kind == "i" and size > 2**24
        width = 8 if is_narrow or is_large_count or not 1e-25 < size < 1e30 else 4
        text = f"{width}{base64.b64encode(values.astype(f'<f{width}').tobytes()).decode()}"
        if text not in self._arrays:
            self._arrays[text] = len(self._arrays)
            self._bytes += len(text)
        return self._arrays[text]


class StudyContent(Content):
    def __init__(self, report: Report, table: Table) -> None:
        super().__init__()
        self.omitted: list[str] = []
        self._report = report
        self._setting_of: dict[Ranking, Array] = {}
        self._has_model = (report.reader.holds() & records.MODEL) > 0
        self.table_rows = self._add_table(table)
        for findings in report.findings:
            self._add_trials(findings.ranking, findings.ranking.offered(findings.winners))
        self.member_rows = self._add_family(report.family) if report.family else []
        self._add_figures()
        self._add_models()
        self._note_omitted_models()
        if self.first_row is None:
            self.first_row = next((row for row in self.table_rows if row is not None), None)

    def _add_table(self, table: Table) -> list[int | None]:
        """The trial that each line stands for: its median one."""
        rows: list[int | None] = [None] * len(table.marked)
        lines = table.members
        assert lines is not None
        for findings in self._report.findings:
            ranking = findings.ranking
            # Repeats of a fit are not among a setting's trials, but each is a line of --rows.
            known = slice(None) if self._report.question.rows else ranking.settings.members
            position_of = np.full(self._report.reader.manifest.trials, -1)
            position_of[ranking.trials.rows[known]] = np.arange(len(ranking.trials))[known]
            positions = position_of[lines.members]
            for line in np.flatnonzero(lines.count(positions >= 0)).tolist():
                own = position_of[lines.rows_of(line)]
                if rows[line] is None:
                    row = int(ranking.trials.rows[ranking.median_trial(own[own >= 0])])
                    rows[line] = row
                    self._add_trials(ranking, [row])
        return rows

    def _add_family(self, family: Family) -> list[int | None]:
        """The trial of each member's line."""
        for member in family.members:
            if member.findings:
                self._add_trials(member.findings.ranking, [member.row])
        for findings, row in zip(family.findings, family.best.rows if family.findings else (), strict=True):
            if row >= 0:
                self._add_trials(findings.ranking, [row])
        ranks = standings_charts(self._report.standings) if self._report.standings else ()
        for chart in (*ranks, *family_charts(family)):
            self.figures.append(self._counted(self._plain(chart) | {"data": "All data sets"}))
        return [member.row if member.findings else None for member in family.members]

    def _add_figures(self) -> None:
        for number, findings in enumerate(self._report.worst_first):
            if number == MOST_DRAWN_DATA_SETS or (number and self._bytes > _MOST_BYTES_OF_FIGURES):
                self.omitted.append(
                    f"Only the worst {number} of {len(self._report.findings):,} data sets have figures of their own. "
                    f"Choose another with {option('where', 'data=NAME')}."
                )
                return
            for chart in charts(findings, with_fit=False):
                self.figures.append(self._counted(self._plain(chart) | {"data": findings.ranking.data}))
                for rows in _rows_in(chart):
                    self._add_trials(findings.ranking, rows)

    def _add_trials(self, ranking: Ranking, rows: Iterable[int]) -> None:
        for row in sorted(set(map(int, rows)) - self.trials.keys()):
            self.trials[row] = self._counted(self._entry(ranking, row))

    def _entry(self, ranking: Ranking, row: int) -> dict[str, object]:
        trials = ranking.trials
        position = trials.position_of(row)
        further = ("trial_id", "status", "message", "cause", "err_max_clean", KEEPS_UNSTABLE_POLES)
        trial = trials.record(position, [*trial_columns(ranking), *further])
        data = f" on {one_line(ranking.data)}" if len(self._report.findings) > 1 else ""
        entry: dict[str, object] = {
            "setting": setting_text(trials, position, trials.naming_columns) + data,
            "facts": _packed(trial_facts(trial, ranking)),
        }
        setting = self._setting_at(ranking, position)
        effective = [name for name, values in trials.seeds.items() if not np.isnan(values[position])]
        seeds = setting_text(trials, position, effective)
        if setting >= 0 and (count := ranking.settings.sizes[setting]) > 1:
            entry["summary"] = _packed(setting_facts(ranking, setting))
            entry["which"] = f"One trial of {count:,}, with {seeds}"
        elif seeds:
            entry["which"] = f"One trial, with {seeds}"
        if trial["status"] != "ok":
            return entry | {
                "warnings": [one_line(f"No model: {trial['status']}. {trial['message'] or ''}", 300)]
            }
        if warnings := list(model_warnings(trial, ranking.region_text)):
            entry["warnings"] = warnings
        if remarks := list(fit_remarks(trial)):
            entry["remarks"] = remarks
        if self._has_model[row]:
            entry["command"] = trial_command(ranking, trial)
        return entry

    def _setting_at(self, ranking: Ranking, position: int) -> int:
        """−1 for a trial that only repeats another."""
        if ranking not in self._setting_of:
            self._setting_of[ranking] = np.full(len(ranking.trials), -1)
            self._setting_of[ranking][ranking.settings.members] = ranking.settings.labels
        return int(self._setting_of[ranking][position])

    def _add_models(self) -> None:
        """Each data set's most wanted model, then each one's second, and so on."""
        wanted = [
            (place, findings.ranking, row)
            for findings in self._report.worst_first[:_MOST_MODELS]
            for place, row in enumerate(self._by_interest(findings)[:_MOST_MODELS])
        ]
        work = 0.0
        largest = 0
        for _, ranking, row in sorted(wanted, key=lambda each: each[0])[:_MOST_MODELS]:
            if self.models and (self._bytes + largest > _MOST_BYTES or work > _MOST_WORK):
                break
            position = ranking.trials.position_of(row)
            fit = fit_of(ranking, position)
            if fit is None or fit.model is None:
                del self.trials[row]["command"]
                continue
            before = self._bytes
            self.add_model(row, fit, is_main=not self.models)
            notes = listed_delays(fit.model)
            if ranking.trials.has("noise") and ranking.trials.cell("noise", position):
                notes.append("The model was fitted to noisy data, and is drawn against the clean data.")
            self.trials[row]["notes"] = notes
            if len(self.models) > 1:
                largest = max(largest, self._bytes - before)
            work += 5.0 * (len(fit.model.poles) + 100) * fit.data.response.size

    def _note_omitted_models(self) -> None:
        total = sum("command" in trial for trial in self.trials.values())
        if total > len(self.models):
            self.omitted.append(
                f"This page holds the fits of {len(self.models):,} of the {total:,} models that it lists: the "
                "recommended ones, each method's best, and then the smallest and the most accurate. "
                f"For others, narrow the report with {option('where')}."
            )

    def _by_interest(self, findings: Findings) -> list[int]:
        ranking = findings.ranking
        candidates = findings.main.candidates
        reliable = candidates.reliable
        front = reliable[pareto_front(ranking.sizes[reliable], ranking.error[reliable])]
        leading = ranking.offered([*candidates.leaders[:1], *findings.winners, *candidates.leaders])
        self._add_trials(ranking, leading)
        listed = np.intersect1d(list(self.trials), ranking.trials.rows).astype(int)
        errors = ranking.errors[np.searchsorted(ranking.trials.rows, listed)]
        in_table = np.isin(listed, [row for row in self.table_rows if row is not None])
        rows = [*leading, *ranking.offered(front[:_MOST_MODELS]), *listed[np.lexsort((errors, ~in_table))]]
        return [row for row in dict.fromkeys(map(int, rows)) if "command" in self.trials.get(row, ())]


def _rows_in(chart: Chart) -> Iterator[Array]:
    for panel in chart.panels:
        yield from (trace.rows for trace in panel.traces if trace.rows is not None)
        if panel.cells is not None:
            yield panel.cells.rows[~np.isnan(panel.cells.rows)].astype(int)


def _packed(facts: Facts) -> str:
    return "\n".join(f"{name}\t{text}" for name, text in facts)


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
