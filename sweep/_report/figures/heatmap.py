"""The error over two axes at once."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axis import Axis

from sweep._algorithms.arrays import Array
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import any_unstable, levels_of, lowest_per, numeric_axes, others_than, split
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.wording import number_text

_MOST_CELLS = 250  # along an axis
_MOST_CROSSES = 1500


def heat_map(findings: Findings) -> Iterator[Drawing]:
    """Only if some method crosses the first two axes, as paired and drawn axes do not."""
    ranking, names = findings.ranking, numeric_axes(findings)[:2]
    if len(names) < 2 or not set(names).isdisjoint(ranking.drawn):
        return
    across, up = names
    x, y = ranking.value(across), ranking.value(up)
    all_series, rest = split(ranking, others_than(ranking, [across, up]), most=4)
    maps = []
    for series in all_series:
        settings = series.settings[~np.isnan(x + y)[series.settings]]
        settings = lowest_per(ranking, settings, [across, up])
        crossed = len(settings) > max(len(np.unique(x[settings])), len(np.unique(y[settings])))
        if crossed and np.isfinite(ranking.error[settings]).any():
            maps.append((series.label, settings))
    if not maps:
        return
    errors, unstable = canvas.loggable(ranking.error), any_unstable(ranking)
    drawn = errors[np.concatenate([settings for _, settings in maps])]
    norm = canvas.error_norm(drawn)
    figure, panels = canvas.panels(len(maps), 2, 3.4)
    for axes, (label, settings) in zip(panels, maps, strict=True):
        (column, width), (row, height) = _cells(ranking, across, axes.xaxis), _cells(ranking, up, axes.yaxis)
        grid = np.full((height, width), np.nan)
        np.fmin.at(grid, (row[settings], column[settings]), errors[settings])
        image = axes.imshow(
            grid, norm=norm, cmap="viridis_r", origin="lower", aspect="auto", interpolation="nearest"
        )
        shaky = settings[unstable[settings]]
        if len(settings) <= _MOST_CROSSES:
            axes.plot(column[shaky], row[shaky], "x", color="#E0301E", markersize=4)
        else:
            axes.plot(column[shaky], row[shaky], ".", color="#E0301E", markersize=1, rasterized=True)
        winners = np.intersect1d(findings.winners, settings).astype(int)
        axes.plot(column[winners], row[winners], **canvas.STAR)
        axes.set(
            title=label, xlabel=canvas.axis_label(across), ylabel=canvas.axis_label(up), facecolor="#D5D8DC"
        )
        axes.grid(False)
    bar = figure.colorbar(image, ax=panels, label=canvas.metric_label(ranking.metric))
    canvas.finish_log_axis(bar.ax.yaxis)
    caption = "Median error. Red marks a setting with an unstable model, grey one without any model, "
    caption += "and a star a recommended one."
    if rest:
        caption += f" Each cell is the best over {', '.join(rest)}."
    yield Drawing("heatmap", f"Error over {across} and {up}", caption, figure)


def _cells(ranking: Ranking, name: str, axis: Axis) -> tuple[Array, int]:
    """Each setting's cell along an axis, and the number of cells. Values are spaced by their rank."""
    levels = levels_of(ranking, name)
    count = min(len(levels), _MOST_CELLS)
    ticks = np.arange(0, count, math.ceil(count / 7))
    digits = 6 if ranking.trials.columns[name].kind == "int" else 3
    first_in_cell = np.ceil(ticks * len(levels) / count).astype(int)
    axis.set_ticks(ticks, [number_text(value, digits) for value in levels[first_in_cell]])
    return np.searchsorted(levels, ranking.value(name)) * count // len(levels), count
