"""Paired comparisons as ratios with their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sweep._base.wording import one_line
from sweep._report.figures.chart import (
    GREY,
    Axis,
    Chart,
    Panel,
    Style,
    Trace,
    category_axis,
    guide,
    interval,
    loggable,
    short_names,
)
from sweep._report.figures.series import at_level, method_style
from sweep._report.findings import Findings
from sweep._report.paired import Comparison
from sweep._report.trials import Trials

_CAPTION = (
    "Geometric mean over the shared seeds, with a 95% bootstrap interval. "
    "An interval that crosses 1 shows no difference."
)


def asked_ratios(findings: Findings) -> Iterator[Chart]:
    if panel := _ratios(findings.ranking.trials, findings.compared):
        yield Chart("compare", "The settings that you compared", _CAPTION, [panel])


def method_ratios(findings: Findings) -> Iterator[Chart]:
    if panel := _ratios(findings.ranking.trials, findings.main.comparisons):
        yield Chart("paired", at_level("Methods on the same seeds", findings.main), _CAPTION, [panel])


def _ratios(trials: Trials, comparisons: Sequence[Comparison]) -> Panel | None:
    shown = [comparison for comparison in comparisons if comparison.pairs]
    if not any(comparison.pairs > 1 for comparison in shown):
        return None
    ratio, low, high = loggable(np.array([(each.ratio, each.low, each.high) for each in shown])).T
    traces = [guide([1, 1], [-0.5, len(shown) - 0.5], Style(GREY, "solid", width=1))]
    for line, each in enumerate(shown):
        style = method_style(trials, each.rival_method)
        traces.append(guide([low[line], high[line]], [line, line], Style(style.color, "solid", width=2)))
        details = interval(low[[line]], high[[line]]) | {"seeds": np.array([each.pairs])}
        traces.append(
            Trace(ratio[[line]], np.array([line]), replace(style, line="", size=6), details=details)
        )
    names = short_names([each.rival for each in shown], 64)
    if len({each.reference for each in shown}) == 1:
        label = f"error / error of {one_line(shown[0].reference, 64)}"
        spacing = 0.35
    else:
        names = [f"{name}\n/ {one_line(each.reference, 64)}" for name, each in zip(names, shown, strict=True)]
        label = "ratio of errors"
        spacing = 0.5
    widest = max(np.fmax(ratio, high).max(), 1 / np.fmin(ratio, low).min(), 1.01) ** 1.15
    x = Axis(label, "log", limits=(1 / widest, widest))
    return Panel(x, category_axis(names), traces, height=0.8 + spacing * len(shown))
