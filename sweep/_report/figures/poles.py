"""Poles over their region, in the scaled plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import SymmetricalLogLocator

from algorithms._arrays import ComplexArray, RealArray
from algorithms._region import Region

_BAND = 2 * np.pi
_GRID = 300
_REGION_FILL, _REGION_EDGE = "#E3F3EA", "#3C9A6B"
_INSIDE: dict[str, Any] = {"marker": "x", "ls": "", "color": "#0072B2", "markersize": 5}
_CLOUD: dict[str, Any] = {
    "marker": "o",
    "ls": "",
    "color": "#6B7785",
    "markersize": 2,
    "mew": 0,
    "alpha": 0.6,
}
_OUTSIDE: dict[str, Any] = {"color": "#E0301E"}
_BAND_EDGE: dict[str, Any] = {"color": "#999999", "ls": ":", "lw": 1}


def pole_legend(*, cloud: bool) -> list[tuple[Any, str]]:
    return [
        (Line2D([], [], **_INSIDE), "pole"),
        *([(Line2D([], [], **_CLOUD), "on other seeds")] if cloud else []),
        (Line2D([], [], **_INSIDE | _OUTSIDE), "outside the region"),
        (Patch(facecolor=_REGION_FILL, edgecolor=_REGION_EDGE), "region"),
        (Line2D([], [], **_BAND_EDGE), "end of the band"),
    ]


def draw_poles(axes: Axes, region: Region, scale: float, poles: ComplexArray, others: ComplexArray) -> None:
    """`poles` and the cloud of `others` are in rad/s, and `scale` takes the scaled plane there."""
    poles, others = poles / scale, others / scale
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
    for points, look in ((others, _CLOUD), (poles, _INSIDE)):
        inside = region.contains(points)
        for chosen, style in ((points[inside], look), (points[~inside], look | _OUTSIDE)):
            axes.plot(chosen.real, chosen.imag, rasterized=len(chosen) > 300, **style)
    unit = f" / ({scale:.3g} rad/s)"
    axes.set(xlabel=f"Re s{unit}", ylabel=f"Im s{unit}")


def _set_scales(axes: Axes, region: Region, poles: ComplexArray) -> None:
    """Linear while that shows the poles and the region's shape; logarithmic when they span decades."""
    depth = np.abs(np.append(poles.real, region.alpha))
    depth = depth[depth > 0] if depth.any() else np.ones(1)
    height, right = (
        max(np.abs(poles.imag).max(initial=0), _BAND),
        max(poles.real.max(initial=0), -region.alpha),
    )
    reach = max(depth.max(), _BAND) if region.others else depth.max()
    if reach > (4 * _BAND if region.others else 30 * np.median(depth)):
        threshold = 10.0 ** np.floor(np.log10(_BAND if region.others else np.quantile(depth, 0.1)))
        axes.set_xscale("symlog", linthresh=threshold)
        axes.set_xlim(-2 * reach, max(2 * right, 0.6 * threshold))
        decades = np.log10(2 * reach / threshold) + np.log10(max(2 * right / threshold, 1))
        locator = SymmetricalLogLocator(linthresh=threshold, base=10)
        stride = int(decades // 4) + 1
        ticks = [
            t
            for t in locator.tick_values(*axes.get_xlim())
            if t and (round(np.log10(abs(t) / threshold)) + 1) % stride == 0
        ]
        axes.set_xticks([t for t in (*ticks, 0) if -2 * reach <= t <= axes.get_xlim()[1]])
    else:
        axes.set_xlim(-1.12 * reach, right + 0.12 * reach)
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter("{x:.4g}")
    if height > 4 * _BAND:
        axes.set_yscale("symlog", linthresh=10, linscale=2)
    elif not region.others and 0 < (spread := np.abs(poles.imag).max(initial=0)) < _BAND / 4:
        height = spread
    axes.set_ylim(np.array([-1, 1]) * height * (2 if height > 4 * _BAND else 1.12))


def _even_steps(axis: Any) -> RealArray:
    """Values evenly spaced on the page."""
    transform = axis.get_transform()
    low, high = transform.transform(np.array(axis.get_view_interval()))
    return transform.inverted().transform(np.linspace(low, high, _GRID))
