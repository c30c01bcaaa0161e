"""A data set alone: its magnitude and phase."""

from typing import Any

import numpy as np

from sweep._data import Data
from sweep._report.figures import canvas
from sweep._report.figures.response import _REFERENCES, _decibels, _frequency_unit

_MOST_ENTRIES = 9
_MOST_DOTS = 300  # beyond this, markers hide the line


def samples_picture(data: Data, format: str) -> bytes:
    """`data` must have been sampled. Of a large matrix the strongest entries are drawn."""
    omega, values = data.omega, data.response
    is_logarithmic = bool(omega[0] >= 0) and len(omega) > 3 and canvas.is_logarithmic(omega[omega > 0])
    title = canvas.literal(data.name, 60)
    if is_logarithmic and omega[0] == 0:
        omega, values = omega[1:], values[1:]
        title += ", without its sample at 0 Hz"
    _, outputs, inputs = values.shape
    strongest = np.argsort(-np.abs(values).mean(axis=0), axis=None, kind="stable")[:_MOST_ENTRIES]
    if len(strongest) < outputs * inputs:
        title += f": the {len(strongest)} strongest of {outputs * inputs} entries"
    unit, label = _frequency_unit(data)
    style: dict[str, Any] = {"lw": 1, "ms": 3, "rasterized": len(omega) > 2000}
    with canvas.house_style():
        figure, (magnitude, phase) = canvas.panels(2, 1, 2.6, sharex=True)
        legend = []
        for color, flat in zip(canvas.COLORS, np.sort(strongest), strict=False):
            row, column = divmod(int(flat), inputs)
            trace = values[:, row, column]
            marker = "o" if len(omega) <= _MOST_DOTS else ""
            [line] = magnitude.plot(omega / unit, _decibels(trace), color=color, marker=marker, **style)
            # Dots, because a line would join the two sides of each wrap.
            angles = np.where(trace == 0, np.nan, np.angle(trace, deg=True))
            phase.plot(omega / unit, angles, color=color, ls="", marker=marker or ".", mew=0, **style)
            legend.append((line, f"{(data.parameter or 'h').upper()}({row + 1},{column + 1})"))
        magnitude.set(title=title, ylabel=f"magnitude (dB{_REFERENCES.get(data.parameter, '')})")
        phase.set(ylabel="phase (°)", ylim=(-195, 195), yticks=[-180, -90, 0, 90, 180], xlabel=label)
        if is_logarithmic:
            phase.set_xscale("log")
        canvas.add_legend(figure, legend if outputs * inputs > 1 else [])
        return canvas.encode(figure, format)
