"""Poles over their region. They are placed in the scaled plane, and labelled in hertz."""

import numpy as np

from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.regions.region import Region
from sweep._report.figures.chart import GREY, RED, Axis, Panel, Style, Trace, asinh_axis, guide
from sweep._report.figures.fit import Fit, hertz_unit

_BAND = 2 * np.pi
_GRID = 120
_CLOUD = Style("#6B7785", marker="circle", size=1.5, opacity=0.6)
# A ring, since a method's own colour may be close to red.
_RING = Style(RED, marker="circle", size=9, hollow=True)


def poles(fit: Fit, cloud: ComplexArray | None = None) -> Panel | None:
    """`cloud` holds the poles on other seeds, in rad/s."""
    if fit.model is None:
        return None
    scale = fit.data.frequency_scale
    own = fit.model.poles / scale
    others = np.empty(0, complex) if cloud is None else cloud / scale
    hertz, unit = hertz_unit(1.0 if fit.is_logarithmic else scale)
    to_unit = scale / (2 * np.pi * hertz)
    x, y = _axes(fit.region, np.concatenate([own, others]), to_unit, unit)
    assert x.limits and y.limits

    def points(values: ComplexArray, style: Style, label: str) -> Trace:
        details = modal_details(values * scale)
        return Trace(values.real * to_unit, values.imag * to_unit, style, label, details=details)

    outline = _outline(fit.region, _even_steps(x) / to_unit, _even_steps(y) / to_unit) * to_unit
    edge = _BAND * to_unit
    band_ends = [-edge, -edge, np.nan, edge, edge]
    everything = np.concatenate([own, others])
    traces = [
        guide(outline.real, outline.imag, Style("#3C9A6B", opacity=0.16, filled=True), "region"),
        guide([0, 0], y.limits, Style(GREY, "solid", width=0.6)),
        guide([*x.limits, np.nan, *x.limits], band_ends, Style("#999999", "dot", width=1), "end of the band"),
        points(others, _CLOUD, "on other seeds"),
        points(own, Style(fit.color, marker="x-thin", size=5), "pole"),
        points(everything[~fit.region.contains(everything)], _RING, "outside the region"),
    ]
    return Panel(x, y, traces, f"{len(own)} poles", height=4)


def modal_details(poles: ComplexArray) -> dict[str, RealArray]:
    """As the tables of modes give them, for poles in rad/s."""
    size = np.abs(poles)
    return {"frequency (Hz)": size / (2 * np.pi), "damping ratio": -poles.real / np.where(size, size, np.nan)}


def _axes(region: Region, poles: ComplexArray, to_unit: float, unit: str) -> tuple[Axis, Axis]:
    """Linear while that shows the poles and the region's shape; logarithmic when they span decades."""
    depth = np.abs(np.append(poles.real, region.alpha))
    depth = depth[depth > 0] if depth.any() else np.ones(1)
    left = float(depth.max())
    right = max(float(poles.real.max(initial=0)), -region.alpha)
    height = float(np.abs(poles.imag).max(initial=0))
    if region.others:
        left, height = np.maximum((left, height), _extent(region)).tolist()
    if not 0 < height < _BAND / 4:
        height = max(height, _BAND)
    across = f"Re s / 2π ({unit})"
    if left > (4 * _BAND if region.others else 30 * np.median(depth)):
        typical = _BAND if region.others else float(np.quantile(depth, 0.1))
        x = asinh_axis(
            across, typical * to_unit, -2 * left * to_unit, max(2 * right, 0.3 * typical) * to_unit
        )
    else:
        x = Axis(across, limits=(-1.12 * left * to_unit, (right + 0.12 * left) * to_unit))
    up = f"Im s / 2π ({unit})"
    lowest = float(np.abs(poles.imag[poles.imag != 0]).min(initial=_BAND))
    if height > 4 * _BAND or lowest < height / 1000:
        return x, asinh_axis(up, lowest * to_unit, -2 * height * to_unit, 2 * height * to_unit)
    return x, Axis(up, limits=(-1.12 * height * to_unit, 1.12 * height * to_unit))


def _extent(region: Region) -> tuple[float, float]:
    """How far the region reaches to the left and upwards, looking no further than the band."""
    steps = np.append(0, np.geomspace(1e-6, _BAND, 200))
    points = -steps + 1j * steps[:, None]
    inside = points[region.contains(points)]
    return np.abs(inside.real).max(initial=0), inside.imag.max(initial=0)


def _even_steps(axis: Axis) -> RealArray:
    """Values evenly spaced on the page."""
    low, high = axis.placed(np.array(axis.limits))
    places = np.linspace(low, high, _GRID)
    return axis.threshold * np.sinh(places) if axis.scale == "asinh" else places


def _outline(region: Region, x: RealArray, y: RealArray) -> ComplexArray:
    """The corners of the region's part within a grid. It is convex, so each line of the grid has two ends in it."""
    inside = region.contains(x + 1j * y[:, None])
    crossed = inside.any(axis=1)
    y = y[crossed]
    sides = []
    for end in (x[0], x[-1]):
        inner = x[inside[crossed].argmax(axis=1)]
        outer = np.full(len(y), end)
        for _ in range(50):
            middle = (inner + outer) / 2
            is_inside = region.contains(middle + 1j * y)
            inner = np.where(is_inside, middle, inner)
            outer = np.where(is_inside, outer, middle)
        sides.append(inner + 1j * y)
    return np.concatenate([sides[0], sides[1][::-1]])
