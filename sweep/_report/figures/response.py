"""Panels of a model over its data, in the band."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from sweep._data.data_set import Data
from sweep._data.network_parameters import USUAL_REFERENCE, as_scattering
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._report.figures.chart import GREY, Axis, Panel, Style, Trace, guide, loggable, shade
from sweep._report.figures.fit import Entry, Fit, outline_of, peaks_of

_TINT = 0.62  # pale but opaque: dense translucent dots would add up to the colour of the model's line
_MOST_DOTS = 600  # more merge into a line anyway, and a browser draws each one slowly
_REFERENCES = {"y": " re 1 S", "z": " re 1 Ω"}
_BAND_LABEL = "95% confidence"
_SMITH_GRID = (0.2, 0.5, 1, 2, 5)

# The values of each entry at the samples, and along the model's curve. The key None is for a whole part.
Curves = Mapping[Entry | None, tuple[Array, Array]]


def curves_of(fit: Fit, measured: Array, modelled: Array) -> Curves:
    return {entry: (measured[:, *entry], modelled[:, *entry]) for entry in fit.entries}


def _curves(fit: Fit, quantity: Callable[[ComplexArray], Array]) -> Curves:
    """`quantity` takes the values of one entry to what is drawn."""
    values = curves_of(fit, fit.data.response[fit.on_axis], fit.curve)
    return {entry: (quantity(measured), quantity(modelled)) for entry, (measured, modelled) in values.items()}


def _trace(fit: Fit, entry: Entry | None, omega: RealArray, values: Array, style: Style, label: str) -> Trace:
    """Real values are drawn against frequency, and complex ones as a locus. Thinning keeps the sample fitted worst."""
    is_locus = np.iscomplexobj(values)
    kept = outline_of(np.abs(values) if is_locus else values, fit.points_of(entry))
    if fit.model and entry and len(kept) < len(values):
        worst = fit.data.omega[fit.errors[:, *entry].argmax()]
        kept = np.union1d(kept, [np.abs(omega - worst).argmin()])
    if not is_locus:
        return Trace(omega[kept] / fit.frequency_unit[0], values[kept], style, label, entry=entry)
    details = {"frequency (Hz)": omega[kept] / (2 * np.pi)}
    return Trace(values[kept].real, values[kept].imag, style, label, entry=entry, details=details)


def over_the_data(
    fit: Fit, curves: Curves, parameter: str = "", omega: RealArray | None = None
) -> list[Trace]:
    """The model's lines over the data. `omega` is where those lie, if not at the samples."""
    omega = fit.data.omega[fit.on_axis] if omega is None else omega
    # On a locus, a line between samples would cut across the circle of a sharp resonance.
    is_locus = any(np.iscomplexobj(measured) for measured, _ in curves.values())
    is_dense = len(fit.samples) * len(fit.shown) > _MOST_DOTS and not is_locus
    samples = Style(line="solid", width=3.5) if is_dense else Style(marker="circle", size=3.5)
    name = "data" if fit.clean is None else "data with added noise"
    is_several = fit.size > 1 and None not in curves
    in_legend = replace(samples, color=shade(GREY, _TINT))
    dots = [guide([np.nan], [np.nan], in_legend, name)] if fit.model and is_several else []
    lines = []
    for entry, (measured, modelled) in curves.items():
        color = fit.color_of(entry)
        label = fit.label(entry, parameter)
        if fit.model is None:
            dots.append(
                _trace(fit, entry, omega, measured, replace(samples, color=color, size=2.5, width=1), label)
            )
            continue
        dot = _trace(fit, entry, omega, measured, replace(samples, color=shade(color, _TINT)), name)
        dots.append(replace(dot, belongs_to=label * is_several))
        lines.append(_trace(fit, entry, fit.omega, modelled, Style(color, "solid", width=1.1), label))
    return dots + lines


def frequency_axis(fit: Fit) -> Axis:
    unit, label = fit.frequency_unit
    low, high = fit.data.omega[fit.on_axis[[0, -1]]] / unit
    if fit.is_logarithmic:
        margin = (high / low) ** 0.01
        return Axis(label, "log", limits=(low / margin, high * margin))
    margin = 0.01 * (high - low)
    return Axis(label, limits=(low - margin, high + margin) if margin else None)


