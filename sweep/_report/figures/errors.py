"""The error against each axis of a study, or by method where it has none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._report.figures.chart import RECOMMENDED, Chart, Panel, Style, Trace, band, category_axis, guide
from sweep._report.figures.series import (
    MOST_POINTS,
    any_unstable,
    error_axis,
    lowest_per,
    numeric_axes,
    on_error_axis,
    others_than,
    parameter_axis,
    setting_points,
    split,
)
from sweep._report.findings import Findings
from sweep._report.ranking import Ranking
from sweep._statistics.ranks import evenly

_MOST_AXES = 4
_MOST_DOTS = 300
_UNSTABLE = Style("#000000", marker="x-thin", size=6)


def _quartiles(ranking: Ranking, settings: Array) -> list[RealArray]:
    groups = ranking.settings.take(settings)
    return [
        on_error_axis(ranking, part)
        for part in groups.quantiles(ranking.errors[groups.members], (0.25, 0.5, 0.75))
    ]


def errors_against_axes(findings: Findings) -> Iterator[Chart]:
    if findings.ranking.measured.any():
        yield from (error_against(findings, name) for name in numeric_axes(findings)[:_MOST_AXES])


def error_against(findings: Findings, name: str) -> Chart:
    ranking = findings.ranking
    x = ranking.value(name)
    y = on_error_axis(ranking, ranking.error)
    unstable = any_unstable(ranking)
    all_series, rest = split(ranking, others_than(ranking, [name]))
    is_scattered = name in ranking.drawn
    curves = []
    marks = []
    left_out = 0
    for series in all_series:
        lowest = lowest_per(ranking, series.settings, [name])
        on_axis = series.settings if is_scattered else lowest
        on_axis = on_axis[~np.isnan(x[on_axis])]
        settings = evenly(on_axis, MOST_POINTS // len(all_series))
        left_out += len(on_axis) - len(settings)
        style = replace(
            series.style, line="" if is_scattered else "solid", size=4.5 if len(settings) < 60 else 2
        )
        curves.append(setting_points(ranking, settings, x, y, style, series.label))
        if not is_scattered:
            q1, _, q3 = _quartiles(ranking, settings)
            curves += band(x[settings], q1, q3, style.color, series.label)
        cross = replace(_UNSTABLE, size=style.size + 1.5)
        shaky = setting_points(ranking, settings[unstable[settings]], x, y, cross, "some unstable")
        marks.append(replace(shaky, belongs_to=series.label))
        for setting in lowest[np.isnan(x[lowest]) & np.isfinite(y[lowest])]:
            ends = np.array([np.nanmin(x), np.nanmax(x)])
            twice = np.array([setting, setting])
            level = Style(style.color, "dash")
            label = f"{series.label} (no {name}{', some unstable' * bool(unstable[setting])})"
            curves.append(Trace(ends, y[twice], level, label, rows=ranking.offered(twice)))
    winners = np.array([setting for setting in findings.winners if not np.isnan(x[setting])], int)
    marks.append(setting_points(ranking, winners, x, y, RECOMMENDED, "recommended"))
    caption = " ".join(_caption(ranking, name, rest, any(trace.style.line == "dash" for trace in curves)))
    title = f"Evenly thinned: {left_out:,} points are left out" if left_out else ""
    panel = Panel(parameter_axis(ranking, name), error_axis(ranking), curves + marks, title, height=4)
    return Chart(f"error-{name}", f"Error against {name}", caption, [panel])


def _caption(ranking: Ranking, name: str, best_over: list[str], has_levels: bool) -> Iterator[str]:
    if name in ranking.drawn:
        yield "Each dot is a setting's median. The other drawn axes differ from dot to dot."
    else:
        if ranking.settings.sizes.max() > 1:
            yield "Lines are medians over the seeds, and bands hold the middle 50%."
        if best_over:
            yield f"Each point is the best over {', '.join(best_over)}."
    if has_levels:
        yield f"A dashed level is the best result without {name}."
    if ranking.trials.failed.any():
        yield "Trials that failed have no error and are left out."


def error_by_method(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    if numeric_axes(findings) or np.count_nonzero(ranking.measured[ranking.settings.members]) < 2:
        return
    all_series, rest = split(ranking, ranking.axes, most=24)
    traces = []
    for line, series in enumerate(all_series):
        setting = lowest_per(ranking, series.settings, [])
        color = series.style.color
        trials = ranking.settings.rows_of(setting[0])
        trials = trials[ranking.measured[trials]]
        trials = evenly(trials[np.argsort(ranking.errors[trials])], _MOST_DOTS)
        jitter = 0.2 if len(trials) > 1 else 0
        heights = line + np.random.default_rng(0).uniform(-jitter, jitter, len(trials))
        q1, median, q3 = _quartiles(ranking, setting)
        traces.append(guide([*q1, *q3], [line, line], Style(color, "solid", width=18, opacity=0.25)))
        traces.append(guide(median, [line], Style(color, marker="line-ns", size=20)))
        stable = ranking.trials["stable"][trials] == 1
        dot = Style(color, marker="circle", size=3.5, opacity=0.7)
        for chosen, style, label in ((stable, dot, ""), (~stable, _UNSTABLE, "unstable")):
            errors = on_error_axis(ranking, ranking.errors[trials[chosen]])
            traces.append(
                Trace(errors, heights[chosen], style, label, rows=ranking.trials.rows[trials[chosen]])
            )
    caption = f"Each dot is a trial (at most {_MOST_DOTS}, evenly by rank). "
    caption += "The bar is the median, and the band holds the middle 50%."
    if rest:
        caption += f" Each line is the best over {', '.join(rest)}."
    names = category_axis([series.label for series in all_series])
    panel = Panel(error_axis(ranking), names, traces, height=0.9 + 0.4 * len(all_series))
    yield Chart("error-method", "Error by method", caption, [panel])
