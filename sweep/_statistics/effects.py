"""The main effects of several axes on one outcome.

The logarithm y of an error is fitted by an additive model, y ≈ c + Σ_j f_j(x_j). Each f_j is a
sum of steps 1[x_j > t], a slope and a parabola in the rank of x_j, so it follows a jump as well as a trend. Terms are
added by forward selection, and their number is that of the lowest extended BIC (Chen and Chen, 2008). An axis is thus
judged against what the others leave unexplained.
"""

from dataclasses import dataclass

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._statistics.ranks import TIE

_MOST_TERMS = 30


@dataclass(frozen=True)
class Effect:
    share: float
    values: RealArray  # f_j at each setting

    @property
    def factor(self) -> float:
        return float(np.exp(np.ptp(self.values)))

    @property
    def is_clear(self) -> bool:
        return self.factor > 1 + TIE


def main_effects(axes: dict[str, Array], y: RealArray) -> dict[str, Effect]:
    """The additive model of `y`. An axis that gets no term has a share of 0."""
    count = len(y)
    terms = [(name, column) for name, values in axes.items() for column in _terms(values)]
    if not terms or np.ptp(y) <= np.log1p(TIE):
        return {name: Effect(0.0, np.zeros(count)) for name in axes}
    basis = np.column_stack([column - column.mean() for _, column in terms])
    centred = y - y.mean()
    chosen, gains = _forward_selection(basis, centred)
    coefficients = np.linalg.lstsq(basis[:, chosen], centred)[0]
    effects = {}
    for name in axes:
        own = np.array([terms[term][0] == name for term in chosen], bool)
        share = float(gains[own].sum() / (centred @ centred))
        effects[name] = Effect(share, basis[:, chosen[own]] @ coefficients[own])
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
