"""How often the models are stable, in their region and passive, and how often there is none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._algorithms.arrays import Array
from sweep._groups import Groups
from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import Series, levels_of, numeric_axes, others_than, split
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._report.statistics import PROPERTIES, REQUIRED, summarize

_TITLES = {
    "stable": "stable",
    "in_region": "in the region",
    "passive": "passive",
    "first_solve_in_region": "in the region at the first solve",
    REQUIRED: "meeting the requirements",
    "failure": "failed or timed out",
}
_MOST_POINTS = 60
_FEWEST_TRIALS = 3  # for a rate to say anything
_POOLED_TRIALS = 10


class _Percentages(NamedTuple):
    rate: Array
    low: Array  # NaN where nothing is random
    high: Array


def rates(findings: Findings) -> Iterator[Drawing]:
    ranking, trials = findings.ranking, findings.ranking.trials
    properties = [name for name in PROPERTIES if trials.has(name)]
    names = _varying_rates(ranking, properties)
    along = next(iter(numeric_axes(findings)), None)
    all_series, _ = split(ranking, others_than(ranking, [along] if along else []))
    count, points = ranking.finished.sum(), min(len(levels_of(ranking, along)), _MOST_POINTS) if along else 1
    if count < _FEWEST_TRIALS * points * len(all_series):
        # Neighbouring values are pooled, or else all of a method's.
        points = count // (_POOLED_TRIALS * len(all_series)) if along else 0
        if points < 3:
            all_series, along = split(ranking, [])[0], None
    if not names or count < _FEWEST_TRIALS * len(all_series) or not (along or len(all_series) > 1):
        return
    height = 2.5 if along else 0.7 + 0.3 * len(all_series)
    figure, panels = canvas.panels(len(names), 2 if len(names) == 4 else 3, height, sharey=True)
    legend = {}
    for line, series in enumerate(all_series):
        x, groups = _points(ranking, ranking.settings.take(series.settings).members, along, points)
        stats = summarize(ranking.selection, groups, [], properties)
        for axes, name in zip(panels, names, strict=True):
            share = _Percentages(*(100 * stats[f"{name}_{part}"] for part in _Percentages._fields))
            if along:
                legend[series.label] = _curve(axes, series, x, share)
            else:
                reach = np.nan_to_num([share.rate - share.low, share.high - share.rate])
                axes.errorbar(share.rate, [line], xerr=reach, markersize=6, **series.style)
    for axes, name in zip(panels, names, strict=True):
        axes.set_title(_TITLES[name])
        if along:
            axes.set(xlabel=canvas.axis_label(along), ylim=(-4, 104))
            axes.set_ylabel("% of finished trials" if axes.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
            canvas.scale_x(axes, ranking.value(along), integer=trials.columns[along].kind == "int")
        else:
            axes.set(xlabel="% of finished trials", xlim=(-4, 104), ylim=(len(all_series) - 0.5, -0.5))
            axes.set_yticks(range(len(all_series)), [series.label for series in all_series])
    canvas.add_legend(figure, [(handle, label) for label, handle in legend.items()])
    caption = ["Shares of the finished trials, pooled over whatever is not shown."]
    if ranking.is_random.any():
        caption.append("Those of random trials have 95% Wilson intervals.")
    caption.append(
        "A failed trial counts against every property. A rate that is always 0% or 100% is not drawn."
    )
    if along and points < len(levels_of(ranking, along)):
        caption.append(f"Neighbouring values of {along} share a point.")
    yield Drawing("rates", "Stability and failure rates", " ".join(caption), figure)


def _varying_rates(ranking: Ranking, properties: list[str]) -> list[str]:
    """Those that say something which no other does."""
    trials = ranking.trials
    outcomes = {name: trials[name][trials.ok] for name in properties}
    if np.array_equal(trials["stable"], trials["in_region"], equal_nan=True):
        outcomes.pop("in_region", None)
    if ranking.selection.requirements:
        outcomes[REQUIRED] = ranking.selection.meets[trials.ok]
    outcomes["failure"] = trials.failed[trials.finished]
    return [name for name, values in outcomes.items() if (values == 0).any() and (values == 1).any()]


def _points(ranking: Ranking, rows: Array, along: str | None, points: int) -> tuple[Array, Groups]:
    """The rows pooled by their value, or by runs of neighbouring values, into so many points."""
    if along is None:
        return np.zeros(1), Groups(rows, np.array([len(rows)]))
    levels, values = levels_of(ranking, along), ranking.trials.at(along, rows)
    bins = np.searchsorted(levels, values) * points // len(levels)
    local = Groups.of(len(rows), [bins])
    return local.median(values[local.members]), Groups(rows[local.members], local.sizes)


def _curve(axes: Axes, series: Series, x: Array, share: _Percentages) -> Line2D:
    color, on_axis = series.style["color"], ~np.isnan(x)
    if not on_axis[-1] and not np.isnan(share.rate[-1]):
        if not np.isnan(share.low[-1]):
            axes.axhspan(share.low[-1], share.high[-1], color=color, alpha=0.12, linewidth=0)
        axes.axhline(share.rate[-1], color=color, ls="--")
    if not on_axis.any():
        return Line2D([], [], color=color, ls="--")
    axes.fill_between(x, share.low, share.high, color=color, alpha=0.15, linewidth=0)
    if on_axis.sum() == 1:
        axes.vlines(x, share.low, share.high, color=color, alpha=0.3, linewidth=6)
    # Curves often coincide at 0% or 100%, and hollow markers let the lower ones show.
    return axes.plot(x, share.rate, markersize=6 if len(x) <= 15 else 3, fillstyle="none", **series.style)[0]
