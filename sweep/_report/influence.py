"""Which axes of a study with drawn values matter: their main effects on the logarithm of the median error."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sweep._math.arrays import Array, RealArray
from sweep._report.ranking import Ranking
from sweep._report.wording import value_texts
from sweep._statistics.effects import main_effects
from sweep._statistics.groups import Values, levels
from sweep._statistics.ranks import ROUNDING

FEWEST_SETTINGS = 16
_FEWEST_IN_GOOD_RANGE = 8
_MOST_SETTINGS = 4096  # more are sampled, which changes a share by about 1%
_DOMINANT = 10  # an axis that changes the error by this factor has a bad range, which may hide the others


@dataclass(frozen=True)
class Influence:
    """The main effect of one axis on the logarithm of one method's median error."""

    method: str
    axis: str
    share: float  # of the variance over the settings
    factor: float  # the typical error where the axis is worst, over that where it is best
    is_clear: bool  # chance does not explain the effect, over all settings or in the good range
    good_range: str = ""  # of the strongest axis, if the effect there is not the one over all settings
    share_in_good_range: float | None = None  # None if too few settings lie there
    factor_in_good_range: float | None = None


def influences(ranking: Ranking) -> list[Influence]:
    """Each method's axes, the strongest first. A setting without a model counts as the largest error."""
    found: list[Influence] = []
    methods = ranking.value("method")
    for method in levels(methods) if ranking.drawn and not ranking.is_signed else ():
        settings = np.flatnonzero((methods == method) & (ranking.finished > 0))
        if len(settings) > _MOST_SETTINGS:
            settings = np.random.default_rng(0).choice(settings, _MOST_SETTINGS, replace=False)
        axes = {name: _as_numbers(ranking.value(name)[settings]) for name in ranking.axes}
        axes = {name: values for name, values in axes.items() if len(np.unique(values)) > 1}
        errors = ranking.median[settings]
        known = np.isfinite(errors)
        if len(errors) < FEWEST_SETTINGS or not known.any() or axes.keys().isdisjoint(ranking.drawn):
            continue
        logs = np.log(np.maximum(np.where(known, errors, errors[known].max()), ROUNDING))
        found += _of_method(ranking, method, axes, logs)
    return found


def _as_numbers(values: Values) -> Array:
    return values.codes if isinstance(values, pd.Categorical) else values


def _of_method(ranking: Ranking, method: str, axes: dict[str, Array], logs: RealArray) -> list[Influence]:
    effects = main_effects(axes, logs)
    names = sorted(effects, key=lambda name: -effects[name].share)
    overall = [
        Influence(method, name, effects[name].share, effects[name].factor, effects[name].is_clear)
        for name in names
    ]
    strongest = effects[names[0]]
    if strongest.factor < _DOMINANT:
        return overall
    good = strongest.values <= (strongest.values.min() + strongest.values.max()) / 2
    where = _range_text(ranking, names[0], axes[names[0]], good)
    if np.count_nonzero(good) < _FEWEST_IN_GOOD_RANGE:
        return [each if each.is_clear else replace(each, good_range=where) for each in overall]
    there = main_effects({name: values[good] for name, values in axes.items()}, logs[good])
    for place, name in enumerate(names[1:], 1):
        is_larger = there[name].factor > effects[name].factor ** 1.25
        was_dwarfed = there[name].share > _DOMINANT * effects[name].share
        if there[name].is_clear and (is_larger or was_dwarfed):
            overall[place] = replace(
                overall[place],
                is_clear=True,
                good_range=where,
                share_in_good_range=there[name].share,
                factor_in_good_range=there[name].factor,
            )
    return overall


def _range_text(ranking: Ranking, name: str, values: Array, good: Array) -> str:
    ends = np.array([values[good].min(), values[good].max()])
    is_interval = np.array_equal(good, (values >= ends[0]) & (values <= ends[1]))
    if not is_interval or ranking.trials.columns[name].kind == "str":
        return f"{name} has its better values"
    return f"{name} is {' to '.join(dict.fromkeys(value_texts(ranking.trials, name, ends)))}"
