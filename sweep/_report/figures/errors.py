"""The error against each axis of a study, or by method where it has none."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import Series, any_unstable, lowest_per, numeric_axes, others_than, split
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking

_MOST_AXES = 4
_MOST_MARKERS = 60
_MOST_VECTOR_POINTS = 2000
_MOST_DOTS = 300
_UNSTABLE: dict[str, Any] = {"marker": "x", "color": "black", "ls": "", "markersize": 6, "zorder": 5}


def _quartiles(ranking: Ranking, settings: Array) -> list[RealArray]:
    groups = ranking.settings.take(settings)
    values = ranking.errors[groups.members]
    return [canvas.loggable(part) for part in groups.quantiles(values, (0.25, 0.5, 0.75))]


def errors_against_axes(findings: Findings) -> Iterator[Drawing]:
    if findings.ranking.measured.any():
        yield from (error_against(findings, name) for name in numeric_axes(findings)[:_MOST_AXES])


def error_against(findings: Findings, name: str) -> Drawing:
    ranking, figure = findings.ranking, canvas.new_figure(4.2)
    axes = figure.subplots()
    x, y, unstable = ranking.value(name), canvas.loggable(ranking.error), any_unstable(ranking)
    all_series, rest = split(ranking, others_than(ranking, [name]))
    axes.set(xlabel=canvas.axis_label(name), ylabel=canvas.metric_label(ranking.metric), yscale="log")
    canvas.scale_x(axes, x, integer=ranking.trials.columns[name].kind == "int")
    is_scattered = name in ranking.drawn
    legend, marks, has_level = {}, {}, False
    for series in all_series:
        lowest = lowest_per(ranking, series.settings, [name])
        shown = series.settings if is_scattered else lowest
        off_axis, settings = lowest[np.isnan(x[lowest])], shown[~np.isnan(x[shown])]
        heavy = len(settings) > _MOST_VECTOR_POINTS
        if len(settings) and is_scattered:
            [legend[series.label]] = axes.plot(
                x[settings], y[settings], ls="", rasterized=heavy, **series.style
            )
        elif len(settings):
            legend[series.label] = _curve(axes, ranking, series, x[settings], settings)
        if len(shaky := settings[unstable[settings]]):
            [marks["some unstable"]] = axes.plot(x[shaky], y[shaky], rasterized=heavy, **_UNSTABLE)
        if len(off_axis) and np.isfinite(level := y[off_axis[0]]):
            label = f"{series.label} (no {canvas.literal(name)})"
            legend[label], has_level = axes.axhline(level, color=series.style["color"], ls="--"), True
    if winners := [setting for setting in findings.winners if not np.isnan(x[setting])]:
        [marks["recommended"]] = axes.plot(x[winners], y[winners], **canvas.STAR)
    canvas.finish_log_axis(axes.yaxis)
    canvas.add_legend(figure, [(handle, label) for label, handle in (legend | marks).items()])
    caption = []
    if is_scattered:
        caption.append("Each dot is a setting's median. The other drawn axes differ from dot to dot.")
    elif ranking.settings.sizes.max() > 1:
        caption.append("Lines are medians over the seeds, and bands hold the middle 50%.")
    if rest and not is_scattered:
        caption.append(f"Each point is the best over {', '.join(rest)}.")
    if has_level:
        caption.append(f"A dashed level is the best result without {name}.")
    if ranking.trials.failed.any():
        caption.append("Trials that failed have no error and are left out.")
    return Drawing(f"error-{name}", f"Error against {name}", " ".join(caption), figure)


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


def error_by_method(findings: Findings) -> Iterator[Drawing]:
    ranking = findings.ranking
    if numeric_axes(findings) or np.count_nonzero(ranking.measured[ranking.settings.members]) < 2:
        return
    all_series, rest = split(ranking, ranking.axes, most=24)
    figure = canvas.new_figure(1.2 + 0.4 * len(all_series))
    axes = figure.subplots()
    axes.set(xlabel=canvas.metric_label(ranking.metric), xscale="log", ylim=(len(all_series) - 0.5, -0.5))
    axes.set_yticks(range(len(all_series)), [series.label for series in all_series])
    for line, series in enumerate(all_series):
        setting, color = lowest_per(ranking, series.settings, []), series.style["color"]
        rows = ranking.settings.rows_of(setting[0])
        rows = rows[ranking.measured[rows]]
        rows = rows[np.argsort(ranking.errors[rows])]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_DOTS)).astype(int)]
        errors, stable = canvas.loggable(ranking.errors[rows]), ranking.trials.at("stable", rows) == 1
        jitter = 0.2 if len(rows) > 1 else 0
        heights = line + np.random.default_rng(0).uniform(-jitter, jitter, len(rows))
        q1, median, q3 = _quartiles(ranking, setting)
        axes.hlines([line], q1, q3, color=color, alpha=0.25, linewidth=18)
        axes.plot(errors[stable], heights[stable], "o", color=color, alpha=0.7, markersize=3.5)
        axes.plot(errors[~stable], heights[~stable], **_UNSTABLE)
        axes.plot(median, [line], "|", color=color, markersize=20, markeredgewidth=2)
    canvas.finish_log_axis(axes.xaxis)
    caption = f"Each dot is a trial (at most {_MOST_DOTS}, evenly by rank), and a cross an unstable one. "
    caption += "The bar is the median, and the band holds the middle 50%."
    if rest:
        caption += f" Each line is the best over {', '.join(rest)}."
    yield Drawing("error-method", "Error by method", caption, figure)
