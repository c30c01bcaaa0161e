"""What accuracy costs in poles and in time."""

from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import split
from sweep._report.ranking import Ranking

_MOST_VECTOR_POINTS = 400
_MOST_POINTS = 20_000


def pareto_front(cost: RealArray, error: RealArray) -> Array:
    """The points that no other beats in one respect and matches in the other, by rising cost."""
    order = np.lexsort((error, cost))
    lowest_before = np.minimum.accumulate(np.append(np.inf, error[order]))[:-1]
    return order[error[order] < lowest_before]


def pareto(ranking: Ranking) -> Drawing:
    errors, contenders = canvas.loggable(ranking.error), ranking.contenders()
    seconds = ranking.settings.median(ranking.trials.at("seconds", ranking.settings.members))
    eligible = np.isin(np.arange(len(errors)), contenders)
    all_series, _ = split(ranking, [], most=0)
    figure, panels = canvas.panels(2, 2, 3.4, sharey=True)
    panels[0].set(xlabel="poles", ylabel=canvas.metric_label(ranking.metric), yscale="log")
    panels[1].set(xlabel="time of one fit (s)", xscale="log")
    canvas.scale_x(panels[0], ranking.poles, integer=True)
    heavy = len(errors) > _MOST_VECTOR_POINTS
    dots: dict[str, Any] = {"ls": "", "rasterized": heavy, "markersize": 2 if heavy else 5, "alpha": 0.75}
    legend = {}
    for axes, cost in zip(panels, (ranking.poles, np.maximum(np.nan_to_num(seconds), 1e-6)), strict=True):
        for series in all_series:
            settings = series.settings
            if len(settings) > _MOST_POINTS:
                settings = np.random.default_rng(0).choice(settings, _MOST_POINTS, replace=False)
            look = series.style | dots
            filled, hollow = settings[eligible[settings]], settings[~eligible[settings]]
            axes.plot(cost[hollow], errors[hollow], fillstyle="none", **look)
            [legend[series.label]] = axes.plot(cost[filled], errors[filled], **look)
        if len(front := contenders[pareto_front(cost[contenders], errors[contenders])]):
            [legend["Pareto front"]] = axes.step(
                cost[front], errors[front], where="post", color="#222222", lw=1
            )
        if ranking.winner is not None:
            [legend["recommended"]] = axes.plot(cost[ranking.winner], errors[ranking.winner], **canvas.STAR)
    canvas.finish_log_axis(panels[0].yaxis)
    canvas.finish_log_axis(panels[1].xaxis)
    canvas.add_legend(figure, [(handle, label) for label, handle in legend.items()])
    caption = "Each point is a setting's median. Hollow points cannot be recommended (unstable, failing or "
    caption += "unfinished), and the front leaves them out."
    return Drawing("pareto", "Error against poles and time", caption, figure)
