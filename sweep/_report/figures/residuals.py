"""Errors laid over each other: the methods' against frequency, and those against noisy and clean data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sweep._report.figures.chart import COLORS, Axis, Chart, Panel, Style, Trace, band, loggable
from sweep._report.figures.fit import peaks_of
from sweep._report.figures.models import fit_of
from sweep._report.figures.series import (
    MOST_POINTS,
    at_level,
    numeric_axes,
    others_than,
    parameter_axis,
    setting_style,
)
from sweep._report.findings import Findings
from sweep._report.wording import setting_text
from sweep._statistics.ranks import evenly

_MOST_METHODS = 6
# An interpolant has no error at its support points, so the axis ends at this share of the lowest typical error.
_DEPTH = 1e-2
_AGAINST = {
    "err_rms": ("against the noisy data", Style(COLORS[1], "solid", "square", size=3)),
    "err_rms_clean": ("against the clean data", Style(COLORS[0], "solid", "circle", size=3)),
}


def residuals(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    leaders = findings.main.candidates.leaders[:_MOST_METHODS]
    traces: list[Trace] = []
    for setting in sorted(leaders, key=lambda setting: -ranking.median[setting]) if len(leaders) > 1 else ():
        position = ranking.typical(setting)
        if (fit := fit_of(ranking, position)) is None:
            continue
        errors = loggable(fit.errors[fit.on_axis].max(axis=(1, 2)))
        kept = peaks_of(errors, MOST_POINTS)
        unit, label = fit.frequency_unit
        x = Axis(label, "log" if fit.is_logarithmic else "linear")
        name = ranking.describe(setting) + " (unstable)" * bool(ranking.trials["stable"][position] == 0)
        # The lower ones are wider, so that curves that coincide all show.
        width = np.linspace(2, 0.8, len(leaders))[len(traces)]
        style = replace(setting_style(ranking, setting), marker="", width=width)
        traces.append(Trace(fit.data.omega[fit.on_axis][kept] / unit, errors[kept], style, name))
    if len(traces) < 2:
        return
    lowest = _DEPTH * min(float(np.median(trace.y)) for trace in traces)
    y = Axis(
        "|model − data| / peak", "log", limits=(lowest, 3 * max(float(trace.y.max()) for trace in traces))
    )
    caption = "The median trial of each method's best setting: its worst entry, without any added noise."
    panel = Panel(x, y, traces, height=4)
    yield Chart("residuals", at_level("Error against frequency", findings.main), caption, [panel])


def noisy_and_clean(findings: Findings) -> Iterator[Chart]:
    """Along the main axis, through the best setting. It shows whether the noisy data alone would find that setting."""
    ranking = findings.ranking
    names = [name for name in numeric_axes(findings) if name not in (*ranking.noise_axes, *ranking.drawn)]
    answer = next((each for each in findings.answers if ranking.noise[each.candidates.among].all()), None)
    if not (names and answer and answer.candidates.leaders and ranking.trials.has("err_rms_clean")):
        return
    best, x = answer.candidates.leaders[0], ranking.value(names[0])
    fixed = ["method", *others_than(ranking, names[:1])]
    alike = answer.candidates.among & ~np.isnan(x)
    for values in map(ranking.value, fixed):
        alike &= pd.isna(values) if pd.isna(values[best]) else values == values[best]
    settings = evenly(np.flatnonzero(alike)[np.argsort(x[alike])], MOST_POINTS)
    if len(settings) < 2:
        return
    groups, traces = ranking.settings.take(settings), []
    for column, (label, style) in _AGAINST.items():
        errors = ranking.selection.measured(column, groups.members)
        centres = groups.mean(errors) if ranking.question.stat == "mean" else groups.median(errors)
        traces.append(Trace(x[settings], loggable(centres), style, label))
        q1, q3 = map(loggable, groups.quantiles(errors, (0.25, 0.75)))
        traces += band(x[settings], q1, q3, style.color, label)
    caption = f"{setting_text(ranking.trials, ranking.settings.first[best], fixed)}."
    if groups.sizes.max() > 1:
        caption += f" Lines are {ranking.question.stat}s over the seeds, and bands hold the middle 50%."
    panel = Panel(parameter_axis(ranking, names[0]), Axis("RMS error / peak", "log"), traces, height=4)
    yield Chart("noisy-clean", at_level("Noisy and clean data", answer), caption, [panel])
