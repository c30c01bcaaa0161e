"""The error over two axes at once: as cells where they are crossed, and as dots where one is drawn."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import Array
from sweep._report.figures.chart import (
    Axis,
    Cells,
    Chart,
    Panel,
    Style,
    color_axis,
    loggable,
)
from sweep._report.figures.series import (
    MOST_PANELS,
    MOST_POINTS,
    choices_besides,
    conditions,
    error_axis,
    flaws,
    hides_drawn_condition,
    levels_of,
    lowest_per,
    numeric_axes,
    parameter_axis,
    setting_points,
    split,
    stars,
)
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.wording import number_text
from sweep._statistics.ranks import evenly

_MOST_CELLS = 50  # along an axis


def error_map(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    names = numeric_axes(findings)[:2]
    if len(names) < 2 or ranking.is_signed:
        return
    # A cell is the best of the settings in it, so their conditions must be the same.
    is_drawn = any(
        name in ranking.drawn or (name in ranking.conditions and len(levels_of(ranking, name)) > _MOST_CELLS)
        for name in names
    )
    if not is_drawn and hides_drawn_condition(ranking, names):
        return
    all_series, rest = split(ranking, choices_besides(ranking, names), most=4)
    under, omission = conditions(ranking, names)
    parts = {
        ", ".join(filter(None, (series.label, title))): np.intersect1d(series.settings, among)
        for title, among in under.items()
        for series in all_series
    }
    panels, caption = _dots(findings, names, parts) if is_drawn else _heat_map(findings, names, parts, rest)
    if len(panels) > MOST_PANELS:
        omission += f" These are the first {MOST_PANELS} of {len(panels)} panels."
    if panels:
        title = f"Error over {names[0]} and {names[1]}"
        yield Chart("scatter" if is_drawn else "heatmap", title, caption + omission, panels[:MOST_PANELS], 2)


def _dots(findings: Findings, names: list[str], parts: dict[str, Array]) -> tuple[list[Panel], str]:
    ranking = findings.ranking
    x, y = map(ranking.value, names)
    errors = loggable(ranking.error)
    on_map = ~np.isnan(x + y)
    panels = []
    for title, own in parts.items():
        placed = own[on_map[own]]
        if not np.isfinite(errors[placed]).any():
            continue
        # The lowest errors last, so that they lie on top.
        settings = evenly(placed[np.argsort(-errors[placed])], MOST_POINTS // len(parts))
        measured = np.isfinite(errors[settings])
        dot = Style(marker="circle", size=6.5 if len(settings) < 400 else 4)
        traces = [
            replace(
                setting_points(ranking, settings[measured], x, y, dot), colors=errors[settings[measured]]
            ),
            setting_points(ranking, settings[~measured], x, y, replace(dot, hollow=True), "no model"),
            *flaws(ranking, settings, x, y, dot.size),
            stars(findings, placed, x, y),
        ]
        thinned = f": {len(settings):,} of {len(placed):,} settings" if len(settings) < len(placed) else ""
        color = color_axis(error_axis(ranking).label, errors[on_map])
        across, up = (parameter_axis(ranking, name) for name in names)
        panels.append(Panel(across, up, traces, title + thinned, color=color, height=3.8))
    return (
        panels,
        f"Each dot is a setting, coloured by its {ranking.question.stat} error. Nothing is interpolated.",
    )


def _heat_map(
    findings: Findings, names: list[str], parts: dict[str, Array], rest: list[str]
) -> tuple[list[Panel], str]:
    """Only of the methods that cross the two axes, as paired axes do not."""
    ranking = findings.ranking
    x, y = map(ranking.value, names)
    column, width, across = _cells(ranking, names[0])
    row, height, up = _cells(ranking, names[1])
    errors = loggable(ranking.error)
    panels = []
    drawn = []
    for title, own in parts.items():
        placed = lowest_per(findings, own[~np.isnan(x + y)[own]], names)
        is_crossed = len(placed) > max(len(np.unique(x[placed])), len(np.unique(y[placed])))
        if not is_crossed or not np.isfinite(errors[placed]).any():
            continue
        by_error = placed[np.argsort(errors[placed], kind="stable")]
        settings = by_error[np.unique(row[by_error] * width + column[by_error], return_index=True)[1]]
        cells = Cells(np.full((height, width), np.nan), np.full((height, width), np.nan))
        cells.values[row[settings], column[settings]] = errors[settings]
        cells.rows[row[settings], column[settings]] = ranking.offered(settings)
        traces = flaws(ranking, settings, column, row, 4 if len(settings) < 400 else 2)
        traces.append(stars(findings, placed, column, row))
        panels.append(Panel(across, up, traces, title, cells, height=3.6))
        drawn.append(errors[settings])
    for panel in panels:
        panel.color = color_axis(error_axis(ranking).label, np.concatenate(drawn))
    caption = f"{ranking.question.stat.capitalize()} error. Grey cells were not tried, or have no model."
    merged = [
        f"neighbouring values of {name}" for name in names if len(levels_of(ranking, name)) > _MOST_CELLS
    ]
    if rest or merged:
        caption += f" Each cell is the best over {', '.join(rest + merged)}."
    return panels, caption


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
