"""Figures of drawn axes: which of them matter, and the error at the points that were drawn."""

from collections.abc import Iterator

import numpy as np

from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import Series, any_unstable, method_style, numeric_axes, others_than, split
from sweep._report.findings import Findings

_MOST_VECTOR_POINTS = 1000


def axis_influences(findings: Findings) -> Iterator[Drawing]:
    effects = findings.influences
    if len({effect.axis for effect in effects}) < 2:
        return
    figure = canvas.new_figure(0.9 + 0.3 * len(effects))
    axes = figure.subplots()
    colors = [method_style(findings.ranking.trials, effect.method)["color"] for effect in effects]
    bars = axes.barh(
        range(len(effects)), [100 * effect.share for effect in effects], color=colors, height=0.6
    )
    axes.bar_label(
        bars, [f"×{each.factor:.3g}" if each.is_clear else "no clear effect" for each in effects], padding=4
    )
    axes.set_yticks(range(len(effects)), [canvas.literal(f"{each.method}: {each.axis}") for each in effects])
    axes.set(xlim=(0, 118), xticks=range(0, 101, 20), ylim=(len(effects) - 0.5, -0.5))
    axes.set_xlabel(f"% of the variance of log {canvas.literal(findings.ranking.metric)}")
    axes.grid(False, axis="y")
    caption = (
        "What each axis explains alone, and the factor between the typical errors where it is worst and best. "
        "What the bars leave over comes from axes acting together, from steep ends, or from the seeds. "
        "A setting without a model counts as the largest error."
    )
    yield Drawing("influence", "Which axes matter", caption, figure)


def scattered_map(findings: Findings) -> Iterator[Drawing]:
    ranking = findings.ranking
    names = numeric_axes(findings)[:2]
    if len(names) < 2 or set(names).isdisjoint(ranking.drawn):
        return
    x, y = map(ranking.value, names)
    errors, unstable, on_map = canvas.loggable(ranking.error), any_unstable(ranking), ~np.isnan(x + y)
    all_series, _ = split(ranking, others_than(ranking, names), most=4)
    maps: list[Series] = [
        each for each in all_series if np.isfinite(errors[each.settings][on_map[each.settings]]).any()
    ]
    if not maps:
        return
    norm = canvas.error_norm(errors[on_map])
    figure, panels = canvas.panels(len(maps), 2, 3.6)
    for axes, series in zip(panels, maps, strict=True):
        # The lowest errors last, so that they lie on top.
        settings = series.settings[np.argsort(-errors[series.settings])]
        heavy, measured = len(settings) > _MOST_VECTOR_POINTS, np.isfinite(errors[settings])
        good, failed, shaky = settings[measured], settings[~measured], settings[unstable[settings]]
        size = 8 if heavy else 42
        dots = axes.scatter(
            x[good], y[good], size, errors[good], norm=norm, cmap="viridis_r", rasterized=heavy
        )
        axes.plot(x[failed], y[failed], "o", color="#888888", fillstyle="none", rasterized=heavy)
        axes.plot(x[shaky], y[shaky], "x", color="#E0301E", rasterized=heavy)
        winners = np.intersect1d(findings.winners, settings).astype(int)
        axes.plot(x[winners], y[winners], **canvas.STAR)
        axes.set(title=series.label, xlabel=canvas.axis_label(names[0]), ylabel=canvas.axis_label(names[1]))
        canvas.scale_x(axes, x, integer=ranking.trials.columns[names[0]].kind == "int")
        if canvas.is_logarithmic(np.unique(y[on_map])):
            axes.set_yscale("log")
        elif ranking.trials.columns[names[1]].kind == "int":
            axes.locator_params(axis="y", integer=True)
    bar = figure.colorbar(dots, ax=panels, label=canvas.metric_label(ranking.metric))
    canvas.finish_log_axis(bar.ax.yaxis)
    caption = (
        "Each dot is a setting that was tried, coloured by its median error; nothing is interpolated. A red cross "
        "marks an unstable model, a hollow dot no model, and a star a recommended setting."
    )
    yield Drawing("scatter", f"Error over {names[0]} and {names[1]}", caption, figure)
