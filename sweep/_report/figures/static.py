"""A chart as PNG, SVG or PDF, drawn by Matplotlib."""

import io
import math
import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from sweep._base.wording import one_line
from sweep._report.figures.chart import Axis, Chart, Panel, Style, Trace
from sweep._report.figures.paper import (
    WIDTH,
    PaperFigure,
    Size,
    default_size,
    styled,
    users_color,
    users_scale,
)

MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "cross": "P",
    "triangle-left": "<",
    "triangle-right": ">",
    "hexagon": "h",
    "pentagon": "p",
    "star": "*",
    "x-thin": "x",
    "line-ns": "|",
}
_LINES = {"": "", "solid": "-", "dash": "--", "dot": ":", "steps": "-"}
_MOST_VECTOR_POINTS = 1000
_NARROWEST_PANEL = 2.2  # inches
_MOST_TICKS = 6
_COLOR_MAP = "viridis_r"
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def picture(chart: Chart, format: str, size: Size | None = None) -> bytes:
    buffer = io.BytesIO()
    figure_of(chart, size).savefig(buffer, format=format, metadata=_UNDATED[format])
    return buffer.getvalue()


@styled()
def figure_of(chart: Chart, size: Size | None = None) -> Figure:
    count = len(chart.panels)
    width, height = size or default_size()
    # Where the height is free, panels that would be too narrow go beneath each other.
    columns = min(count, chart.columns, count if height else max(int(width // _NARROWEST_PANEL), 1))
    heights = [panel.height for panel in chart.panels[::columns]]
    # Text keeps its size, so a narrow figure cannot be lower in proportion.
    height = height or (sum(heights) + 0.5) * math.sqrt(width / WIDTH)
    figure = PaperFigure(figsize=(width, height), layout="constrained")
    grid = figure.subplots(
        math.ceil(count / columns), columns, squeeze=False, sharex=chart.shares_x, height_ratios=heights
    )
    all_axes = list(grid.flat)
    for unused in all_axes[count:]:
        unused.remove()
    for axes, panel in zip(all_axes, chart.panels, strict=False):
        _draw_panel(axes, panel)
        if chart.shares_x and panel is not chart.panels[-1]:
            axes.set_xlabel("")
    if (color := chart.panels[0].color) is not None:
        scale = ScalarMappable(_norm(color), _COLOR_MAP)
        bar = figure.colorbar(scale, ax=all_axes[:count], label=_literal(color.label))
        _label_log_axis(bar.ax.yaxis)
    _add_legend(figure, chart.legend, chart.heading)
    return figure


def _literal(text: str) -> str:
    """Safe from being parsed as mathtext."""
    return "\n".join(one_line(line, 110) for line in text.split("\n")).replace("$", r"\$")


def _length_in_ems(drawn: Any) -> float:
    """Of an axis, before the layout gives it its final length."""
    pixels = drawn.axes.bbox.width if drawn.axis_name == "x" else drawn.axes.bbox.height
    return float(72 * pixels / drawn.figure.dpi / mpl.rcParams["font.size"])


def _wrapped(text: str, along: Any) -> str:
    """In as many lines, of about equal length, as it takes to fit."""
    room = max(int(2 * _length_in_ems(along)), 12)
    lines = []
    for line in filter(None, _literal(text).split("\n")):
        width = min(room, len(line) // math.ceil(len(line) / room) + 8)
        lines += textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines)


def _room_for_ticks(drawn: Any) -> int:
    return max(int(_length_in_ems(drawn) / (4.5 if drawn.axis_name == "x" else 2)), 2)


def _norm(color: Axis | None) -> LogNorm | None:
    return LogNorm(*color.limits) if color and color.limits else None


def _draw_panel(axes: Axes, panel: Panel) -> None:
    axes.set_title(_wrapped(panel.title, axes.xaxis))
    if panel.x.scale == "log":
        axes.set_xscale("log", nonpositive="mask")
    if panel.y.scale == "log":
        axes.set_yscale("log", nonpositive="mask")
    if panel.cells is not None:
        axes.imshow(panel.cells.values, _COLOR_MAP, _norm(panel.color), origin="lower", aspect="auto")
        axes.set_facecolor("#D5D8DC")
        axes.grid(False)
    for order, trace in enumerate(panel.traces):
        if len(trace.x):
            _draw_trace(axes, panel, trace, 1 if trace.style.filled else 2 + order / len(panel.traces))
    _finish_axis(axes.xaxis, axes.set_xlim, panel.x)
    _finish_axis(axes.yaxis, axes.set_ylim, panel.y)
    if panel.is_square:
        axes.set_aspect("equal", "box" if panel.x.limits else "datalim")


def _draw_trace(axes: Axes, panel: Panel, trace: Trace, depth: float) -> None:
    style = trace.style
    x = panel.x.placed(trace.x)
    y = panel.y.placed(trace.y)
    common: dict[str, Any] = {
        "zorder": depth,
        "rasterized": bool(style.marker) and len(x) > _MOST_VECTOR_POINTS,
    }
    if style.filled:
        axes.fill(x, y, color=users_color(style.color), alpha=style.opacity, linewidth=0, **common)
    elif trace.colors is not None:
        axes.scatter(x, y, style.size**2, trace.colors, norm=_norm(panel.color), cmap=_COLOR_MAP, **common)
    else:
        axes.plot(x, y, **_line_options(style), **common)


def _line_options(style: Style) -> dict[str, Any]:
    return {
        "color": users_color(style.color),
        "linestyle": _LINES[style.line],
        "drawstyle": "steps-post" if style.line == "steps" else "default",
        "linewidth": style.width * users_scale("lines.linewidth"),
        "solid_capstyle": "butt",
        "marker": MARKERS.get(style.marker, ""),
        "markersize": style.size * users_scale("lines.markersize"),
        "markeredgecolor": "black" if style.marker == "star" else users_color(style.color),
        "fillstyle": "none" if style.hollow else "full",
        "alpha": style.opacity,
    }


def _finish_axis(drawn: Any, set_limits: Any, axis: Axis) -> None:
    drawn.set_label_text(_wrapped(axis.label, drawn))
    room = _room_for_ticks(drawn)
    if (ticks := axis.ticks) is not None:
        if axis.scale == "asinh":  # every n-th, counted from 0
            step = math.ceil(len(ticks) / room)
            ticks = ticks[[place for place, _ in ticks].index(0) % step :: step]
        places = axis.placed(np.array([place for place, _ in ticks], float))
        drawn.set_ticks(places, [_literal(text) for _, text in ticks])
    elif axis.integer:
        drawn.set_major_locator(
            MaxNLocator(min(2 * room, 10), integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    elif axis.scale == "linear":
        drawn.set_major_locator(MaxNLocator(min(room, _MOST_TICKS), steps=[1, 2, 2.5, 5, 10]))
    if axis.limits is not None:
        set_limits(*axis.placed(np.array(axis.limits)))
    if axis.scale == "log":
        _label_log_axis(drawn)


def _label_log_axis(drawn: Any) -> None:
    """Over a short range, powers of ten alone leave an axis unlabelled."""
    low, high = sorted(drawn.get_view_interval())
    if high < 1.01 * low:
        drawn.set_view_interval(low / 1.01, high * 1.01, ignore=True)
    if high < 120 * low:
        room = min(_room_for_ticks(drawn), _MOST_TICKS)
        factors = (1, 2, 5) if 3 * math.log10(high / low) <= room + 0.5 else (1, 3)
        drawn.set_major_locator(
            MaxNLocator(room, steps=[1, 2, 5, 10]) if high < 8 * low else LogLocator(subs=factors)
        )
        drawn.set_major_formatter(lambda value, _: f"{value:.6g}")
    drawn.set_minor_formatter("")


def _add_legend(figure: Figure, styles: dict[str, Style], heading: str) -> None:
    if not styles:
        if heading:
            figure.suptitle(_literal(heading), size="medium")
        return
    handles = [
        Patch(color=users_color(style.color), alpha=style.opacity)
        if style.filled
        else Line2D([], [], **_line_options(style))
        for style in styles.values()
    ]
    labels = [_literal(one_line(label, 48)) for label in styles]
    widths = [len(label) + 8 for label in labels]
    points = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
    room = int(128 * figure.get_figwidth() / points)  # characters
    per_row = len(labels) if sum(widths) <= room else max(1, room // max(widths))
    figure.legend(handles, labels, loc="outside upper center", ncols=per_row, title=_literal(heading))
