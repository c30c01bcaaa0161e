"""The error over two axes at once: as cells where they are crossed, and as dots where one is drawn."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import Array
from sweep._report.figures.chart import (
    RECOMMENDED,
    RED,
    Axis,
    Cells,
    Chart,
    Panel,
    Style,
    Trace,
    color_axis,
    loggable,
)
from sweep._report.figures.series import (
    MOST_POINTS,
    any_unstable,
    error_axis,
    levels_of,
    lowest_per,
    numeric_axes,
    others_than,
    parameter_axis,
    setting_points,
    split,
)
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.wording import number_text
from sweep._statistics.ranks import evenly

_MOST_CELLS = 50  # along an axis
_CROSS = Style(RED, marker="x-thin")


def error_map(findings: Findings) -> Iterator[Chart]:
    names = numeric_axes(findings)[:2]
    if len(names) < 2 or findings.ranking.is_signed:
        return
    is_drawn = not set(names).isdisjoint(findings.ranking.drawn)
    panels, caption = (_dots if is_drawn else _heat_map)(findings, names)
    if panels:
        yield Chart(
            "scatter" if is_drawn else "heatmap", f"Error over {names[0]} and {names[1]}", caption, panels, 2
        )


def _dots(findings: Findings, names: list[str]) -> tuple[list[Panel], str]:
    ranking = findings.ranking
    x, y = map(ranking.value, names)
    errors = loggable(ranking.error)
    on_map = ~np.isnan(x + y)
    all_series, _ = split(ranking, others_than(ranking, names), most=4)
    panels = []
    for series in all_series:
        placed = series.settings[on_map[series.settings]]
        if not np.isfinite(errors[placed]).any():
            continue
        # The lowest errors last, so that they lie on top.
        settings = evenly(placed[np.argsort(-errors[placed])], MOST_POINTS // len(all_series))
        measured = np.isfinite(errors[settings])
        dot = Style(marker="circle", size=6.5 if len(settings) < 400 else 4)
        traces = [
            replace(
                setting_points(ranking, settings[measured], x, y, dot), colors=errors[settings[measured]]
            ),
            setting_points(ranking, settings[~measured], x, y, replace(dot, hollow=True), "no model"),
            *_marks(findings, settings, placed, x, y, _CROSS),
        ]
        thinned = f": {len(settings):,} of {len(placed):,} settings" if len(settings) < len(placed) else ""
        color = color_axis(error_axis(ranking).label, errors[on_map])
        across, up = (parameter_axis(ranking, name) for name in names)
        panels.append(Panel(across, up, traces, series.label + thinned, color=color, height=3.8))
    return (
        panels,
        "Each dot is a setting that was tried, coloured by its median error. Nothing is interpolated.",
    )


def _heat_map(findings: Findings, names: list[str]) -> tuple[list[Panel], str]:
    """Only of the methods that cross the two axes, as paired axes do not."""
    ranking = findings.ranking
    x, y = map(ranking.value, names)
    column, width, across = _cells(ranking, names[0])
    row, height, up = _cells(ranking, names[1])
    errors = loggable(ranking.error)
    all_series, rest = split(ranking, others_than(ranking, names), most=4)
    panels = []
    drawn = []
    for series in all_series:
        placed = lowest_per(ranking, series.settings[~np.isnan(x + y)[series.settings]], names)
        is_crossed = len(placed) > max(len(np.unique(x[placed])), len(np.unique(y[placed])))
        if not is_crossed or not np.isfinite(errors[placed]).any():
            continue
        by_error = placed[np.argsort(errors[placed], kind="stable")]
        settings = by_error[np.unique(row[by_error] * width + column[by_error], return_index=True)[1]]
        cells = Cells(np.full((height, width), np.nan), np.full((height, width), np.nan))
        cells.values[row[settings], column[settings]] = errors[settings]
        cells.rows[row[settings], column[settings]] = ranking.offered(settings)
        cross = replace(_CROSS, size=4 if len(settings) < 400 else 2)
        traces = _marks(findings, settings, placed, column, row, cross)
        panels.append(Panel(across, up, traces, series.label, cells, height=3.6))
        drawn.append(errors[settings])
    for panel in panels:
        panel.color = color_axis(error_axis(ranking).label, np.concatenate(drawn))
    caption = "Median error. Grey cells have no model."
    merged = [
        f"neighbouring values of {name}" for name in names if len(levels_of(ranking, name)) > _MOST_CELLS
    ]
    if rest or merged:
        caption += f" Each cell is the best over {', '.join(rest + merged)}."
    return panels, caption


def _marks(findings: Findings, shown: Array, placed: Array, x: Array, y: Array, cross: Style) -> list[Trace]:
    """A recommended setting is marked even if it was thinned out."""
    ranking = findings.ranking
    winners = np.intersect1d(findings.winners, placed).astype(int)
    return [
        setting_points(ranking, shown[any_unstable(ranking)[shown]], x, y, cross, "some unstable"),
        setting_points(ranking, winners, x, y, RECOMMENDED, "recommended"),
    ]


def _cells(ranking: Ranking, name: str) -> tuple[Array, int, Axis]:
    """Each setting's cell along an axis, the number of cells, and the axis. Values are spaced by their rank."""
    levels = levels_of(ranking, name)
    count = min(len(levels), _MOST_CELLS)
    digits = 6 if ranking.trials.columns[name].kind == "int" else 3
    ticks = [
        (cell, number_text(levels[math.ceil(cell * len(levels) / count)], digits))
        for cell in range(0, count, math.ceil(count / 6))
    ]
    axis = Axis(parameter_axis(ranking, name).label, limits=(-0.5, count - 0.5), ticks=ticks)
    return np.searchsorted(levels, ranking.value(name)) * count // len(levels), count, axis
