"""The error over two axes at once."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm

from sweep._algorithms.arrays import Array
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import any_unstable, levels_of, lowest_per, others_than, split
from sweep._report.ranking import Ranking
from sweep._report.wording import number_text

_MOST_CELLS = 250  # along an axis
_MOST_CROSSES = 1500


def heat_map(ranking: Ranking, across: str, up: str) -> Drawing | None:
    """None unless some method crosses the two axes, as paired axes do not."""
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
        return None
    errors, unstable = canvas.loggable(ranking.error), any_unstable(ranking)
    drawn = errors[np.concatenate([settings for _, settings in maps])]
    norm = LogNorm(np.nanmin(drawn), max(np.nanmax(drawn), 1.01 * np.nanmin(drawn)))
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
        if ranking.winner is not None and ranking.winner in settings:
            axes.plot(column[ranking.winner], row[ranking.winner], **canvas.STAR)
        axes.set(
            title=label, xlabel=canvas.axis_label(across), ylabel=canvas.axis_label(up), facecolor="#D5D8DC"
        )
        axes.grid(False)
    bar = figure.colorbar(image, ax=panels, label=canvas.metric_label(ranking.metric))
    canvas.finish_log_axis(bar.ax.yaxis)
    caption = "Median error. Red marks a setting with an unstable model, grey one without any model, "
    caption += "and the star the recommended one." + f" Each cell is the best over {', '.join(rest)}." * bool(
        rest
    )
    return Drawing("heatmap", f"Error over {across} and {up}", caption, figure)


def _cells(ranking: Ranking, name: str, axis: Axis) -> tuple[Array, int]:
    """Each setting's cell along an axis, and the number of cells. Values are spaced by their rank."""
    levels = levels_of(ranking, name)
    count = min(len(levels), _MOST_CELLS)
    ticks = np.arange(0, count, -(-count // 7))
    digits = 6 if ranking.trials.columns[name].kind == "int" else 3
    axis.set_ticks(ticks, [number_text(value, digits) for value in levels[-(-ticks * len(levels) // count)]])
    return np.searchsorted(levels, ranking.value(name)) * count // len(levels), count
