"""The error against each axis of a study, or by method where it has none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._report.figures.chart import RECOMMENDED, Chart, Panel, Style, Trace, band, category_axis, guide
from sweep._report.figures.series import (
    MOST_POINTS,
    Series,
    choices_besides,
    conditions,
    error_axis,
    flaws,
    hides_drawn_condition,
    lowest_per,
    numeric_axes,
    on_error_axis,
    parameter_axis,
    setting_points,
    split,
    stars,
)
from sweep._report.findings import Findings
from sweep._report.metric import OVER_THE_PEAK
from sweep._report.ranking import Ranking
from sweep._statistics.ranks import evenly

_MOST_AXES = 4
_MOST_DOTS = 300
_WIDEST_SHARED_SCALE = 1e8
_HIGHEST = 100  # times the peak: models that diverge further would flatten the curves of the others
_UNSTABLE = Style("#000000", marker="x-thin", size=6)


def _quartiles(ranking: Ranking, settings: Array) -> list[RealArray]:
    groups = ranking.settings.take(settings)
    return [
        on_error_axis(ranking, part)
        for part in groups.quantiles(ranking.errors[groups.members], (0.25, 0.75))
    ]


def errors_against_axes(findings: Findings) -> Iterator[Chart]:
    if findings.ranking.measured.any():
        yield from (error_against(findings, name) for name in numeric_axes(findings)[:_MOST_AXES])


def error_against(findings: Findings, name: str) -> Chart:
    """With a panel for each of the study's conditions."""
    ranking = findings.ranking
    x = ranking.value(name)
    y = on_error_axis(ranking, ranking.error)
    all_series, rest = split(ranking, choices_besides(ranking, [name]))
    parts, omission = conditions(ranking, [name])
    is_scattered = name in ranking.drawn or hides_drawn_condition(ranking, [name])
    most = MOST_POINTS // (len(all_series) * len(parts))
    panels = []
    for title, among in parts.items():
        curves: list[Trace] = []
        marks = []
        left_out = 0
        for series in all_series:
            own = np.intersect1d(series.settings, among)
            lowest = lowest_per(findings, own, [name])
            on_axis = own if is_scattered else lowest
            on_axis = on_axis[~np.isnan(x[on_axis])]
            settings = evenly(on_axis, most)
            left_out += len(on_axis) - len(settings)
            size = 4.5 if len(settings) < 60 else 2
            style = replace(series.style, line="" if is_scattered else "solid", size=size)
            label = series.label + " (no model)" * bool(np.isnan(y[series.settings]).all())
            curves.append(setting_points(ranking, settings, x, y, style, label))
            if not is_scattered and len(settings):
                q1, q3 = _quartiles(ranking, settings)
                curves += band(x[settings], q1, q3, style.color, series.label)
            marks += [
                replace(mark, belongs_to=series.label) for mark in flaws(ranking, settings, x, y, size + 1.5)
            ]
            marks.append(replace(stars(findings, on_axis, x, y), belongs_to=series.label))
            if not hides_drawn_condition(ranking, [name]):
                curves += _levels(ranking, series, name, lowest[np.isnan(x[lowest]) & np.isfinite(y[lowest])])
        traces = [*curves, *sorted(marks, key=lambda mark: mark.style == RECOMMENDED)]
        title = ". ".join(
            filter(None, (title, f"Evenly thinned: {left_out:,} points are left out" * bool(left_out)))
        )
        height = 3.6 if len(parts) <= 3 else 2.8
        panels.append(Panel(parameter_axis(ranking, name), error_axis(ranking), traces, title, height=height))
    omission += _set_scale(ranking, panels)
    has_levels = any(trace.style.line == "dash" for panel in panels for trace in panel.traces)
    caption = " ".join(_caption(ranking, name, is_scattered, rest, has_levels)) + omission
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    return Chart(f"error-{name}", f"Error against {name}", caption, panels, columns)


