"""Which of a study's parameters go along an axis, and which tell the curves apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._report.figures.canvas import COLORS, MARKERS, literal
from sweep._report.groups import Groups
from sweep._report.ranking import Ranking
from sweep._report.wording import setting_text

_MAX_CURVES = 8


@dataclass(frozen=True)
class Series:
    label: str
    settings: Array
    style: dict[str, Any]


def style_of(number: int) -> dict[str, Any]:
    return {"color": COLORS[number % len(COLORS)], "marker": MARKERS[number % len(MARKERS)]}


def levels_of(ranking: Ranking, name: str) -> Array:
    values = ranking.value(name)
    return np.unique(values[~np.isnan(values)])


def numeric_axes(ranking: Ranking) -> list[str]:
    """The one with the most values first."""
    names = [name for name in ranking.axes if ranking.trials.columns[name].kind in ("int", "float")]
    counts = {name: len(levels_of(ranking, name)) for name in names}
    return sorted((name for name in names if counts[name] > 1), key=lambda name: -counts[name])


def _by(ranking: Ranking, names: Sequence[str]) -> Groups:
    return Groups.of(len(ranking.settings), (ranking.value(name) for name in names))


def others_than(ranking: Ranking, shown: Sequence[str]) -> list[str]:
    """The remaining axes, without those that are paired with the ones shown."""
    count = len(_by(ranking, ["method", *shown]))
    return [name for name in ranking.axes if len(_by(ranking, ["method", *shown, name])) > count]


def split(ranking: Ranking, names: Sequence[str], most: int = _MAX_CURVES) -> tuple[list[Series], list[str]]:
    """One series per method and per value of as many `names` as stay readable; and the names left over."""
    keys = ["method"]
    rest: list[str] = []
    # Errors at different noise levels are the least fit to be merged.
    for name in sorted(names, key=lambda name: (name != "noise", len(levels_of(ranking, name)))):
        (keys if len(_by(ranking, [*keys, name])) <= most else rest).append(name)
    groups = _by(ranking, keys)
    labels = (setting_text(ranking.trials, ranking.settings.first[setting], keys) for setting in groups.first)
    return [Series(literal(label), groups.rows_of(k), style_of(k)) for k, label in enumerate(labels)], rest


def lowest_per(ranking: Ranking, settings: Array, names: Sequence[str]) -> Array:
    """For each combination of the named values, in rising order, the setting with the lowest error."""
    settings = settings[np.argsort(ranking.error[settings], kind="stable")]
    return settings[Groups.of(len(settings), (ranking.value(name)[settings] for name in names)).first]


def any_unstable(ranking: Ranking) -> Array:
    return ranking.settings.count(ranking.trials.at("stable", ranking.settings.members) == 0) > 0
