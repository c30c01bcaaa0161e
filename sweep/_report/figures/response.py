"""Panels of a model over its data, in the band."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweep._data.data_set import Data
from sweep._data.network_parameters import USUAL_REFERENCE, as_impedance, as_scattering
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._report.figures.chart import GREY, Axis, Panel, Style, Trace, guide, loggable, shade
from sweep._report.figures.fit import Entry, Fit, peaks_of

_TINT = 0.62  # pale but opaque: dense translucent dots would add up to the colour of the model's line
_MOST_DOTS = 600  # more merge into a line anyway, and a browser draws each one slowly
_REFERENCES = {"y": " re 1 S", "z": " re 1 Ω"}
_SMITH_GRID = (0.2, 0.5, 1, 2, 5)

# The x and y of one entry's points.
Points = Callable[[Entry], tuple[Array, Array]]


def _traces(
    fit: Fit, entries: list[Entry], data: Points, model: Points, *, is_locus: bool = False
) -> list[Trace]:
    """The data, under the model's lines. On a locus, neither axis shows the frequency."""
    # On a locus, a line between samples would cut across the circle of a sharp resonance.
    is_dense = len(fit.samples) * len(fit.shown) > _MOST_DOTS and not is_locus
    samples = Style(line="solid", width=3.5) if is_dense else Style(marker="circle", size=3.5)
    in_legend = replace(samples, color=shade(GREY, _TINT))
    dots = [guide([np.nan], [np.nan], in_legend, "data")] if fit.model and fit.size > 1 else []
    lines = []
    for entry in entries:
        color = fit.color_of(entry)
        label = fit.label(entry)
        hertz = fit.data.omega[fit.samples] / (2 * np.pi) if is_locus else None
        if fit.model is None:
            dots.append(
                Trace(
                    *data(entry), replace(samples, color=color, size=2.5, width=1), label, frequencies=hertz
                )
            )
            continue
        style = replace(samples, color=shade(color, _TINT))
        dots.append(Trace(*data(entry), style, "data", label if fit.size > 1 else "", frequencies=hertz))
        hertz = fit.omega / (2 * np.pi) if is_locus else None
        lines.append(Trace(*model(entry), Style(color, "solid", width=1.1), label, frequencies=hertz))
    return dots + lines


def _frequency_axis(fit: Fit) -> Axis:
    unit, label = fit.frequency_unit
    low, high = fit.data.omega[fit.on_axis[[0, -1]]] / unit
    if fit.is_logarithmic:
        margin = (high / low) ** 0.01
        return Axis(label, "log", limits=(low / margin, high * margin))
    margin = 0.01 * (high - low)
    return Axis(label, limits=(low - margin, high + margin) if margin else None)


def _against_frequency(fit: Fit, y: Axis, quantity: Callable[[ComplexArray], Array]) -> Panel:
    """`quantity` takes response matrices to the real matrices that are drawn."""
    unit = fit.frequency_unit[0]
    measured = quantity(fit.data.response[fit.samples])
    modelled = quantity(fit.curve) if fit.model else measured
    traces = _traces(
        fit,
        fit.entries,
        lambda entry: (fit.data.omega[fit.samples] / unit, measured[:, *entry]),
        lambda entry: (fit.omega / unit, modelled[:, *entry]),
    )
    return Panel(_frequency_axis(fit), y, traces, height=2.8)


def _nonzero(values: Array) -> Array:
    return np.where(values == 0, np.nan, values)


def magnitude(fit: Fit) -> Panel:
    axis = Axis(f"magnitude (dB{_REFERENCES.get(fit.data.parameter, '')})")
    return _against_frequency(fit, axis, lambda values: 20 * np.log10(_nonzero(np.abs(values))))


def phase(fit: Fit) -> Panel:
    axis = Axis(
        "phase (°)", limits=(-195, 195), ticks=[(angle, str(angle)) for angle in range(-180, 181, 90)]
    )
    panel = _against_frequency(fit, axis, lambda values: np.angle(_nonzero(values), deg=True))
    for number, trace in enumerate(panel.traces):
        if trace.style.line:  # no line joins the two sides of a wrap
            wraps = np.flatnonzero(np.abs(np.diff(trace.y)) > 180) + 1
            x, y = (np.insert(values, wraps, np.nan) for values in (trace.x, trace.y))
            panel.traces[number] = replace(trace, x=x, y=y)
    panel.height = 2.2
    return panel


def error(fit: Fit) -> Panel | None:
    if fit.model is None:
        return None
    frequencies = fit.data.omega[fit.on_axis] / fit.frequency_unit[0]
    errors = loggable(fit.errors[fit.on_axis])

    def trace(values: RealArray, color: str, label: str) -> Trace:
        kept = peaks_of(values, fit.most_samples)
        return Trace(frequencies[kept], values[kept], Style(color, "solid", width=0.8), label)

    traces = [trace(errors[:, *entry], fit.color_of(entry), fit.label(entry)) for entry in fit.entries]
    if fit.size > len(fit.shown):
        traces.insert(0, trace(errors.max(axis=(1, 2)), "#999999", "largest of all entries"))
    # A sample that the model interpolates would stretch the axis down to rounding.
    largest = float(np.nanmax(errors, initial=1e-17))
    limits = (1e-7 * largest, 2 * largest) if np.nanmin(errors, initial=1) < 1e-7 * largest else None
    return Panel(_frequency_axis(fit), Axis("|error| / peak", "log", limits=limits), traces, height=2.2)


