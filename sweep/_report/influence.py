"""Which axes of a study with drawn values matter.

The logarithm y of each setting's median error is fitted by an additive model, y ≈ c + Σ_j f_j(x_j). Each f_j is a
sum of steps 1[x_j > t], a slope and a parabola in the rank of x_j, so it follows a jump as well as a trend. Terms are
added by forward selection, and their number is that of the lowest extended BIC (Chen and Chen, 2008). An axis is thus
judged against what the others leave unexplained.
"""

from dataclasses import dataclass, replace

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._report.model_selection import ROUNDING, TIE
from sweep._report.ranking import Ranking
from sweep._report.wording import value_texts

FEWEST_SETTINGS = 16
_FEWEST_IN_GOOD_RANGE = 8
_MOST_SETTINGS = 4096  # more are sampled, which changes a share by about 1%
_MOST_TERMS = 30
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


@dataclass(frozen=True)
class _Effect:
    share: float
    values: RealArray  # f_j at each setting

    @property
    def factor(self) -> float:
        return float(np.exp(np.ptp(self.values)))

    @property
    def is_clear(self) -> bool:
        return self.factor > 1 + TIE


def influences(ranking: Ranking) -> list[Influence]:
    """Each method's axes, the strongest first. A setting without a model counts as the largest error."""
    found: list[Influence] = []
    methods = ranking.value("method")
    for code in np.unique(methods) if ranking.drawn and not ranking.is_signed else ():
        settings = np.flatnonzero((methods == code) & (ranking.finished > 0))
        if len(settings) > _MOST_SETTINGS:
            settings = np.random.default_rng(0).choice(settings, _MOST_SETTINGS, replace=False)
        axes = {name: ranking.value(name)[settings] for name in ranking.axes}
        axes = {name: values for name, values in axes.items() if len(np.unique(values)) > 1}
        errors = ranking.error[settings]
        known = np.isfinite(errors)
        if len(errors) < FEWEST_SETTINGS or not known.any() or axes.keys().isdisjoint(ranking.drawn):
            continue
        logs = np.log(np.maximum(np.where(known, errors, errors[known].max()), ROUNDING))
        found += _of_method(ranking, ranking.trials.plain("method", code), axes, logs)
    return found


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


def main_effects(axes: dict[str, Array], y: RealArray) -> dict[str, _Effect]:
    """The additive model of `y`. An axis that gets no term has a share of 0."""
    count = len(y)
    terms = [(name, column) for name, values in axes.items() for column in _terms(values)]
    if not terms or np.ptp(y) <= np.log1p(TIE):
        return {name: _Effect(0.0, np.zeros(count)) for name in axes}
    basis = np.column_stack([column - column.mean() for _, column in terms])
    centred = y - y.mean()
    chosen, gains = _forward_selection(basis, centred)
    coefficients = np.linalg.lstsq(basis[:, chosen], centred)[0]
    effects = {}
    for name in axes:
        own = np.array([terms[term][0] == name for term in chosen], bool)
        share = float(gains[own].sum() / (centred @ centred))
        effects[name] = _Effect(share, basis[:, chosen[own]] @ coefficients[own])
    return effects


def _terms(values: Array) -> list[RealArray]:
    """The shapes that an axis's effect is built from. No step sets a single setting apart: it may be an outlier."""
    levels, rank = np.unique(values, return_inverse=True)
    thresholds = np.unique(np.linspace(0, len(levels) - 1, 257).astype(int))
    steps = [(rank > threshold).astype(float) for threshold in thresholds]
    shapes = [step for step in steps if 2 <= step.sum() <= len(step) - 2]
    if len(levels) > 2:
        slope = rank / (len(levels) - 1) - 0.5
        shapes += [slope, slope**2]
    return shapes


def _forward_selection(basis: RealArray, y: RealArray) -> tuple[Array, RealArray]:
    """The columns of the best model, and by how much each lowered the residual sum of squares."""
    count, choices = basis.shape
    residual = y.copy()
    remaining = basis.copy()  # each column without its part along the chosen ones
    floor = 1e-12 * (y @ y)  # keeps rounding from counting as an effect
    penalty = np.log(count) + 2 * np.log(choices)
    chosen = []
    gains = []
    criteria = [0.0]
    for step in range(min(count // 4, _MOST_TERMS)):
        norms = np.einsum("ij,ij->j", remaining, remaining)
        gain = (residual @ remaining) ** 2 / np.where(norms > 1e-8, norms, np.inf)
        best = int(gain.argmax())
        if gain[best] <= floor:
            break
        before = residual @ residual
        direction = remaining[:, best] / np.sqrt(norms[best])
        residual -= direction * (direction @ residual)
        remaining -= np.outer(direction, direction @ remaining)
        freedom = count - 2 - step
        criteria.append(
            criteria[-1] + freedom * np.log((residual @ residual + floor) / (before + floor)) + penalty
        )
        chosen.append(best)
        gains.append(gain[best])
    kept = int(np.argmin(criteria))
    return np.array(chosen[:kept], int), np.array(gains[:kept])
