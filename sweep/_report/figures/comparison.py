"""Paired comparisons as ratios with their intervals."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.figures.series import at_level, method_style
from sweep._report.findings import Findings
from sweep._report.paired import Comparison
from sweep._report.trials import Trials

_CAPTION = (
    "Geometric mean over the shared seeds, with a 95% bootstrap interval. "
    "An interval that crosses 1 shows no difference."
)


def asked_ratios(findings: Findings) -> Iterator[Drawing]:
    if figure := _ratios(findings.ranking.trials, findings.compared):
        yield Drawing("compare", "The settings that you compared", _CAPTION, figure)


def method_ratios(findings: Findings) -> Iterator[Drawing]:
    if figure := _ratios(findings.ranking.trials, findings.main.comparisons):
        yield Drawing("paired", at_level("Methods on the same seeds", findings.main), _CAPTION, figure)


def _ratios(trials: Trials, comparisons: Sequence[Comparison]) -> Figure | None:
    shown = [comparison for comparison in comparisons if comparison.pairs > 1]
    if not shown:
        return None
    one_reference = len({each.reference for each in shown}) == 1
    figure = canvas.new_figure(1.0 + (0.35 if one_reference else 0.5) * len(shown))
    axes = figure.subplots()
    ratio, low, high = canvas.loggable(np.array([(each.ratio, each.low, each.high) for each in shown])).T
    reach = max(high.max(), 1 / low.min(), 1.01) ** 1.15
    axes.set(xscale="log", xlim=(1 / reach, reach), ylim=(len(shown) - 0.5, -0.5))
    axes.axvline(1, color="#444444", lw=1)
    for line, each in enumerate(shown):
        style = method_style(trials, each.rival_method)
        axes.hlines(line, low[line], high[line], color=style["color"], lw=2)
        axes.plot(ratio[line], line, markersize=6, **style)
    labels = [canvas.literal(each.rival, 64) for each in shown]
    if one_reference:
        axes.set_xlabel(f"error / error of {canvas.literal(shown[0].reference, 64)}")
    else:
        labels = [
            f"{label}\n/ {canvas.literal(each.reference, 64)}"
            for label, each in zip(labels, shown, strict=True)
        ]
        axes.set_xlabel("ratio of errors")
    axes.set_yticks(range(len(shown)), labels)
    canvas.finish_log_axis(axes.xaxis)
    return figure