def _set_scale(ranking: Ranking, panels: list[Panel]) -> str:
    """One for all panels, so that heights can be compared, unless that flattens the curves. Returns a caption."""
    errors = [np.concatenate([np.empty(0), *(trace.y for trace in panel.traces)]) for panel in panels]
    everything = np.concatenate(errors)
    if ranking.is_signed:
        return " Each panel has its own scale." * (len(panels) > 1)
    is_cut = ranking.metric in OVER_THE_PEAK and (everything > _HIGHEST).any() and (everything < 1).any()
    top = _HIGHEST if is_cut else np.inf

    def limits(values: RealArray) -> tuple[float, float] | None:
        if not (values < top).any():
            return None
        low, high = float(np.nanmin(values)), min(float(np.nanmax(values)), top)
        margin = 1.02 * (high / low) ** 0.06
        return low / margin, high * margin

    shared = limits(everything)
    is_shared = len(panels) == 1 or shared is None or shared[1] < _WIDEST_SHARED_SCALE * shared[0]
    for panel, own in zip(panels, errors, strict=True):
        panel.y = replace(panel.y, limits=shared if is_shared else limits(own))
    caption = "" if is_shared else " Each panel has its own scale."
    return caption + (f" Errors above {_HIGHEST} times the peak run off the axis." if is_cut else "")


def _levels(ranking: Ranking, series: Series, name: str, settings: Array) -> Iterator[Trace]:
    """A dashed line for each of these settings, which do not use the axis."""
    x = ranking.value(name)
    for setting in settings:
        is_unstable = (ranking.trials["stable"][ranking.settings.rows_of(setting)] == 0).any()
        yield Trace(
            np.array([np.nanmin(x), np.nanmax(x)]),
            on_error_axis(ranking, ranking.error[[setting, setting]]),
            Style(series.style.color, "dash"),
            f"{series.label} (no {name}{', some unstable' * bool(is_unstable)})",
            rows=ranking.offered([setting, setting]),
            of_settings=True,
        )


def _caption(
    ranking: Ranking, name: str, is_scattered: bool, best_over: list[str], has_levels: bool
) -> Iterator[str]:
    if is_scattered:
        yield f"Each dot is a setting's {ranking.question.stat}. The other axes differ from dot to dot."
    else:
        if ranking.settings.sizes.max() > 1:
            yield f"Lines are {ranking.question.stat}s over the seeds, and bands hold the middle 50%."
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
    all_series, rest = split(ranking, choices_besides(ranking, []), most=24)
    parts, omission = conditions(ranking, [])
    all_series = [
        replace(series, label=", ".join(filter(None, (series.label, title))), settings=own)
        for title, among in parts.items()
        for series in all_series
        if len(own := np.intersect1d(series.settings, among))
    ]
    traces = []
    for line, series in enumerate(all_series):
        setting = lowest_per(findings, series.settings, [])
        color = series.style.color
        trials = ranking.settings.rows_of(setting[0])
        trials = trials[ranking.measured[trials]]
        trials = evenly(trials[np.argsort(ranking.errors[trials])], _MOST_DOTS)
        jitter = 0.2 if len(trials) > 1 else 0
        heights = line + np.random.default_rng(0).uniform(-jitter, jitter, len(trials))
        q1, q3 = _quartiles(ranking, setting)
        traces.append(guide([*q1, *q3], [line, line], Style(color, "solid", width=18, opacity=0.25)))
        centre = on_error_axis(ranking, ranking.error[setting])
        traces.append(guide(centre, [line], Style(color, marker="line-ns", size=20)))
        stable = ranking.trials["stable"][trials] == 1
        dot = Style(color, marker="circle", size=3.5, opacity=0.7)
        for chosen, style, label in ((stable, dot, ""), (~stable, _UNSTABLE, "unstable")):
            errors = on_error_axis(ranking, ranking.errors[trials[chosen]])
            traces.append(
                Trace(errors, heights[chosen], style, label, rows=ranking.trials.rows[trials[chosen]])
            )
    caption = f"Each dot is a trial (at most {_MOST_DOTS}, evenly by rank). "
    caption += f"The bar is the {ranking.question.stat}, and the band holds the middle 50%."
    if rest:
        caption += f" Each line is the best over {', '.join(rest)}."
    names = category_axis([series.label for series in all_series])
    panel = Panel(error_axis(ranking), names, traces, height=0.9 + 0.4 * len(all_series))
    yield Chart("error-method", "Error by method", caption + omission, [panel])
