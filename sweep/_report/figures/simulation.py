"""The validation record's outputs beside the model's."""

import numpy as np

from sweep._math.models.validation import nearest_output, simulation_errors
from sweep._report.figures.chart import COLORS, GREY, Axis, Panel, Style, Trace
from sweep._report.figures.fit import Fit, outline_of
from sweep._report.figures.response import time_unit

_MOST_OUTPUTS = 4
_POINTS = 1000  # of a curve
_DETAIL = 150  # samples that a reader can follow one by one


def simulated(fit: Fit) -> list[Panel]:
    """For the outputs simulated worst, each in its worst experiment: all of it, and a short stretch."""
    if fit.model is None or (record := fit.data.validation) is None:
        return []
    with np.errstate(all="ignore"):
        y = nearest_output(fit.model, record)
    errors = simulation_errors(record.y, y)
    outputs, experiments = errors.shape
    seconds, unit = time_unit(len(y) / record.fs)
    times = np.arange(len(y)) / record.fs / seconds
    panels = []
    for output in sorted(np.argsort(-errors.max(axis=1))[:_MOST_OUTPUTS]):
        experiment = errors[output].argmax()
        measured, ours = record.y[:, output, experiment], y[:, output, experiment]
        # Without the offset, so that the error can share the axis.
        curves = {
            "measured": (measured - measured.mean(), Style(GREY, "solid", width=1.8, opacity=0.5)),
            "simulated": (ours - measured.mean(), Style(COLORS[0], "solid", width=0.8)),
            "measured − simulated": (measured - ours, Style(COLORS[1], "solid", width=0.8)),
        }
        which = f" in experiment {experiment + 1}, the worst of {experiments}" * (experiments > 1)
        length = min(_DETAIL, len(y) // 4)
        start = np.clip(np.abs(measured - measured.mean()).argmax() - length // 2, 0, len(y) - length)
        for title, shown in (
            (f"error {errors[output, experiment]:.2%}", slice(None)),
            ("around the largest swing", slice(start, start + length)),
        ):
            traces = []
            for label, (values, style) in curves.items():
                kept = outline_of(values[shown], _POINTS)
                traces.append(Trace(times[shown][kept], values[shown][kept], style, label))
            name = f"output {output + 1}{f' of {outputs}' * (outputs > _MOST_OUTPUTS)}, less its mean"
            panels.append(Panel(Axis(f"time ({unit}){which}"), Axis(name), traces, title, height=2.7))
    return panels
