"""The error against each axis of a study, or by method where it has none."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import Series, any_unstable, lowest_per, others_than, split
from sweep._report.ranking import Ranking

_MOST_MARKERS = 60
_MOST_VECTOR_POINTS = 2000
_MOST_DOTS = 300
_UNSTABLE: dict[str, Any] = {"marker": "x", "color": "black", "ls": "", "markersize": 6, "zorder": 5}


def _quartiles(ranking: Ranking, settings: Array) -> list[RealArray]:
    groups = ranking.settings.take(settings)
    values = ranking.trials.at(ranking.metric, groups.members)
    return [canvas.loggable(part) for part in groups.quantiles(values, (0.25, 0.5, 0.75))]


def error_against(ranking: Ranking, name: str) -> Drawing:
    figure = canvas.new_figure(4.2)
    axes = figure.subplots()
    x, unstable = ranking.value(name), any_unstable(ranking)
    all_series, rest = split(ranking, others_than(ranking, [name]))
    axes.set(xlabel=canvas.axis_label(name), ylabel=canvas.metric_label(ranking.metric), yscale="log")
    canvas.scale_x(axes, x, integer=ranking.trials.columns[name].kind == "int")
    legend, crosses, level_lines = [], None, False
    for series in all_series:
        settings = lowest_per(ranking, series.settings, [name])
        off_axis, settings = settings[np.isnan(x[settings])], settings[~np.isnan(x[settings])]
        if len(settings):
            legend.append((_curve(axes, ranking, series, x[settings], settings), series.label))
            if len(shaky := settings[unstable[settings]]):
                heavy = len(shaky) > _MOST_VECTOR_POINTS
                [crosses] = axes.plot(
                    x[shaky], canvas.loggable(ranking.error[shaky]), rasterized=heavy, **_UNSTABLE
                )
        if len(off_axis) and np.isfinite(level := canvas.loggable(ranking.error[off_axis])[0]):
            line, level_lines = axes.axhline(level, color=series.style["color"], ls="--"), True
            legend.append((line, f"{series.label} (no {canvas.literal(name)})"))
    if crosses:
        legend.append((crosses, "some unstable"))
    if ranking.winner is not None and not np.isnan(x[ranking.winner]):
        [star] = axes.plot(
            x[[ranking.winner]], canvas.loggable(ranking.error[[ranking.winner]]), **canvas.STAR
        )
        legend.append((star, "recommended"))
    canvas.finish_log_axis(axes.yaxis)
    canvas.add_legend(figure, legend)
    caption = [
        "Lines are medians over the seeds, and bands hold the middle 50%."
        * bool(ranking.settings.sizes.max() > 1),
        f"Each point is the best over {', '.join(rest)}." * bool(rest),
        f"A dashed level is the best result without {name}." * level_lines,
        "Trials that failed have no error and are left out." * bool(ranking.trials.failed.any()),
    ]
    return Drawing(f"error-{name}", f"Error against {name}", " ".join(filter(None, caption)), figure)


def _curve(axes: Axes, ranking: Ranking, series: Series, x: RealArray, settings: Array) -> Line2D:
    q1, median, q3 = _quartiles(ranking, settings)
    heavy = len(x) > _MOST_VECTOR_POINTS
    if (q3 > q1).any():
        axes.fill_between(x, q1, q3, color=series.style["color"], alpha=0.2, linewidth=0, rasterized=heavy)
        if len(x) == 1:
            axes.vlines(x, q1, q3, color=series.style["color"], alpha=0.3, linewidth=6)
    # A point between two failures has no line to show it.
    padded = np.isnan(np.pad(median, 1, constant_values=np.nan))
    shown = None if len(x) <= _MOST_MARKERS else (padded[:-2] & padded[2:]).tolist()
    return axes.plot(x, median, markevery=shown, rasterized=heavy, **series.style)[0]


def error_by_method(ranking: Ranking) -> Drawing:
    all_series, rest = split(ranking, ranking.axes, most=24)
    figure = canvas.new_figure(1.2 + 0.4 * len(all_series))
    axes = figure.subplots()
    axes.set(xlabel=canvas.metric_label(ranking.metric), xscale="log", ylim=(len(all_series) - 0.5, -0.5))
    axes.set_yticks(range(len(all_series)), [series.label for series in all_series])
    for line, series in enumerate(all_series):
        setting, color = lowest_per(ranking, series.settings, []), series.style["color"]
        rows = ranking.settings.rows_of(setting[0])
        rows = rows[np.argsort(ranking.trials.at(ranking.metric, rows))[: ranking.measured[rows].sum()]]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_DOTS)).astype(int)]
        errors, stable = (
            canvas.loggable(ranking.trials.at(ranking.metric, rows)),
            ranking.trials.at("stable", rows) == 1,
        )
        heights = line + np.random.default_rng(0).uniform(-0.2, 0.2, len(rows)) * (len(rows) > 1)
        q1, median, q3 = _quartiles(ranking, setting)
        axes.hlines([line], q1, q3, color=color, alpha=0.25, linewidth=18)
        axes.plot(errors[stable], heights[stable], "o", color=color, alpha=0.7, markersize=3.5)
        axes.plot(errors[~stable], heights[~stable], **_UNSTABLE)
        axes.plot(median, [line], "|", color=color, markersize=20, markeredgewidth=2)
    canvas.finish_log_axis(axes.xaxis)
    caption = f"Each dot is a trial (at most {_MOST_DOTS}, evenly by rank), and a cross an unstable one. "
    caption += "The bar is the median, and the band holds the middle 50%."
    caption += f" Each line is the best over {', '.join(rest)}." * bool(rest)
    return Drawing("error-method", "Error by method", caption, figure)
