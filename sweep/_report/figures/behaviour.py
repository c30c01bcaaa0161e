"""What a simulator will meet in a model: its gain at all frequencies, and its step response."""

from collections.abc import Callable

import numpy as np

from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.models.step_response import plot_duration
from sweep._math.passivity.constraints import SLACK, PositiveReal, constraint_of
from sweep._report.figures.chart import COLORS, GREY, Axis, Panel, Style, Trace, asinh_axis, guide
from sweep._report.figures.fit import Fit, outline_of, peaks_of
from sweep._report.figures.response import time_unit

_STEP_UNITS = {"y": " (A per V)", "z": " (V per A)"}
_AROUND_A_POLE = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])  # in units of its distance from the axis
_REFINED_PEAKS = 8
_BLOCK_VALUES = 1 << 20


def gain(fit: Fit) -> Panel | None:
    """For Y and Z it is the least eigenvalue of the Hermitian part, since that decides their passivity."""
    data = fit.data
    if fit.model is None:
        return None
    constraint = constraint_of(data.network, data.response.shape) if data.network else None
    is_immittance = isinstance(constraint, PositiveReal)

    def activity(omega: RealArray) -> RealArray:
        """The gain, or the negative of the least eigenvalue."""
        size = max(1, _BLOCK_VALUES // (fit.size + len(fit.model.poles if fit.model else ())))
        blocks = np.split(omega, range(size, len(omega), size))
        return np.concatenate([_activity(fit.response(block), is_immittance) for block in blocks])

    omega, excess = _survey(fit, fit.model.poles, activity)
    kept = peaks_of(excess, fit.fewest_points)
    hertz = omega[kept] / (2 * np.pi)
    curve = -excess[kept] if is_immittance else excess[kept]
    limit = 0.0 if is_immittance else 1.0
    axis = _gain_axis(fit, np.append(curve, [limit] if constraint else []), is_immittance)
    first = max(data.omega[0] / (2 * np.pi), hertz[0])
    last = data.frequency_scale
    bottom, top = axis.limits or (0, 1)
    shading = Style(COLORS[0], opacity=0.1, filled=True)
    traces = [
        guide([first, last, last, first], [bottom, bottom, top, top], shading, "band of the data"),
        Trace(hertz, curve, Style(COLORS[0], "solid", width=1.1)),
    ]
    if constraint is not None:
        traces.append(
            guide(hertz[[0, -1]], [limit, limit], Style(GREY, "dash", width=0.8), "limit of passivity")
        )
        is_active = curve < -SLACK * data.peak if is_immittance else curve > limit + SLACK
        if is_active.any():
            style = Style(COLORS[1], "solid", "circle", size=1.5)
            traces.append(Trace(hertz, np.where(is_active, curve, np.nan), style, "active"))
    return Panel(Axis("frequency (Hz)", "log", limits=(hertz[0], hertz[-1])), axis, traces)


def _activity(values: ComplexArray, is_immittance: bool) -> RealArray:
    finite = np.isfinite(values).all(axis=(1, 2))
    result = np.full(len(values), np.nan)
    values = values[finite]
    if is_immittance:
        result[finite] = -np.linalg.eigvalsh(values + values.conj().mT)[:, 0] / 2
    else:
        result[finite] = np.linalg.svdvals(values)[:, 0]
    return result


def _survey(
    fit: Fit, poles: ComplexArray, curve: Callable[[RealArray], RealArray]
) -> tuple[RealArray, RealArray]:
    """From well below the lowest sample to where the model has become constant, with the tops of its highest peaks."""
    samples = np.abs(fit.data.omega[fit.data.omega != 0])
    low = samples.min() / 30
    high = max(30 * samples.max(), 10 * np.abs(poles).max(initial=0))
    near_poles = (poles.imag[:, None] + poles.real[:, None] * _AROUND_A_POLE).ravel()
    omega = np.concatenate([np.geomspace(low, high, 300), near_poles, fit.data.omega[fit.samples]])
    omega = np.unique(omega[(omega >= low) & (omega <= high)])
    values = curve(omega)
    for _ in range(3):
        peaks = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        peaks = peaks[np.argsort(-values[peaks])[:_REFINED_PEAKS]]
        if not len(peaks):
            break
        finer = np.linspace(omega[peaks - 1], omega[peaks + 1], 10)[1:-1].ravel()
        omega, first = np.unique(np.append(omega, finer), return_index=True)
        values = np.append(values, curve(finer))[first]
    return omega, values


def _gain_axis(fit: Fit, values: RealArray, is_immittance: bool) -> Axis:
    data = fit.data
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    if is_immittance:
        label = "least conductance (S)" if data.parameter == "y" else "least resistance (Ω)"
        typical = max(float(np.nanmedian(np.abs(values))), 1e-9 * data.peak)
        return asinh_axis(label, typical, 1.5 * low - 0.1 * typical, 1.5 * high + 0.1 * typical)
    label = "gain (largest singular value)"
    if data.parameter != "s" or high > 5:
        floor = 1e-6 * data.peak
        return Axis(label, "log", limits=(max(low, floor) / 1.5, max(high, floor) * 1.5))
    margin = max(0.05 * (high - low), 1e-6)
    return Axis(label, limits=(low - margin, high + margin))


def step(fit: Fit) -> Panel | None:
    if fit.model is None:
        return None
    top = fit.data.frequency_scale
    with np.errstate(all="ignore"):
        duration = plot_duration(fit.model, 2 * np.pi * top)
        # Even steps would skip the fast part, but a logarithmic axis would crowd delayed arrivals at its end.
        is_long = duration * top > fit.fewest_points / 4 and not len(fit.model.delays)
        if is_long:
            times = np.geomspace(0.02 / top, duration, 1500)
        else:
            edges = fit.model.delays[:, None] + np.linspace(0, 4 / top, 13)
            times = np.union1d(np.linspace(0, duration, fit.fewest_points), edges[edges < duration])
        responses = fit.model.step_response(times).real
    seconds, unit = time_unit(duration)
    traces = []
    for entry in fit.entries:
        kept = outline_of(responses[:, *entry], fit.points_of(entry))
        style = Style(fit.color_of(entry), "solid", width=1.1)
        traces.append(
            Trace(times[kept] / seconds, responses[kept, *entry], style, fit.label(entry), entry=entry)
        )
    label = f"step response{_STEP_UNITS.get(fit.data.parameter, '')}"
    return Panel(Axis(f"time ({unit})", "log" if is_long else "linear"), Axis(label), traces)
