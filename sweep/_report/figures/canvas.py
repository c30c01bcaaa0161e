"""What every figure shares: its look, its labels, and how it becomes a file."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.metric import MEANINGS
from sweep._wording import one_line

# Okabe and Ito's colours, which colour-blind readers can tell apart, and five darker ones.
COLORS: tuple[str, ...] = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444")
COLORS += ("#882255", "#999933", "#332288", "#8C564B", "#117733")
ENTRY_COLORS = ("#882255", "#999933", "#332288", "#44AA99")  # unlike those of the first methods
MARKERS = "osD^vP<>hpd8"
WIDTH = 9.0  # inches
STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 15,
    "color": "#FFD21F",
    "mec": "black",
    "ls": "",
    "zorder": 6,
}
# Errors below this are rounding, and a logarithmic axis has no place for 0.
FLOOR = 1e-17
_CEILING = 1e30
_STYLE: dict[str, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#E4E7EB",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "svg.hashsalt": "polesweep",
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_AXIS_LABELS = {
    "order": "order (poles or states)",
    "tol": "tolerance (relative to the peak)",
    "alpha": "stability margin α (scaled plane)",
    "sigma": "SDP margin σ",
    "radius": "radius (scaled plane)",
    "strip": "strip half-height (scaled plane)",
    "min_real": "least real part (scaled plane)",
    "cone": "cone half-angle (rad)",
    "noise": "noise RMS (relative to the peak)",
}


@dataclass(frozen=True)
class Drawing:
    name: str
    title: str
    caption: str
    figure: Figure


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are drawn and saved inside this, whatever the user's matplotlibrc says."""
    with mpl.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Attempting to set identical")  # Matplotlib then widens the axis
        yield


def encode(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, metadata=_UNDATED[format])
    return buffer.getvalue()


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def panels(count: int, per_row: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = min(count, per_row)
    rows = math.ceil(count / columns)
    figure = new_figure(height * rows + 0.5)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def literal(text: str, limit: int = 48) -> str:
    """A user's text, safe from being parsed as mathtext."""
    return one_line(text, limit).replace("$", r"\$")


def axis_label(name: str) -> str:
    return _AXIS_LABELS.get(name) or literal(name)


def metric_label(name: str) -> str:
    meaning = MEANINGS.get(name) or literal(name)
    return meaning if name in ("err_h2", "passivity_cost") else f"{meaning} / peak"


def loggable(errors: Array) -> RealArray:
    return np.where(np.isfinite(errors), np.clip(errors, FLOOR, _CEILING), np.nan)


def error_norm(errors: RealArray) -> LogNorm:
    """A colour scale for loggable errors."""
    low, high = float(np.nanmin(errors)), float(np.nanmax(errors))
    return LogNorm(low, max(high, 1.01 * low))


def shade(color: str, lightness: float) -> str:
    """The colour mixed with white (up to 1) or with black (down to −1)."""
    towards = 1.0 if lightness > 0 else 0.0
    red, green, blue = (part + abs(lightness) * (towards - part) for part in to_rgb(color))
    return to_hex((red, green, blue))


def finish_log_axis(axis: Any) -> None:
    """Call when the data are drawn: over a short range, powers of ten alone leave an axis unlabelled."""
    low, high = sorted(axis.get_view_interval())
    if high < 1.01 * low:
        axis.set_view_interval(low / 1.01, high * 1.01, ignore=True)
    if high < 120 * low:
        axis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5, 10]) if high < 8 * low else LogLocator(subs=(1, 2, 5))
        )
        axis.set_major_formatter(lambda value, _: f"{value:.6g}")
    axis.set_minor_formatter("")


def scale_x(axes: Axes, values: RealArray, *, integer: bool) -> None:
    """Logarithmic if that spreads the values more evenly."""
    levels = np.unique(values[np.isfinite(values)])
    positive = levels[levels > 0]
    if len(positive) > 1 and levels[0] >= 0 and is_logarithmic(positive):
        if levels[0] > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])), linscale=0.6)
    elif integer:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def is_logarithmic(rising: RealArray) -> bool:
    low, high = rising[0], rising[-1]
    return bool(low > 0 and high >= 50 * low and (len(rising) == 2 or np.median(rising) < 0.25 * high))


def add_legend(figure: Figure, entries: Sequence[tuple[Any, str]]) -> None:
    if entries:
        handles, labels = zip(*entries, strict=True)
        widths = [len(label) + 8 for label in labels]
        room = int(13.5 * figure.get_figwidth())  # characters
        per_row = len(labels) if sum(widths) <= room else max(1, room // max(widths))
        figure.legend(handles, labels, loc="outside upper center", ncols=per_row)
