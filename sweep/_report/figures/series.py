"""Which of a study's parameters go along an axis, and which tell the curves apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sweep._math.arrays import Array, RealArray
from sweep._options.flags import NOISE, NOISE_MODEL
from sweep._report.figures.chart import (
    COLORS,
    RECOMMENDED,
    RED,
    Axis,
    Style,
    Trace,
    axis_for,
    loggable,
    shade,
    short_names,
)
from sweep._report.findings import Answer, Findings
from sweep._report.metric import MEANINGS, OVER_THE_PEAK
from sweep._report.model_selection import RELIABLE
from sweep._report.ranking import Ranking
from sweep._report.trials import Trials
from sweep._report.wording import setting_text
from sweep._statistics.groups import Groups, levels
from sweep._statistics.ranks import TIE, evenly

MOST_POINTS = 1500  # in a panel: a browser draws more slowly, and the eye gains nothing
_MAX_CURVES = 8
_MARKERS = (
    "circle",
    "square",
    "diamond",
    "triangle-up",
    "triangle-down",
    "cross",
    "triangle-left",
    "hexagon",
)
_AXIS_LABELS = {
    "order": "order (poles or states)",
    "tol": "tolerance (relative to the peak)",
    "alpha": "stability margin α (scaled plane)",
    "sigma": "SDP margin σ",
    "radius": "radius (scaled plane)",
    "strip": "strip half-height (scaled plane)",
    "min_real": "least real part (scaled plane)",
    "cone": "cone half-angle (rad)",
    "noise": "noise RMS (relative to the peak)",
    "noise_floor": "noise floor (relative to the peak)",
    "outliers": "share of outliers",
}
_SHADES = 0.45
MOST_PANELS = 12
_UNSTABLE = Style(RED, marker="x-thin")
_FAILED = Style("#000000", marker="circle", hollow=True)
_MISSES = Style("#F0309A", marker="square", hollow=True)


@dataclass(frozen=True)
class Series:
    label: str
    settings: Array
    style: Style


def method_style(trials: Trials, method: str) -> Style:
    """By the method's place among all of the store's, so that it is the same in every figure of every report."""
    number = trials.frame.method.cat.categories.get_loc(method)
    return Style(COLORS[number % len(COLORS)], "solid", _MARKERS[number % len(_MARKERS)])


def setting_style(ranking: Ranking, setting: int) -> Style:
    trials = ranking.trials
    return method_style(trials, trials["method"][ranking.settings.first[setting]])


def setting_points(
    ranking: Ranking, settings: Array, x: RealArray, y: RealArray, style: Style, label: str = ""
) -> Trace:
    """`x` and `y` have a value for every setting. Each point stands for its setting's median trial."""
    return Trace(x[settings], y[settings], style, label, rows=ranking.offered(settings), of_settings=True)


def flaws(ranking: Ranking, shown: Array, x: Array, y: Array, size: float) -> list[Trace]:
    """Marks on the settings whose error alone would mislead."""
    shown = shown[~np.isnan(y[shown])]
    groups = ranking.settings.take(shown)
    is_unstable = groups.count(ranking.trials["stable"][groups.members] == 0) > 0
    has_failed = groups.count(ranking.trials.failed[groups.members]) > 0
    traces = [
        setting_points(ranking, shown[is_unstable], x, y, replace(_UNSTABLE, size=size), "some unstable"),
        setting_points(ranking, shown[has_failed], x, y, replace(_FAILED, size=1.8 * size), "some failed"),
    ]
    if requirements := ranking.selection.requirements:
        misses = groups.count(ranking.selection.meets[groups.members]) < RELIABLE * ranking.finished[shown]
        label = f"misses {' and '.join(map(str, requirements))}"
        traces.append(setting_points(ranking, shown[misses], x, y, replace(_MISSES, size=1.6 * size), label))
    return traces


def stars(findings: Findings, among: Array, x: Array, y: Array) -> Trace:
    winners = np.intersect1d(findings.winners if findings.ranking.question.star else [], among).astype(int)
    return setting_points(findings.ranking, winners, x, y, RECOMMENDED, "recommended")


def parameter_axis(ranking: Ranking, name: str) -> Axis:
    is_integer = ranking.trials.columns[name].kind == "int"
    label = _AXIS_LABELS.get(name, name)
    if name == NOISE.name and any(level.noise_model != NOISE_MODEL.default for level in ranking.levels):
        label = "noise level"  # it is not a share of the peak
    return axis_for(label, ranking.value(name), integer=is_integer)


def error_axis(ranking: Ranking) -> Axis:
    name = ranking.metric
    return Axis(
        MEANINGS.get(name, name) + " / peak" * (name in OVER_THE_PEAK),
        "linear" if ranking.is_signed else "log",
    )