def _nonzero(values: Array) -> Array:
    return np.where(values == 0, np.nan, values)


def _decibels(values: ComplexArray) -> RealArray:
    return 20 * np.log10(_nonzero(np.abs(values)))


def magnitude(fit: Fit) -> Panel:
    traces = over_the_data(fit, _curves(fit, _decibels))
    for entry in fit.entries if fit.clean is not None else ():
        assert fit.clean is not None
        values = _decibels(fit.clean[fit.on_axis, *entry])
        style = Style("#000000", "dot", width=0.8)
        clean = _trace(fit, entry, fit.data.omega[fit.on_axis], values, style, "clean data")
        traces.append(replace(clean, belongs_to=fit.label(entry) * (fit.size > 1)))
    traces += _bands(fit)
    axis = Axis(f"magnitude (dB{_REFERENCES.get(fit.data.parameter, '')})")
    return Panel(frequency_axis(fit), axis, traces, height=2.8)


def _bands(fit: Fit) -> list[Trace]:
    """Around the magnitudes. Where the radius exceeds the model, the band ends 20 dB below that."""
    if not fit.band:
        return []
    omega, radius = fit.band
    sizes = np.abs(fit.response(omega))
    outline = _decibels(np.concatenate([sizes + radius, np.maximum(sizes - radius, sizes / 10)[::-1]]) + 0j)
    x = np.append(omega, omega[::-1]) / fit.frequency_unit[0]
    styles = {entry: Style(fit.color_of(entry), opacity=0.3, filled=True) for entry in fit.shown}
    return [
        Trace(x, outline[:, *entry], style, _BAND_LABEL, fit.label(entry), entry, is_guide=True)
        for entry, style in styles.items()
    ]


def _degrees(values: ComplexArray) -> RealArray:
    return np.angle(_nonzero(values), deg=True)


def phase(fit: Fit) -> Panel:
    axis = Axis(
        "phase (°)", limits=(-195, 195), ticks=[(angle, str(angle)) for angle in range(-180, 181, 90)]
    )
    traces = over_the_data(fit, _curves(fit, _degrees))
    for number, trace in enumerate(traces):
        if trace.style.line:  # no line joins the two sides of a wrap
            wraps = np.flatnonzero(np.abs(np.diff(trace.y)) > 180) + 1
            x, y = (np.insert(values, wraps, np.nan) for values in (trace.x, trace.y))
            traces[number] = replace(trace, x=x, y=y)
    return Panel(frequency_axis(fit), axis, traces, height=2.2)


def unwrapped_phase(fit: Fit) -> Panel | None:
    """The model starts on the branch of the data. After that each goes its own way, so a missed turn shows."""
    curves = _curves(fit, lambda values: np.unwrap(np.angle(values, deg=True), period=360))
    aligned = {
        entry: (measured, modelled + 360 * np.round((measured[0] - modelled[0]) / 360))
        for entry, (measured, modelled) in curves.items()
    }
    return Panel(frequency_axis(fit), Axis("unwrapped phase (°)"), over_the_data(fit, aligned), height=2.8)


def error(fit: Fit) -> Panel | None:
    if fit.model is None:
        return None
    frequencies = fit.data.omega[fit.on_axis] / fit.frequency_unit[0]
    errors = loggable(fit.errors[fit.on_axis])

    def trace(values: RealArray, color: str, label: str, entry: Entry | None = None) -> Trace:
        kept = peaks_of(values, fit.points_of(entry))
        return Trace(frequencies[kept], values[kept], Style(color, "solid", width=0.8), label, entry=entry)

    traces = [trace(errors[:, *entry], fit.color_of(entry), fit.label(entry), entry) for entry in fit.entries]
    if fit.band:
        omega, radius = fit.band[0] / fit.frequency_unit[0], loggable(fit.band[1] / fit.data.peak)
        for entry in fit.shown:
            style = Style(shade(fit.color_of(entry), -0.4), "dash", width=1.1)
            traces.append(Trace(omega, radius[:, *entry], style, _BAND_LABEL, fit.label(entry), entry))
    if fit.size > len(fit.shown):
        traces.insert(0, trace(errors.max(axis=(1, 2)), "#999999", "largest of all entries"))
    # A sample that the model interpolates would stretch the axis down to rounding.
    largest = float(np.nanmax(errors, initial=1e-17))
    limits = (1e-7 * largest, 2 * largest) if np.nanmin(errors, initial=1) < 1e-7 * largest else None
    return Panel(frequency_axis(fit), Axis("|error| / peak", "log", limits=limits), traces, height=2.2)


