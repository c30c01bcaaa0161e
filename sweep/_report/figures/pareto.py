"""What accuracy costs in poles or states, and in time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._report.figures.chart import Axis, Chart, Panel, Style, axis_for
from sweep._report.figures.series import (
    MOST_POINTS,
    at_level,
    error_axis,
    on_error_axis,
    setting_points,
    split,
    stars,
)
from sweep._report.findings import Findings
from sweep._statistics.ranks import evenly, pareto_front

_FEWEST_SETTINGS = 3


def pareto(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    candidates = findings.main.candidates
    errors = on_error_axis(ranking, ranking.error)
    with_error = np.flatnonzero(candidates.among & np.isfinite(errors))
    if len(with_error) < _FEWEST_SETTINGS or not len(candidates.reliable):
        return
    shown = evenly(with_error[np.argsort(errors[with_error])], MOST_POINTS)
    reliable = np.intersect1d(candidates.reliable, with_error)
    seconds = ranking.settings.median(ranking.trials["seconds"][ranking.settings.members])
    all_series, _ = split(ranking, [])
    panels = []
    for cost, axis in (
        (ranking.sizes, axis_for(ranking.size_unit, ranking.sizes, integer=True)),
        (np.maximum(np.nan_to_num(seconds), 1e-6), Axis("time of one fit (s)", "log")),
    ):
        traces = []
        for series in all_series:
            settings = shown[np.isin(shown, series.settings)]
            is_reliable = np.isin(settings, reliable)
            style = replace(series.style, line="", size=5 if len(shown) < 400 else 2.5, opacity=0.75)
            traces.append(setting_points(ranking, settings[is_reliable], cost, errors, style, series.label))
            hollow = replace(style, hollow=True)
            traces.append(setting_points(ranking, settings[~is_reliable], cost, errors, hollow, series.label))
        front = evenly(reliable[pareto_front(cost[reliable], errors[reliable])], MOST_POINTS // 4)
        traces.append(
            setting_points(ranking, front, cost, errors, Style("#222222", "steps", width=1), "Pareto front")
        )
        traces.append(stars(findings, np.flatnonzero(candidates.among), cost, errors))
        title = f"{len(shown):,} of {len(with_error):,} settings, evenly by rank" * (
            len(shown) < len(with_error)
        )
        panels.append(Panel(axis, error_axis(ranking), traces, title, height=3.6))
    caption = (
        f"Each point is a setting's {ranking.question.stat} error at its median cost. Hollow points cannot be "
        "recommended (unstable, failing, unfinished or short of what was asked), and the front leaves them out."
    )
    yield Chart(
        "pareto", at_level(f"Error against {ranking.size_unit} and time", findings.main), caption, panels, 2
    )
