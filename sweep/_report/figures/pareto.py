"""What accuracy costs in poles and in time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import at_level, split
from sweep._report.findings import Findings

_FEWEST_SETTINGS = 3
_MOST_VECTOR_POINTS = 400
_MOST_POINTS = 20_000


def pareto_front(cost: RealArray, error: RealArray) -> Array:
    """The points that no other beats in one respect and matches in the other, by rising cost."""
    order = np.lexsort((error, cost))
    lowest_before = np.minimum.accumulate(np.append(np.inf, error[order]))[:-1]
    return order[error[order] < lowest_before]


def pareto(findings: Findings) -> Iterator[Drawing]:
    ranking, contest = findings.ranking, findings.main.contest
    errors, contenders = canvas.loggable(ranking.error), contest.reliable
    shown = contest.among & np.isfinite(errors)
    if np.count_nonzero(shown) < _FEWEST_SETTINGS or not len(contenders):
        return
    seconds = ranking.settings.median(ranking.trials.at("seconds", ranking.settings.members))
    eligible = np.isin(np.arange(len(errors)), contenders)
    all_series, _ = split(ranking, [])
    figure, panels = canvas.panels(2, 2, 3.4, sharey=True)
    panels[0].set(xlabel="poles", ylabel=canvas.metric_label(ranking.metric), yscale="log")
    panels[1].set(xlabel="time of one fit (s)", xscale="log")
    canvas.scale_x(panels[0], ranking.poles, integer=True)
    heavy = len(errors) > _MOST_VECTOR_POINTS
    dots: dict[str, Any] = {"ls": "", "rasterized": heavy, "markersize": 2 if heavy else 5, "alpha": 0.75}
    legend = {}
    for axes, cost in zip(panels, (ranking.poles, np.maximum(np.nan_to_num(seconds), 1e-6)), strict=True):
        for series in all_series:
            if not len(settings := series.settings[shown[series.settings]]):
                continue
            if len(settings) > _MOST_POINTS:
                settings = np.random.default_rng(0).choice(settings, _MOST_POINTS, replace=False)
            look = series.style | dots
            filled, hollow = settings[eligible[settings]], settings[~eligible[settings]]
            axes.plot(cost[hollow], errors[hollow], fillstyle="none", **look)
            [legend[series.label]] = axes.plot(cost[filled], errors[filled], **look)
        front = contenders[pareto_front(cost[contenders], errors[contenders])]
        [legend["Pareto front"]] = axes.step(cost[front], errors[front], where="post", color="#222222", lw=1)
        if contest.winner is not None:
            [legend["recommended"]] = axes.plot(cost[contest.winner], errors[contest.winner], **canvas.STAR)
    canvas.finish_log_axis(panels[0].yaxis)
    canvas.finish_log_axis(panels[1].xaxis)
    canvas.add_legend(figure, [(handle, label) for label, handle in legend.items()])
    caption = "Each point is a setting's median. Hollow points cannot be recommended (unstable, failing, "
    caption += "unfinished or short of what was asked), and the front leaves them out."
    yield Drawing("pareto", at_level("Error against poles and time", findings.main), caption, figure)
