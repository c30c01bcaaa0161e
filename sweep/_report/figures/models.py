"""Figures of kept models: the best fit, the poles of each method, and their iterations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import ComplexArray
from sweep._math.regions.region import Region
from sweep._report.figures.behaviour import gain, step
from sweep._report.figures.chart import Axis, Chart, Panel, Trace
from sweep._report.figures.fit import Fit, peaks_of
from sweep._report.figures.poles import poles
from sweep._report.figures.series import MOST_POINTS, at_level, method_style, setting_style
from sweep._report.figures.views import bode
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.regions import takes_region

_MOST_METHODS = 6
_MOST_SEEDS = 40
_MOST_MARKERS = 60
_HISTORY_LABELS = {
    "omega": "frequency ω (rad/s)",
    "error": "error / peak",
    "gamma": "γ",
    "c_norm": "‖c‖",
    "hsv": "Hankel singular value",
}


def fit_of(ranking: Ranking, position: int) -> Fit | None:
    """None if the trial has no model."""
    trials = ranking.trials
    if (model := trials.model(position)) is None:
        return None
    data = ranking.data_set
    region = _region_of(ranking, position, model.poles / data.frequency_scale)
    return Fit(data, model, region, method_style(trials, trials["method"][position]).color)


def _region_of(ranking: Ranking, position: int, poles: ComplexArray) -> Region:
    """The trial's own region; or, of those that it is judged against, the one that holds most of its poles."""
    trials = ranking.trials
    if ranking.regions and not takes_region(trials)[position]:
        return max(ranking.regions.regions, key=lambda region: (region.contains(poles).sum(), -region.alpha))
    return trials.reader.region(trials.record(position, trials.named("parameter")))


def best_fit(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    leaders = findings.main.candidates.leaders
    if leaders and (fit := fit_of(ranking, ranking.typical(leaders[0]))):
        title = at_level(ranking.describe(leaders[0]), findings.main)
        yield Chart("fit", title, "", bode(fit), shares_x=True)
        yield Chart("behaviour", title, "", list(filter(None, (gain(fit), step(fit)))), columns=2)


def pole_clouds(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    panels = []
    for setting in findings.main.candidates.leaders[:_MOST_METHODS]:
        fit = fit_of(ranking, ranking.typical(setting))
        if fit and (panel := poles(fit, _cloud(ranking, setting))):
            panels.append(replace(panel, title=ranking.describe(setting), height=3.6))
    if not panels:
        return
    caption = "The median trial of each method's best setting."
    if ranking.is_random.any():
        caption += f" The cloud holds the poles on up to {_MOST_SEEDS} other seeds."
    yield Chart("poles", at_level("Poles", findings.main), caption, panels, 2 if len(panels) == 4 else 3)


def _cloud(ranking: Ranking, setting: int) -> ComplexArray:
    """Of as many seeds as have room."""
    rows = ranking.settings.rows_of(setting)
    room = int(min(_MOST_SEEDS, MOST_POINTS // max(ranking.sizes[setting], 1)))
    others = rows[ranking.trials.ok[rows] & (rows != ranking.typical(setting))][:room]
    models = filter(None, map(ranking.trials.model, others))
    return np.concatenate([np.empty(0, complex), *(model.poles for model in models)])


def histories(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    traces: dict[str, list[Trace]] = {}
    for setting in findings.main.candidates.leaders:
        row = int(ranking.trials.rows[ranking.typical(setting)])
        for name, series in ranking.trials.reader.history(row).items():
            values = np.ravel(np.abs(series) if np.iscomplexobj(series) else series)
            if not len(values):
                continue
            style = replace(setting_style(ranking, setting), size=3)
            if name == "omega":  # each frequency is a choice of its own, not a step from the one before
                style = replace(style, line="")
            elif len(values) > _MOST_MARKERS:
                style = replace(style, marker="")
            kept = peaks_of(values, MOST_POINTS)
            traces.setdefault(name, []).append(
                Trace(kept + 1, values[kept], style, ranking.describe(setting))
            )
    panels = []
    for name in list(traces)[:9]:
        values = np.concatenate([trace.y[np.isfinite(trace.y)] for trace in traces[name]])
        positive = values[values > 0]
        spans_decades = len(positive) and values.min() >= 0 and positive.max() > 20 * positive.min()
        y = Axis(_HISTORY_LABELS.get(name, name), "log" if spans_decades else "linear")
        panels.append(Panel(Axis("iteration", integer=True), y, traces[name], height=2.8))
    if panels:
        caption = "The median trial of each method's best setting."
        yield Chart(
            "history", at_level("Iterations", findings.main), caption, panels, 2 if len(panels) == 4 else 3
        )
