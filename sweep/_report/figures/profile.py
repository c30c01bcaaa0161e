"""The figures of mean ranks over data sets: the ranks, and the performance profile (Dolan and Moré, 2002)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._base.wording import one_line
from sweep._report.figures.chart import (
    COLORS,
    Axis,
    Chart,
    Panel,
    Style,
    Trace,
    category_axis,
    guide,
    interval,
)
from sweep._report.figures.series import method_style
from sweep._report.standings import Standings

_MOST_CURVES = 8
_MOST_LINES = 24
_LARGEST_FACTOR = 1e4


def standings_charts(standings: Standings) -> Iterator[Chart]:
    yield _mean_ranks(standings)
    if (ratios := standings.ratios) is None:
        return
    ratios = np.sort(ratios[:, :_MOST_CURVES], axis=0)
    end = min(2 * ratios[np.isfinite(ratios)].max(initial=1), _LARGEST_FACTOR)
    traces = []
    for place, own in enumerate(ratios.T):
        factors = np.unique([1, *own[own < end], end])
        shares = 100 * np.searchsorted(own, factors, side="right") / len(own)
        # The better ones are drawn wider and beneath, so that curves that coincide all show.
        style = Style(_color(standings, place), "steps", width=2.8 - 1.8 * place / ratios.shape[1])
        traces.append(Trace(factors, shares, style, standings.names[place]))
    x = Axis("error / lowest error on the data set", "log", limits=(1, end))
    panel = Panel(x, Axis("data sets within that factor (%)", limits=(-3, 103)), traces, height=3.6)
    caption = "Higher is better. Where a curve ends below 100%, the rest are failures or lie further right."
    yield Chart("profile", "Performance profile", caption + _omitted(standings, _MOST_CURVES), [panel])


def _mean_ranks(standings: Standings) -> Chart:
    names, stats = standings.names[:_MOST_LINES], standings.statistics
    traces = []
    for place in range(len(names)):
        style = Style(_color(standings, place), "solid", width=2)
        low, high = stats["mean_rank_low"][[place]], stats["mean_rank_high"][[place]]
        dot = replace(style, line="", marker="circle", size=6)
        traces += [
            guide([*low, *high], [place, place], style),
            Trace(stats["mean_rank"][[place]], np.array([place]), dot, details=interval(low, high)),
        ]
    y = category_axis([one_line(name, 64) for name in names])
    panel = Panel(
        Axis(f"mean rank by {standings.metric} (1 is best)"), y, traces, height=0.9 + 0.3 * len(names)
    )
    caption = f"Over {len(standings.ranks):,} data sets, with 95% intervals."
    return Chart("rank", "Mean ranks", caption + _omitted(standings, _MOST_LINES), [panel])


def _color(standings: Standings, place: int) -> str:
    if standings.axes == ["method"]:
        return method_style(standings.trials, standings.trials["method"][standings.positions[place]]).color
    return COLORS[place % len(COLORS)]


def _omitted(standings: Standings, most: int) -> str:
    return f" These are the best {most} of {len(standings):,}." * (len(standings) > most)