def group_delay(fit: Fit) -> Panel | None:
    """−dφ/dω: for the data between neighbouring samples, and for the model over a very small step."""
    omega = fit.data.omega
    values = fit.data.response
    if len(fit.on_axis) < 2:
        return None
    unit = fit.frequency_unit[0]
    left = fit.samples[fit.samples < len(omega) - 1]
    spacing = _nonzero(omega[left + 1] - omega[left])
    measured = -np.angle(_nonzero(values[left + 1] * values[left].conj())) / spacing[:, None, None]
    seconds, name = time_unit(np.nanmax(np.abs(measured), initial=0) or 1.0)
    modelled = measured
    if fit.model:
        step = 1e-7 * np.maximum(np.abs(fit.omega), np.abs(omega[omega != 0]).min())
        modelled = (
            -np.angle(_nonzero(fit.response(fit.omega + step) * fit.curve.conj())) / step[:, None, None]
        )
    traces = _traces(
        fit,
        fit.entries,
        lambda entry: ((omega[left] + spacing / 2) / unit, measured[:, *entry] / seconds),
        lambda entry: (fit.omega / unit, modelled[:, *entry] / seconds),
    )
    return Panel(_frequency_axis(fit), Axis(f"group delay ({name})"), traces, height=4)


def time_unit(seconds: float) -> tuple[float, str]:
    names = ("s", "ms", "µs", "ns", "ps", "fs")
    power = int(np.clip(-np.log10(seconds) // 3 + 1, 0, len(names) - 1))
    return 1000.0**-power, names[power]


def _is_whole_network(data: Data) -> bool:
    _, outputs, inputs = data.response.shape
    return bool(data.parameter) and data.whole_network and outputs == inputs


def _has_impedance(data: Data) -> bool:
    return data.parameter == "z" or (_is_whole_network(data) and (data.parameter == "y" or bool(data.z0)))


def _impedance_title(fit: Fit) -> str:
    """The legend names the data's own parameters."""
    return "The same entries of the impedance matrix" if fit.size > 1 and fit.data.parameter != "z" else ""


def impedance(fit: Fit) -> Panel | None:
    if not _has_impedance(fit.data):
        return None
    axis = Axis("|Z| (Ω)", "log")
    panel = _against_frequency(fit, axis, lambda values: _nonzero(np.abs(as_impedance(fit.data, values))))
    panel.title = _impedance_title(fit)
    panel.height = 4
    return panel


def _locus(fit: Fit, entries: list[Entry], quantity: Callable[[ComplexArray], ComplexArray]) -> list[Trace]:
    measured = quantity(fit.data.response[fit.samples])
    modelled = quantity(fit.curve) if fit.model else measured
    return _traces(
        fit,
        entries,
        lambda entry: (measured[:, *entry].real, measured[:, *entry].imag),
        lambda entry: (modelled[:, *entry].real, modelled[:, *entry].imag),
        is_locus=True,
    )


def smith(fit: Fit) -> Panel | None:
    data = fit.data
    if not _is_whole_network(data):
        return None
    reflections = [(i, j) for i, j in fit.entries if i == j]
    # Lines of constant resistance and of constant reactance, mapped by Γ = (z − 1) / (z + 1).
    along = np.tan(np.linspace(0, np.pi / 2, 60))
    lines = [resistance + 1j * np.append(-along[::-1], along) for resistance in (0, *_SMITH_GRID)]
    lines += [along + 1j * reactance for reactance in (0, *_SMITH_GRID, *np.negative(_SMITH_GRID))]
    grid = np.concatenate([np.append((z - 1) / (z + 1), complex(np.nan, np.nan)) for z in lines])
    traces = [guide(grid.real, grid.imag, Style("#C5CBD3", "solid", width=0.6))]
    traces += _locus(fit, reflections, lambda values: as_scattering(data, values))
    is_known = data.z0 or data.parameter != "s"
    ohms = ", ".join(dict.fromkeys(f"{z0:g}" for z0 in data.z0 or [USUAL_REFERENCE]))
    title = "Reflection at each port" + (f", referred to {ohms} Ω" if is_known else "")
    return Panel(Axis("Re Γ", ticks=[]), Axis("Im Γ", ticks=[]), traces, title, is_square=True, height=4.6)


def nyquist(fit: Fit) -> Panel | None:
    """An impedance is drawn with −Im Z upwards, as impedance spectroscopy does."""
    data = fit.data
    if _has_impedance(data):
        traces = _locus(fit, fit.entries, lambda values: as_impedance(data, values).conj())
        return Panel(
            Axis("Re Z (Ω)"), Axis("−Im Z (Ω)"), traces, _impedance_title(fit), is_square=True, height=4.6
        )
    if data.parameter:
        return None
    traces = _locus(fit, fit.entries, lambda values: values)
    return Panel(Axis("Re H"), Axis("Im H"), traces, is_square=True, height=4.6)
