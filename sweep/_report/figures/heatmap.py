"""The error over two axes at once."""

import math
from collections.abc import Iterator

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
    color_axis,
    loggable,
)
from sweep._report.figures.series import (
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

_MOST_CELLS = 50  # along an axis


def heat_map(findings: Findings) -> Iterator[Chart]:
    """Only if some method crosses the first two axes, as paired and drawn axes do not."""
    ranking = findings.ranking
    names = numeric_axes(findings)[:2]
    if len(names) < 2 or not set(names).isdisjoint(ranking.drawn) or ranking.is_signed:
        return
    x, y = map(ranking.value, names)
    column, width, across = _cells(ranking, names[0])
    row, height, up = _cells(ranking, names[1])
    errors = loggable(ranking.error)
    unstable = any_unstable(ranking)
    all_series, rest = split(ranking, others_than(ranking, names), most=4)
    merged = [name for name in names if len(levels_of(ranking, name)) > _MOST_CELLS]
    panels = []
    drawn = []
    for series in all_series:
        settings = lowest_per(ranking, series.settings[~np.isnan(x + y)[series.settings]], names)
        is_crossed = len(settings) > max(len(np.unique(x[settings])), len(np.unique(y[settings])))
        if not is_crossed or not np.isfinite(errors[settings]).any():
            continue
        winners = np.intersect1d(findings.winners, settings).astype(int)
        by_error = settings[np.argsort(errors[settings], kind="stable")]
        settings = by_error[np.unique(row[by_error] * width + column[by_error], return_index=True)[1]]
        cells = Cells(np.full((height, width), np.nan), np.full((height, width), np.nan))
        cells.values[row[settings], column[settings]] = errors[settings]
        cells.rows[row[settings], column[settings]] = ranking.offered(settings)
        cross = Style(RED, marker="x-thin", size=4 if len(settings) < 400 else 2)
        traces = [
            setting_points(ranking, settings[unstable[settings]], column, row, cross, "some unstable"),
            setting_points(ranking, winners, column, row, RECOMMENDED, "recommended"),
        ]
        panels.append(Panel(across, up, traces, series.label, cells, height=3.6))
        drawn.append(errors[settings])
    if not panels:
        return
    for panel in panels:
        panel.color = color_axis(error_axis(ranking).label, np.concatenate(drawn))
    caption = "Median error. Grey cells have no model."
    if best_over := [*rest, *(f"neighbouring values of {name}" for name in merged)]:
        caption += f" Each cell is the best over {', '.join(best_over)}."
    yield Chart("heatmap", f"Error over {names[0]} and {names[1]}", caption, panels, 2)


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
