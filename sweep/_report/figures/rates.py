"""How often the models are stable, in their region and passive, and how often there is none."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._algorithms.arrays import Array
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import Series, levels_of, others_than, split
from sweep._report.groups import Groups
from sweep._report.ranking import Ranking
from sweep._report.statistics import PROPERTIES, summarize

_TITLES = {
    "stable": "stable",
    "in_region": "in the region",
    "passive": "passive",
    "first_solve_in_region": "in the region at the first solve",
    "failure": "failed or timed out",
}
_MOST_POINTS = 60
_POOLED_TRIALS = 10


def rates(ranking: Ranking, along: str | None) -> Drawing:
    trials = ranking.trials
    properties = [name for name in PROPERTIES if name == "stable" or trials.has(name)]
    all_series, _ = split(ranking, others_than(ranking, [along] if along else []))
    points = min(len(levels_of(ranking, along)), _MOST_POINTS) if along else 0
    if len(trials) < 3 * points * len(all_series):
        # A rate out of one or two trials says nothing, so neighbouring values are pooled, or else all.
        points = len(trials) // (_POOLED_TRIALS * len(all_series))
        if points < 3:
            all_series, along = split(ranking, [], most=0)[0], None
    names = [*properties, "failure"]
    height = 2.5 if along else 0.7 + 0.3 * len(all_series)
    figure, panels = canvas.panels(len(names), 2 if len(names) == 4 else 3, height, sharey=True)
    legend = []
    for line, series in enumerate(all_series):
        rows = ranking.settings.take(series.settings).members
        x, groups = _points(ranking, rows, along, points)
        stats = summarize(trials, groups, [], properties)
        for axes, name in zip(panels, names, strict=True):
            rate, low, high = (100 * stats[f"{name}_{part}"] for part in ("rate", "low", "high"))
            if along:
                handle = _curve(axes, series, x, rate, low, high)
            else:
                axes.errorbar(rate, [line], xerr=[rate - low, high - rate], capsize=3, **series.style)
        if along:
            legend.append((handle, series.label))
    for axes, name in zip(panels, names, strict=True):
        axes.set_title(_TITLES[name])
        if along:
            axes.set(xlabel=canvas.axis_label(along), ylim=(-4, 104))
            axes.set_ylabel("% of finished trials" if axes.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
            canvas.scale_x(axes, ranking.value(along), integer=trials.columns[along].kind == "int")
        else:
            axes.set(xlabel="% of finished trials", xlim=(-4, 104), ylim=(len(all_series) - 0.5, -0.5))
            axes.set_yticks(range(len(all_series)), [series.label for series in all_series])
    canvas.add_legend(figure, legend)
    caption = "Shares of the finished trials, with 95% Wilson intervals, pooled over whatever is not shown. "
    caption += "A failed trial counts against every property."
    if along and points < len(levels_of(ranking, along)):
        caption += f" Neighbouring values of {along} share a point."
    return Drawing("rates", "Stability and failure rates", caption, figure)


def _points(ranking: Ranking, rows: Array, along: str | None, points: int) -> tuple[Array, Groups]:
    """The rows pooled by their value, or by runs of neighbouring values, into so many points."""
    if along is None:
        return np.zeros(1), Groups(rows, np.array([len(rows)]))
    levels, values = levels_of(ranking, along), ranking.trials.at(along, rows)
    bins = np.searchsorted(levels, values) * points // len(levels)
    local = Groups.of(len(rows), [bins])
    return local.median(values[local.members]), Groups(rows[local.members], local.sizes)


def _curve(axes: Axes, series: Series, x: Array, rate: Array, low: Array, high: Array) -> Line2D:
    color, on_axis = series.style["color"], ~np.isnan(x)
    if not on_axis[-1] and not np.isnan(rate[-1]):
        axes.axhspan(low[-1], high[-1], color=color, alpha=0.12, linewidth=0)
        axes.axhline(rate[-1], color=color, ls="--")
    if not on_axis.any():
        return Line2D([], [], color=color, ls="--")
    axes.fill_between(x, low, high, color=color, alpha=0.15, linewidth=0)
    if on_axis.sum() == 1:
        axes.vlines(x, low, high, color=color, alpha=0.3, linewidth=6)
    # Curves often coincide at 0% or 100%, and hollow markers let the lower ones show.
    return axes.plot(x, rate, markersize=6 if len(x) <= 15 else 3, fillstyle="none", **series.style)[0]
