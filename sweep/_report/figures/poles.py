"""Poles over their region, in the scaled plane."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sweep._algorithms.arrays import ComplexArray, RealArray
from sweep._algorithms.regions.region import Region

_BAND = 2 * np.pi
_GRID = 300
_REGION_FILL, _REGION_EDGE = "#E3F3EA", "#3C9A6B"
_INSIDE: dict[str, Any] = {"marker": "x", "ls": "", "color": "#444444", "markersize": 5}
_CLOUD: dict[str, Any] = {
    "marker": "o",
    "ls": "",
    "color": "#6B7785",
    "markersize": 2,
    "mew": 0,
    "alpha": 0.6,
}
_OUTSIDE: dict[str, Any] = {"color": "#E0301E"}
# A ring, since a method's own colour may be close to red.
_RING: dict[str, Any] = {"marker": "o", "ls": "", "fillstyle": "none", "markersize": 9} | _OUTSIDE
_BAND_EDGE: dict[str, Any] = {"color": "#999999", "ls": ":", "lw": 1}


@dataclass(frozen=True)
class PoleSets:
    """In rad/s."""

    model: ComplexArray
    cloud: ComplexArray = field(default_factory=lambda: np.empty(0, complex))  # of other seeds
    color: str = _INSIDE["color"]


def pole_legend(*, cloud: bool) -> list[tuple[Any, str]]:
    return [
        (Line2D([], [], **_INSIDE), "pole"),
        *([(Line2D([], [], **_CLOUD), "on other seeds")] if cloud else []),
        (Line2D([], [], **_RING), "outside the region"),
        (Patch(facecolor=_REGION_FILL, edgecolor=_REGION_EDGE), "region"),
        (Line2D([], [], **_BAND_EDGE), "end of the band"),
    ]


def draw_poles(axes: Axes, region: Region, scale: float, sets: PoleSets) -> None:
    """`scale` takes the scaled plane to rad/s."""
    poles, others = sets.model / scale, sets.cloud / scale
    everything = np.concatenate([poles, others])
    _set_scales(axes, region, everything)
    x, y = _even_steps(axes.xaxis), _even_steps(axes.yaxis)
    level = region.level(x + 1j * y[:, None])
    if level.min() < 0:
        axes.contourf(x, y, level, levels=[2 * level.min(), 0], colors=[_REGION_FILL], zorder=0)
        if level.max() > 0:
            axes.contour(x, y, level, levels=[0], colors=[_REGION_EDGE], linewidths=1, zorder=1.5)
    axes.axvline(0, color="#444444", lw=0.6)
    for edge in (-_BAND, _BAND):
        axes.axhline(edge, **_BAND_EDGE)
    strays = ~region.contains(others)
    for points, style in (
        (others[~strays], _CLOUD),
        (others[strays], _CLOUD | _OUTSIDE),
        (poles, _INSIDE | {"color": sets.color}),
        (poles[~region.contains(poles)], _RING),
    ):
        axes.plot(points.real, points.imag, rasterized=len(points) > 300, **style)
    unit = f" / ({scale:.3g} rad/s)"
    axes.set(xlabel=f"Re s{unit}", ylabel=f"Im s{unit}")


def _set_scales(axes: Axes, region: Region, poles: ComplexArray) -> None:
    """Linear while that shows the poles and the region's shape; logarithmic when they span decades."""
    depth = np.abs(np.append(poles.real, region.alpha))
    depth = depth[depth > 0] if depth.any() else np.ones(1)
    reach, height = depth.max(), np.abs(poles.imag).max(initial=0)
    right = max(poles.real.max(initial=0), -region.alpha)
    if region.others:
        reach, height = np.maximum((reach, height), _extent(region))
    if not 0 < height < _BAND / 4:
        height = max(height, _BAND)
    if reach > (4 * _BAND if region.others else 30 * np.median(depth)):
        typical = _BAND if region.others else np.quantile(depth, 0.1)
        _use_decades(axes, 10.0 ** np.floor(np.log10(typical)), 2 * reach, 2 * right)
    else:
        axes.set_xlim(-1.12 * reach, right + 0.12 * reach)
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter("{x:.4g}")
    if height > 4 * _BAND:
        axes.set_yscale("symlog", linthresh=10, linscale=2)
        axes.set_ylim(-2 * height, 2 * height)
    else:
        axes.set_ylim(-1.12 * height, 1.12 * height)


def _extent(region: Region) -> tuple[float, float]:
    """How far the region reaches to the left and upwards, looking no further than the band."""
    steps = np.append(0, np.geomspace(1e-6, _BAND, 200))
    points = -steps + 1j * steps[:, None]
    inside = points[region.contains(points)]
    return np.abs(inside.real).max(initial=0), inside.imag.max(initial=0)


def _use_decades(axes: Axes, threshold: float, left: float, right: float) -> None:
    """A symmetric logarithmic x axis from −left to right, with few enough ticks for a narrow panel."""
    right = max(right, 0.6 * threshold)
    axes.set_xscale("symlog", linthresh=threshold)
    below, above = (int(np.floor(np.log10(end / threshold))) + 1 for end in (left, right))
    stride = (below + above) // 4 + 1
    ticks = [
        sign * threshold * 10.0**k
        for sign, count in ((-1, below), (1, above))
        for k in range(stride - 1, count, stride)
    ]
    axes.set_xticks(sorted([*ticks, 0]))
    axes.set_xlim(-left, right)


def _even_steps(axis: Any) -> RealArray:
    """Values evenly spaced on the page."""
    transform = axis.get_transform()
    low, high = transform.transform(np.array(axis.get_view_interval()))
    return transform.inverted().transform(np.linspace(low, high, _GRID))
