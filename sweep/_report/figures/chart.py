"""The description of a figure. `static` draws it with Matplotlib, and the page's script with Plotly.

All text in it is plain: each of the two escapes it as it must.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from sweep._base.wording import one_line
from sweep._math.arrays import Array, RealArray

# Okabe and Ito's colours, which colour-blind readers can tell apart, and five darker ones.
COLORS: tuple[str, ...] = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444")
COLORS += ("#882255", "#999933", "#332288", "#8C564B", "#117733")
GREY = "#444444"
RED = "#E0301E"
# Errors below this are rounding, and a logarithmic axis has no place for 0.
_FLOOR = 1e-17
_CEILING = 1e30


@dataclass(frozen=True)
class Style:
    color: str = GREY
    line: str = ""  # "solid", "dash", "dot" or "steps"
    marker: str = ""  # a key of `static.MARKERS`, which are Plotly's names
    width: float = 1.4  # of the line, in points
    size: float = 4.5  # of the marker, in points
    opacity: float = 1.0
    hollow: bool = False
    filled: bool = False  # the points are the corners of a polygon


RECOMMENDED = Style("#FFD21F", marker="star", size=13)


@dataclass(frozen=True, eq=False)
class Trace:
    x: Array
    y: Array
    style: Style
    label: str = ""  # in the legend; traces with the same label are hidden together
    belongs_to: str = ""  # it is also hidden with the traces of this label
    entry: tuple[int, int] | None = None  # of the response, by which a reader picks the trace
    rows: Array | None = None  # the trial that each point leads to, as a row of the store
    of_settings: bool = False  # a point sums up that trial's whole setting
    colors: RealArray | None = None  # of each point, on the panel's colour scale
    details: Mapping[str, RealArray] | None = None  # further values of each point, shown under the pointer
    is_guide: bool = False  # a grid, a limit or a whisker, which the pointer passes over


@dataclass(frozen=True)
class Axis:
    label: str = ""
    scale: str = "linear"  # or "log", or "asinh", which is logarithmic beyond ±`threshold` and linear within
    threshold: float = 1.0
    limits: tuple[float, float] | None = None
    ticks: Sequence[tuple[float, str]] | None = None
    integer: bool = False
    cuts_spikes: bool = False  # on a page, the first view spans the bulk of the values

    def placed(self, values: Array) -> Array:
        return np.arcsinh(values / self.threshold) if self.scale == "asinh" else values


@dataclass(frozen=True, eq=False)
class Cells:
    """A heat map. Cell (i, j) lies at y = i and x = j."""

    values: RealArray
    rows: RealArray  # as for a trace of settings, with NaN for an empty cell


@dataclass(eq=False)
class Panel:
    x: Axis
    y: Axis
    traces: list[Trace] = field(default_factory=list)
    title: str = ""
    cells: Cells | None = None
    color: Axis | None = None  # a logarithmic colour scale, with limits
    is_square: bool = False  # a unit is as long on both axes
    height: float = 3.2  # inches


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    caption: str
    panels: Sequence[Panel]
    columns: int = 1
    shares_x: bool = False
    heading: str = ""  # on a saved figure, which has neither the title nor the caption

    @property
    def file_stem(self) -> str:
        return re.sub(r"[^\w-]", "_", self.name)

    @property
    def legend(self) -> dict[str, Style]:
        styles: dict[str, Style] = {}
        for panel in self.panels:
            for trace in panel.traces:
                if trace.label and len(trace.x):
                    styles.setdefault(trace.label, trace.style)
        return styles


def guide(
    x: Sequence[float] | Array, y: Sequence[float] | Array, style: Style, label: str = "", of: str = ""
) -> Trace:
    return Trace(np.asarray(x, float), np.asarray(y, float), style, label, of, is_guide=True)


def interval(low: RealArray, high: RealArray) -> dict[str, RealArray]:
    """As the `details` of a trace."""
    return {"95% interval from": low, "to": high}


def band(x: Array, low: Array, high: Array, color: str, of: str) -> list[Trace]:
    """The area between two curves of the series `of`, in pieces where they have gaps."""
    known = np.flatnonzero(~np.isnan(x + low + high))
    pieces = []
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        if len(run) == 1:
            style = Style(color, "solid", width=6, opacity=0.3)
        else:
            style = Style(color, opacity=0.18, filled=True)
        if (high[run] > low[run]).any():
            pieces.append(
                guide(np.append(x[run], x[run][::-1]), np.append(low[run], high[run][::-1]), style, of=of)
            )
    return pieces


def loggable(errors: Array) -> RealArray:
    return np.where(np.isfinite(errors), np.clip(errors, _FLOOR, _CEILING), np.nan)


def shade(color: str, lightness: float) -> str:
    """The colour mixed with white (up to 1) or with black (down to −1)."""
    towards = 255 if lightness > 0 else 0
    parts = bytes.fromhex(color[1:])
    return "#" + bytes(round(part + abs(lightness) * (towards - part)) for part in parts).hex()


def is_logarithmic(rising: RealArray) -> bool:
    """Whether a logarithmic axis spreads these values more evenly."""
    low = rising[0]
    high = rising[-1]
    return bool(low > 0 and high >= 50 * low and (len(rising) == 2 or np.median(rising) < 0.25 * high))


def axis_for(label: str, values: RealArray, *, integer: bool = False) -> Axis:
    """With the scale that suits the values."""
    levels = np.unique(values[np.isfinite(values)])
    positive = levels[levels > 0]
    if len(positive) < 2 or levels[0] < 0 or not is_logarithmic(positive):
        return Axis(label, integer=integer)
    if levels[0] > 0:
        return Axis(label, "log")
    least, most = float(positive[0]), float(positive[-1])
    return asinh_axis(label, least, -0.3 * least, 1.5 * most)


def asinh_axis(label: str, smallest: float, low: float, high: float) -> Axis:
    """For values of both signs, or with 0, that span decades from `smallest` upwards."""
    threshold = 10.0 ** np.floor(np.log10(smallest))
    below, above = (int(np.log10(max(end / threshold, 0.1)) + 1) for end in (-low, high))
    stride = (below + above) // 6 + 1
    negative = [-threshold * 10.0**power for power in range(stride - 1, below, stride)]
    positive = [threshold * 10.0**power for power in range(stride - 1, above, stride)]
    ticks = [(value, f"{value:.3g}") for value in sorted([*negative, 0.0, *positive])]
    return Axis(label, "asinh", threshold, (low, high), ticks)


def category_axis(names: Sequence[str]) -> Axis:
    """The first name at the top, at position 0."""
    return Axis(limits=(len(names) - 0.5, -0.5), ticks=list(enumerate(names)))


def short_names(names: Sequence[str], width: int) -> list[str]:
    """Names that differ still do. Long ones lose what all of them share, and then their middle."""
    names = [one_line(name) for name in names]
    if len(set(names)) > 1 and max(map(len, names)) > width:
        kept = width // 5  # of what is shared, on either side of what differs
        start = max(_shared_length(names) - kept, 0)
        end = max(_shared_length([name[::-1] for name in names]) - kept, 0)
        names = ["…" * bool(start) + name[start : len(name) - end] + "…" * bool(end) for name in names]
    half = width // 2
    short: dict[str, str] = {}
    for name in dict.fromkeys(names):
        cut = name if len(name) <= width else f"{name[:half]}…{name[1 - half :]}"
        short[name] = f"{cut} ({len(short) + 1})" if cut in short.values() else cut
    return [short[name] for name in names]


def _shared_length(names: Sequence[str]) -> int:
    return sum(1 for _ in takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False)))


def color_axis(label: str, errors: RealArray) -> Axis:
    low = float(np.nanmin(errors))
    return Axis(label, "log", limits=(low, max(float(np.nanmax(errors)), 1.01 * low)))