def on_error_axis(ranking: Ranking, errors: RealArray) -> RealArray:
    return np.where(np.isfinite(errors), errors, np.nan) if ranking.is_signed else loggable(errors)


def at_level(title: str, answer: Answer) -> str:
    """For a figure of only one of several noise levels."""
    return f"{title}, at {answer.level}" if answer.level else title


def levels_of(ranking: Ranking, name: str) -> Array:
    return levels(ranking.value(name))


def numeric_axes(findings: Findings) -> list[str]:
    """The one that matters most first, where that is known, and else the one with the most values."""
    ranking = findings.ranking
    names = [name for name in ranking.axes if ranking.trials.columns[name].kind in ("int", "float")]
    counts = {name: len(levels_of(ranking, name)) for name in names}
    shares = {name: sum(each.share for each in findings.influences if each.axis == name) for name in names}
    return sorted(
        (name for name in names if counts[name] > 1), key=lambda name: (-shares[name], -counts[name])
    )


def _by(ranking: Ranking, names: Sequence[str]) -> Groups:
    return Groups.of(len(ranking.settings), (ranking.value(name) for name in names))


def others_than(ranking: Ranking, shown: Sequence[str]) -> list[str]:
    """The remaining axes, without those that are paired with the ones shown."""
    count = len(_by(ranking, ["method", *shown]))
    return [name for name in ranking.axes if len(_by(ranking, ["method", *shown, name])) > count]


def conditions(ranking: Ranking, shown: Sequence[str]) -> tuple[dict[str, Array], str]:
    """The settings at each noise level, apart from the axes shown, by its name; and a caption if some are left out."""
    names = [name for name in ranking.noise_axes if name in ranking.axes and name not in shown]
    if not names:
        return {"": np.arange(len(ranking.settings))}, ""
    codes, titles = pd.factorize(np.array([ranking.level_text(level, shown) for level in ranking.levels]))
    kept = evenly(np.arange(len(titles)), MOST_PANELS)
    parts = {str(titles[code]): np.flatnonzero(codes[ranking.level_of] == code) for code in kept}
    caption = f" These are {len(kept)} of the {len(titles):,} values of {', '.join(names)}."
    return parts, caption * (len(kept) < len(titles))


def choices_besides(ranking: Ranking, shown: Sequence[str]) -> list[str]:
    """The remaining axes that a user may choose."""
    others = others_than(ranking, [*shown, *ranking.noise_axes])
    return [name for name in others if name not in ranking.conditions]


def hides_drawn_condition(ranking: Ranking, shown: Sequence[str]) -> bool:
    return any(name in ranking.conditions and name not in shown for name in ranking.drawn)


def split(ranking: Ranking, names: Sequence[str], most: int = _MAX_CURVES) -> tuple[list[Series], list[str]]:
    """One series per method and per value of as many `names` as stay readable; and the names left over."""
    keys = ["method"]
    rest: list[str] = []
    # Errors at different noise levels are the least fit to be merged.
    for name in sorted(
        names, key=lambda name: (name not in ranking.conditions, len(levels_of(ranking, name)))
    ):
        if name not in ranking.drawn and len(_by(ranking, [*keys, name])) <= most:
            keys.append(name)
        else:
            rest.append(name)
    groups = _by(ranking, keys)
    methods, all_series = ranking.value("method")[groups.first], []
    labels = short_names(
        [setting_text(ranking.trials, first, keys) for first in ranking.settings.first[groups.first]], 48
    )
    for number, setting in enumerate(groups.first):
        style, siblings = setting_style(ranking, setting), np.flatnonzero(methods == methods[number])
        if len(siblings) == len(groups) > 1:  # no other method needs the colours
            style = Style(COLORS[number % len(COLORS)], "solid", _MARKERS[number % len(_MARKERS)])
        elif len(siblings) > 1:  # shades of the method's colour, from dark to light
            place = number - siblings[0]
            lightness = np.linspace(-_SHADES, _SHADES, len(siblings))[place]
            style = Style(shade(style.color, lightness), "solid", _MARKERS[place % len(_MARKERS)])
        all_series.append(Series(labels[number], groups.rows_of(number), style))
    return all_series, rest


def lowest_per(findings: Findings, settings: Array, names: Sequence[str]) -> Array:
    """For each combination of the named values, in rising order, the setting with the lowest error.

    A recommended one wins a tie, so that its star has a point to lie on.
    """
    ranking = findings.ranking
    errors = ranking.error[settings]
    errors = errors * (1 - TIE * np.sign(errors) * np.isin(settings, findings.winners))
    settings = settings[np.argsort(errors, kind="stable")]
    return settings[Groups.of(len(settings), (ranking.value(name)[settings] for name in names)).first]
