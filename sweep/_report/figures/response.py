"""A model over its data: magnitude, phase and error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sweep._algorithms.arrays import Array, RealArray
from sweep._algorithms.models.model import Model
from sweep._data import Data
from sweep._report.figures import canvas

_MOST_ENTRIES = 4
_MOST_NAMED = 12
_TINT = 0.62  # pale but opaque: dense translucent dots would add up to the colour of the model's line
_CURVE_POINTS = 1500
_MOST_SAMPLES = 4000
_DOTS: dict[str, Any] = {"ls": "", "marker": "o", "ms": 4.5, "mew": 0, "zorder": 1.8, "rasterized": True}
_PREFIXES = ("", "k", "M", "G", "T")
_REFERENCES = {"y": " re 1 S", "z": " re 1 Ω"}


def draw_response(
    panels: Sequence[Axes], data: Data, model: Model, own_color: str = canvas.COLORS[0]
) -> list[tuple[Any, str]]:
    """Draw on three panels that share their x axis, and return the legend's entries.

    A single response gets `own_color`.
    """
    magnitude, phase, error = panels
    omega, values = data.omega, data.response
    with np.errstate(all="ignore"):
        misfit = np.abs(model(1j * omega) - values) / data.peak
    entries = _entries(values, misfit)
    logarithmic = bool(omega[0] >= 0) and len(omega) > 3 and canvas.is_logarithmic(omega[omega > 0])
    if logarithmic:
        omega, values, misfit = omega[omega > 0], values[omega > 0], misfit[omega > 0]
        error.set_xscale("log")
    samples = np.linspace(0, len(omega) - 1, min(len(omega), _MOST_SAMPLES)).astype(int)
    dense = _between_samples(omega[samples], model, logarithmic)
    with np.errstate(all="ignore"):
        curve = model(1j * dense)
    unit, label = _frequency_unit(data)
    legend = []
    is_single = values[0].size == 1
    for color, (i, j) in zip(
        [own_color] if is_single else canvas.ENTRY_COLORS, sorted(entries), strict=False
    ):
        tint = canvas.shade(color, _TINT)
        for axes, part in ((magnitude, _decibels), (phase, _degrees)):
            axes.plot(omega[samples] / unit, part(values[samples, i, j]), color=tint, **_DOTS)
        [line] = magnitude.plot(dense / unit, _decibels(curve[:, i, j]), color=color, lw=1)
        angles = _degrees(curve[:, i, j])
        wraps = np.flatnonzero(np.abs(np.diff(angles)) > 270) + 1
        phase.plot(
            np.insert(dense / unit, wraps, np.nan), np.insert(angles, wraps, np.nan), color=color, lw=1
        )
        error.plot(
            omega / unit, canvas.loggable(misfit[:, i, j]), color=color, lw=0.8, rasterized=len(omega) > 2000
        )
        name = _entry_name(data, i, j) + (", fitted worst" if (i, j) == entries[0] else "")
        legend.append((line, "model" if is_single else name))
    if len(entries) < values[0].size:
        magnitude.set_title(_omitted(data, entries), loc="right", fontsize=8, color="#56616E")
        worst = canvas.loggable(misfit.max(axis=(1, 2)))
        [line] = error.plot(
            omega / unit, worst, color="#777777", lw=0.8, zorder=1, rasterized=len(omega) > 2000
        )
        legend.append((line, "largest of all entries"))
    magnitude.set_ylabel(f"magnitude (dB{_REFERENCES.get(data.parameter, '')})")
    phase.set(ylabel="phase (°)", ylim=(-195, 195), yticks=[-180, -90, 0, 90, 180])
    error.set(ylabel="|error| / peak", xlabel=label, yscale="log")
    # A sample that the model interpolates would stretch the axis down to rounding.
    error.set_ylim(bottom=max(error.get_ylim()[0], float(np.nanmax(canvas.loggable(misfit))) * 1e-7))
    canvas.finish_log_axis(error.yaxis)
    return [(Line2D([], [], ls="", marker="o", color=canvas.shade("#444444", _TINT)), "data"), *legend]


def _between_samples(omega: RealArray, model: Model, logarithmic: bool) -> RealArray:
    """Frequencies that also show what the model does where there are no data, such as a spurious peak."""
    grid = (np.geomspace if logarithmic else np.linspace)(omega[0], omega[-1], _CURVE_POINTS)
    resonances = model.poles.imag[(model.poles.imag > omega[0]) & (model.poles.imag < omega[-1])]
    return np.unique(np.concatenate([grid, omega, resonances]))


def _entries(values: Array, misfit: Array) -> list[tuple[int, int]]:
    """The entry with the largest error, then the strongest. If not all fit, one of a reciprocal pair is enough."""
    strength = np.abs(values).mean(axis=0)
    outputs, inputs = strength.shape
    is_reciprocal = (
        outputs == inputs and np.abs(values - values.transpose(0, 2, 1)).max() < 0.02 * np.abs(values).max()
    )
    skips_mirrors = is_reciprocal and strength.size > _MOST_ENTRIES
    entries = [divmod(int(np.argmax(misfit.max(axis=0))), inputs)]
    for flat in np.argsort(-strength, axis=None, kind="stable").tolist():
        i, j = divmod(flat, inputs)
        if (i, j) not in entries and not (skips_mirrors and (j, i) in entries):
            entries.append((i, j))
        if len(entries) == _MOST_ENTRIES:
            break
    return entries


def _entry_name(data: Data, i: int, j: int) -> str:
    return f"{(data.parameter or 'h').upper()}({i + 1},{j + 1})"


def _omitted(data: Data, shown: list[tuple[int, int]]) -> str:
    """Said in the figure itself, which may be saved without its caption."""
    count = data.response[0].size - len(shown)
    if count > _MOST_NAMED:
        return f"Not shown: the {count:,} entries that the legend does not name"
    others = (entry for entry in np.ndindex(data.response[0].shape) if entry not in shown)
    return f"Not shown: {', '.join(_entry_name(data, *entry) for entry in others)}"


def _frequency_unit(data: Data) -> tuple[float, str]:
    """The axis's unit in rad/s, and its label."""
    if data.system is not None and not data.parameter:
        return 1.0, "angular frequency ω (rad/s)"
    power = int(np.clip(np.log10(data.frequency_scale) // 3, 0, len(_PREFIXES) - 1))
    return 2 * np.pi * 1000.0**power, f"frequency ({_PREFIXES[power]}Hz)"


def _decibels(values: Array) -> RealArray:
    return 20 * np.log10(np.where(values == 0, np.nan, np.abs(values)))


def _degrees(values: Array) -> RealArray:
    return np.angle(values, deg=True)
