"""A network's step response and TDR, of the model over those of the data, for the fastest edge that the band allows.

The edge is Gaussian, and its spectrum is down to 1% at the end of the band. The model's curve is its true response, by
the inverse Laplace transform. That of the data adds the Fourier integral of the data less the model. So it is right
at the samples, and needs no value at 0 Hz and no even sweep.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sweep._data.network_parameters import USUAL_REFERENCE, as_scattering
from sweep._math.arrays import ComplexArray, RealArray
from sweep._math.models.step_response import plot_duration
from sweep._report.figures.chart import GREY, Axis, Panel, Style, Trace, guide, shade
from sweep._report.figures.fit import Entry, Fit, hertz_unit, outline_of
from sweep._report.figures.response import is_whole_network, time_unit

_EDGE = math.sqrt(2 * math.log(100))  # its σ times the end of the band in rad/s
_RISE = 2.563  # from 10% to 90%, in σ
_LEAD = 5  # σ before the middle of the edge
_BAND_PASS = 0.05  # of the band's end: data that start above it have no step response
_FEWEST_PERIODS, _MOST_PERIODS = 20, 4000  # of the band's end, in the time that is shown
_ROUND_TRIP = 1.6  # times the time to settle, so that the weak echo of a line's far end shows
_DAMPING = 9.0  # over twice that time; what comes later is folded back by exp(−9)
_MOST_VALUES = 1 << 22
_TINT = 0.6


class _Steps(NamedTuple):
    times: RealArray
    curves: dict[Entry, tuple[RealArray, RealArray]]  # of the data, and of the model
    note: str


def _summed(s: ComplexArray, terms: ComplexArray, times: RealArray) -> RealArray:
    """Re Σ terms exp(s t) at even times, with shape (entries, times). The exponentials of t = a + b are products."""
    width = math.isqrt(len(times)) + 1
    coarse, fine = np.exp(times[::width, None] * s), np.exp(s[:, None] * (times[:width] - times[0]))
    return np.array([((coarse * each) @ fine).real.ravel()[: len(times)] for each in terms.T])


@lru_cache(maxsize=1)  # for both panels
@np.errstate(all="ignore")
def _steps(fit: Fit) -> _Steps | None:
    data, model = fit.data, fit.model
    omega = data.omega
    if model is None or not is_whole_network(data) or not 0 <= omega[0] < _BAND_PASS * omega[-1]:
        return None
    if (model.poles.real > 0).any():
        return None
    sigma, period = _EDGE / omega[-1], 2 * np.pi / omega[-1]
    # Samples at a step Δf describe no time beyond 1/Δf.
    longest = min(
        0.9 * 2 * np.pi / np.median(np.diff(omega)), period * _MOST_PERIODS, period * _MOST_VALUES / fit.size
    )
    duration = min(max(_ROUND_TRIP * plot_duration(model, omega[-1]), _FEWEST_PERIODS * period), longest)
    times = np.linspace(-_LEAD * sigma, duration, max(int(3 * duration / period), 300))
    rows, columns = np.transpose(fit.entries)

    span = 2 * (times[-1] - times[0])
    s = (_DAMPING + 2j * np.pi * np.arange(0.5, 1.8 * span / period)) / span
    spectrum = as_scattering(data, model(s))[:, rows, columns] * (np.exp((s * sigma) ** 2 / 2) / s)[:, None]
    modelled = _summed(s, 2 / span * spectrum, times)

    # At 0 Hz the integral of exp(jωt) is the limit of a small ω.
    s = 1j * np.maximum(omega, 1e-6 / span)
    misses = as_scattering(data, data.response) - as_scattering(data, fit.response(omega))
    widths = np.diff(np.concatenate([omega[:1], (omega[1:] + omega[:-1]) / 2, omega[-1:]]))
    weights = widths * np.exp((s * sigma) ** 2 / 2) / (np.pi * s)
    misses[omega == 0] = misses[omega == 0].real
    left = _summed(s, np.nan_to_num(misses[:, rows, columns]) * weights[:, None], times)
    measured = modelled + left - left[:, :1]
    curves = dict(zip(fit.entries, zip(measured, modelled, strict=True), strict=True))
    return _Steps(times, curves, _note(fit, _RISE * sigma))


def _note(fit: Fit, rise: float) -> str:
    seconds, unit = time_unit(rise)
    note = f"For an edge of {rise / seconds:.3g} {unit}, from 10% to 90%"
    if lowest := fit.data.omega[0] / (2 * np.pi):
        hertz, unit = hertz_unit(lowest)
        note += f"\nBelow {lowest / hertz:.3g} {unit} there are no data, and both curves follow the model"
    return note


def _panel(fit: Fit, steps: _Steps, label: str) -> Panel:
    seconds, unit = time_unit(steps.times[-1])
    under = [guide([np.nan], [np.nan], Style(shade(GREY, _TINT), "solid", width=3.5), "data")]
    over = []
    for entry, (measured, modelled) in steps.curves.items():
        color, name = fit.color_of(entry), fit.label(entry, "s")
        kept = outline_of(np.nan_to_num(modelled), min(fit.points_of(entry), fit.fewest_points))
        times = steps.times[kept] / seconds
        style = Style(shade(color, _TINT), "solid", width=3.5)
        under.append(Trace(times, measured[kept], style, "data", belongs_to=name, entry=entry))
        over.append(Trace(times, modelled[kept], Style(color, "solid", width=1.1), name, entry=entry))
    return Panel(Axis(f"time ({unit})"), Axis(label), under + over, steps.note, height=2.8)


def edge_response(fit: Fit) -> Panel | None:
    steps = _steps(fit)
    return steps and _panel(fit, steps, "step response of S")


@np.errstate(all="ignore")
def tdr(fit: Fit) -> Panel | None:
    """Z = z0 (1 + ρ) / (1 − ρ) for the reflected step ρ. An open end, above 10 z0, is left out."""
    if (steps := _steps(fit)) is None:
        return None

    def impedance(reflection: RealArray, port: int) -> RealArray:
        ratio = (1 + reflection) / (1 - reflection)
        ohms = fit.data.z0[port] if fit.data.z0 else USUAL_REFERENCE
        return np.where(np.abs(ratio) < 10, ohms * ratio, np.nan)

    curves = {
        (i, j): (impedance(measured, i), impedance(modelled, i))
        for (i, j), (measured, modelled) in steps.curves.items()
        if i == j
    }
    return _panel(fit, _Steps(steps.times, curves, ""), "TDR impedance (Ω)") if curves else None
