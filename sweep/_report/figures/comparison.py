"""The paired comparison of methods as ratios with their intervals."""

from collections.abc import Sequence

import numpy as np

from sweep._report.figures import canvas
from sweep._report.figures.canvas import Drawing
from sweep._report.paired import Comparison


def paired_ratios(comparisons: Sequence[Comparison]) -> Drawing | None:
    shown = [comparison for comparison in comparisons if comparison.pairs > 1]
    if not shown:
        return None
    figure = canvas.new_figure(1.0 + 0.35 * len(shown))
    axes = figure.subplots()
    ratio, low, high = canvas.loggable(np.array([(each.ratio, each.low, each.high) for each in shown])).T
    reach = max(high.max(), 1 / low.min(), 1.01) ** 1.15
    axes.set(xscale="log", xlim=(1 / reach, reach), ylim=(len(shown) - 0.5, -0.5))
    axes.axvline(1, color="#444444", lw=1)
    axes.hlines(range(len(shown)), low, high, color=canvas.COLORS[0], lw=2)
    axes.plot(ratio, range(len(shown)), "o", color=canvas.COLORS[0], markersize=6)
    axes.set_yticks(range(len(shown)), [canvas.literal(each.rival) for each in shown])
    axes.set_xlabel(f"error / error of {canvas.literal(shown[0].reference)}")
    canvas.finish_log_axis(axes.xaxis)
    caption = "Geometric mean over the shared seeds, with a 95% bootstrap interval. "
    caption += "An interval that crosses 1 shows no difference."
    return Drawing("paired", "Methods on the same seeds", caption, figure)
