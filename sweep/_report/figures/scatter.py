"""Figures of drawn axes: which of them matter, and the error at the points that were drawn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep._report.figures.chart import (
    RECOMMENDED,
    RED,
    Axis,
    Chart,
    Panel,
    Style,
    Trace,
    category_axis,
    color_axis,
    loggable,
)
from sweep._report.figures.series import (
    MOST_POINTS,
    any_unstable,
    error_axis,
    method_style,
    numeric_axes,
    others_than,
    parameter_axis,
    setting_points,
    split,
)
from sweep._report.findings import Findings
from sweep._statistics.ranks import evenly


def axis_influences(findings: Findings) -> Iterator[Chart]:
    effects = findings.influences
    if len({effect.axis for effect in effects}) < 2:
        return
    names: list[str] = []
    traces = []
    for effect in effects:
        subject = f"{effect.method}: {effect.axis}"
        bars = (
            [(f"{subject}, ×{effect.factor:.3g}", effect.share)] if effect.is_clear and effect.share else []
        )
        if effect.share_in_good_range is not None:
            name = f"{subject}, ×{effect.factor_in_good_range:.3g}\nwhere {effect.good_range}"
            bars.append((name, effect.share_in_good_range))
        style = Style(method_style(findings.ranking.trials, effect.method).color, "solid", width=12)
        nothing = "not judged" if effect.good_range else "no clear effect"
        for name, share in bars or [(f"{subject}, {nothing}", 0.0)]:
            traces.append(Trace(np.array([0, 100 * share]), np.full(2, len(names)), style))
            names.append(name)
    caption = (
        "What each axis explains alone, and the factor between the typical errors where it is worst and best. "
        "What the bars leave over comes from axes acting together, or from the seeds. "
        "A setting without a model counts as the largest error."
    )
    x = Axis(f"% of the variance of log {findings.ranking.metric}", limits=(0, 100))
    panel = Panel(x, category_axis(names), traces, height=0.8 + 0.4 * len(names))
    yield Chart("influence", "Which axes matter", caption, [panel])


def scattered_map(findings: Findings) -> Iterator[Chart]:
    ranking = findings.ranking
    names = numeric_axes(findings)[:2]
    if len(names) < 2 or set(names).isdisjoint(ranking.drawn) or ranking.is_signed:
        return
    x, y = map(ranking.value, names)
    errors = loggable(ranking.error)
    unstable = any_unstable(ranking)
    on_map = ~np.isnan(x + y)
    all_series, _ = split(ranking, others_than(ranking, names), most=4)
    panels = []
    for series in all_series:
        placed = series.settings[on_map[series.settings]]
        if not np.isfinite(errors[placed]).any():
            continue
        # The lowest errors last, so that they lie on top.
        settings = evenly(placed[np.argsort(-errors[placed])], MOST_POINTS // len(all_series))
        measured = np.isfinite(errors[settings])
        dot = Style(marker="circle", size=6.5 if len(settings) < 400 else 4)
        winners = np.intersect1d(findings.winners, placed).astype(int)
        traces = [
            replace(
                setting_points(ranking, settings[measured], x, y, dot), colors=errors[settings[measured]]
            ),
            setting_points(ranking, settings[~measured], x, y, replace(dot, hollow=True), "no model"),
            setting_points(
                ranking, settings[unstable[settings]], x, y, Style(RED, marker="x-thin"), "some unstable"
            ),
            setting_points(ranking, winners, x, y, RECOMMENDED, "recommended"),
        ]
        title = series.label + f": {len(settings):,} of {len(placed):,} settings" * (
            len(settings) < len(placed)
        )
        color = color_axis(error_axis(ranking).label, errors[on_map])
        across, up = (parameter_axis(ranking, name) for name in names)
        panels.append(Panel(across, up, traces, title, color=color, height=3.8))
    if panels:
        caption = (
            "Each dot is a setting that was tried, coloured by its median error. Nothing is interpolated."
        )
        yield Chart("scatter", f"Error over {names[0]} and {names[1]}", caption, panels, 2)
