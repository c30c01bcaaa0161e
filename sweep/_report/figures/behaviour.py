"""What a simulator will meet in a model: its gain at all frequencies, and its step response."""

import numpy as np
from matplotlib.axes import Axes

from sweep._algorithms.arrays import RealArray
from sweep._algorithms.models.model import Model
from sweep._algorithms.models.step_response import plot_duration
from sweep._algorithms.numerics.peak_gain import gains
from sweep._algorithms.passivity.constraints import SLACK, BoundedGain, PositiveReal, constraint_of
from sweep._algorithms.passivity.verification import ExcessCurve, PassivityCheck
from sweep._data import Data
from sweep._report.figures import canvas

_MOST_STEPS = 4
_TIMES = 1500
_SECONDS = ("s", "ms", "µs", "ns", "ps", "fs")
_STEP_UNITS = {"y": " (A per V)", "z": " (V per A)"}


def draw_gain(axes: Axes, data: Data, model: Model) -> None:
    """For Y and Z it is the least eigenvalue of the Hermitian part, since that decides their passivity."""
    network = data.network
    constraint = constraint_of(network, model.D.shape) if network else None
    is_immittance = isinstance(constraint, PositiveReal)
    inspection = PassivityCheck(model, PositiveReal() if is_immittance else BoundedGain(0.0))
    omega = _all_frequencies(data, model, inspection.sampled_excess)
    with np.errstate(all="ignore"):
        excess = (
            inspection.at(omega).excess
            if is_immittance or model.proportional is None
            else gains(model(1j * omega))
        )
    hertz, curve = omega / (2 * np.pi), -excess if is_immittance else excess
    band = np.abs(data.omega[[0, -1]]) / (2 * np.pi) if data.omega[0] >= 0 else (0, data.frequency_scale)
    axes.axvspan(max(band[0], hertz[0]), band[1], color="#0072B2", alpha=0.1, lw=0, label="band of the data")
    axes.plot(hertz, curve, color=canvas.COLORS[0], lw=1)
    if constraint is not None:
        limit = 0.0 if is_immittance else 1.0
        axes.axhline(limit, color="#444444", lw=0.8, ls="--", label="limit of passivity")
        is_active = (limit - curve) / data.peak > SLACK if is_immittance else curve > limit + SLACK
        if is_active.any():
            axes.plot(
                hertz, np.where(is_active, curve, np.nan), ".-", ms=2, color=canvas.COLORS[1], label="active"
            )
    _scale_gain(axes, curve, data, is_immittance)
    axes.set(xscale="log", xlim=hertz[[0, -1]], xlabel="frequency (Hz)")
    axes.legend(fontsize=8, loc="best")


def _all_frequencies(data: Data, model: Model, survey: ExcessCurve) -> RealArray:
    """From well below the lowest sample to where the model has become constant, with every peak."""
    sizes, samples = np.abs(model.poles[model.poles != 0]), np.abs(data.omega[data.omega != 0])
    low, high = samples.min() / 30, max(30 * samples.max(), 10 * sizes.max(initial=0))
    places = np.abs(survey.omega)
    return np.union1d(np.geomspace(low, high, 400), places[(places > low) & (places < high)])


def _scale_gain(axes: Axes, curve: RealArray, data: Data, is_immittance: bool) -> None:
    if is_immittance:
        name = "conductance (S)" if data.parameter == "y" else "resistance (Ω)"
        typical = np.median(np.abs(curve[np.isfinite(curve)]))
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(max(typical, 1e-9 * data.peak))))
        axes.set_ylabel(f"least {name}")
        return
    if data.parameter != "s" or np.nanmax(curve) > 5:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], 1e-6 * data.peak))
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel("gain (largest singular value)")


def draw_steps(axes: Axes, data: Data, model: Model) -> None:
    """The responses to a step at the first input that swing most."""
    with np.errstate(all="ignore"):
        duration = plot_duration(model, 2 * np.pi * data.frequency_scale)
        is_long = duration * data.frequency_scale > _TIMES  # even steps would skip the fast part
        times = (
            np.geomspace(0.02 / data.frequency_scale, duration, _TIMES)
            if is_long
            else np.linspace(0, duration, _TIMES)
        )
        responses = model.step_response(times)[:, :, 0].real
    power = int(np.clip(-np.log10(duration) // 3 + 1, 0, len(_SECONDS) - 1))
    shown = np.sort(np.argsort(-np.ptp(responses, axis=0), kind="stable")[:_MOST_STEPS])
    for color, output in zip(canvas.ENTRY_COLORS, shown.tolist(), strict=False):
        label = f"{(data.parameter or 'h').upper()}({output + 1},1)"
        axes.plot(times * 1000.0**power, responses[:, output], color=color, lw=1, label=label)
    axes.set(xscale="log" if is_long else "linear", xlabel=f"time ({_SECONDS[power]})")
    axes.set_ylabel(f"step response{_STEP_UNITS.get(data.parameter, '')}")
    if model.D.size > 1:
        some = f"{len(shown)} of {model.D.size} entries" if len(shown) < model.D.size else None
        axes.legend(fontsize=8, title=some, title_fontsize=8, ncols=2)