def group_delay(fit: Fit) -> Panel | None:
    """−dφ/dω: for the data between neighbouring samples, and for the model over a very small step."""
    omega = fit.data.omega[fit.on_axis]
    if len(omega) < 2:
        return None
    spacing = _nonzero(np.diff(omega))
    step = 1e-7 * np.maximum(np.abs(fit.omega), np.abs(omega[omega != 0]).min())
    further = fit.response(fit.omega + step) if fit.model else fit.curve
    delays = {}
    for entry in fit.entries:
        values = fit.data.response[fit.on_axis, *entry]
        delays[entry] = (
            -np.angle(_nonzero(values[1:] * values[:-1].conj())) / spacing,
            -np.angle(_nonzero(further[:, *entry] * fit.curve[:, *entry].conj())) / step,
        )
    typical = max(np.median(np.abs(np.nan_to_num(delays[entry][0]))) for entry in fit.shown)
    seconds, name = time_unit(typical or 1 / fit.data.frequency_scale)
    curves: Curves = {
        entry: (measured / seconds, modelled / seconds) for entry, (measured, modelled) in delays.items()
    }
    traces = over_the_data(fit, curves, omega=(omega[1:] + omega[:-1]) / 2)
    return Panel(frequency_axis(fit), Axis(f"group delay ({name})", cuts_spikes=True), traces, height=4)


def time_unit(seconds: float) -> tuple[float, str]:
    names = ("s", "ms", "µs", "ns", "ps", "fs")
    power = int(np.clip(-np.log10(seconds) // 3 + 1, 0, len(names) - 1))
    return 1000.0**-power, names[power]


def is_whole_network(data: Data) -> bool:
    _, outputs, inputs = data.response.shape
    return bool(data.parameter) and data.whole_network and outputs == inputs


def smith(fit: Fit) -> Panel | None:
    data = fit.data
    if not is_whole_network(data):
        return None
    # Lines of constant resistance and of constant reactance, mapped by Γ = (z − 1) / (z + 1).
    along = np.tan(np.linspace(0, np.pi / 2, 60))
    lines = [resistance + 1j * np.append(-along[::-1], along) for resistance in (0, *_SMITH_GRID)]
    lines += [along + 1j * reactance for reactance in (0, *_SMITH_GRID, *np.negative(_SMITH_GRID))]
    grid = np.concatenate([np.append((z - 1) / (z + 1), complex(np.nan, np.nan)) for z in lines])
    traces = [guide(grid.real, grid.imag, Style("#C5CBD3", "solid", width=0.6))]
    curves = curves_of(fit, as_scattering(data, data.response[fit.on_axis]), as_scattering(data, fit.curve))
    traces += over_the_data(fit, {(i, j): curves[i, j] for i, j in fit.entries if i == j}, "s")
    is_known = data.z0 or data.parameter != "s"
    ohms = ", ".join(dict.fromkeys(f"{z0:g}" for z0 in data.z0 or [USUAL_REFERENCE]))
    title = "Reflection at each port" + (f", referred to {ohms} Ω" if is_known else "")
    return Panel(Axis("Re Γ", ticks=[]), Axis("Im Γ", ticks=[]), traces, title, is_square=True, height=4.6)


def locus(fit: Fit) -> Panel | None:
    if fit.data.parameter:
        return None
    traces = over_the_data(fit, _curves(fit, lambda values: values.astype(complex)))
    return Panel(Axis("Re H"), Axis("Im H"), traces, is_square=True, height=4.6)
