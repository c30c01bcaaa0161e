"""Which axes of a study with drawn values matter."""

from dataclasses import dataclass

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._groups import Groups
from sweep._report.contest import ROUNDING, TIE
from sweep._report.ranking import Ranking

FEWEST_SETTINGS = 16
_MOST_BINS = 16


@dataclass(frozen=True)
class Influence:
    """The main effect of one axis on the logarithm of one method's median error."""

    method: str
    axis: str
    share: float  # of the variance over the settings
    factor: float  # the typical error where the axis is worst, over that where it is best
    is_clear: bool  # the share is more than chance gives an idle axis


def influences(ranking: Ranking) -> list[Influence]:
    """Each method's axes, the strongest first. A setting without a model counts as the largest error."""
    found: list[Influence] = []
    methods = ranking.value("method")
    for code in np.unique(methods) if ranking.drawn else ():
        own = (methods == code) & (ranking.finished > 0)
        axes = {name: ranking.value(name)[own] for name in ranking.axes}
        axes = {name: values for name, values in axes.items() if len(np.unique(values)) > 1}
        errors = ranking.error[own]
        known = np.isfinite(errors)
        if len(errors) < FEWEST_SETTINGS or not known.any() or axes.keys().isdisjoint(ranking.drawn):
            continue
        logs = np.log(np.maximum(np.where(known, errors, errors[known].max()), ROUNDING))
        method = ranking.trials.plain("method", code)
        effects = [_main_effect(method, name, values, logs) for name, values in axes.items()]
        found += sorted(effects, key=lambda effect: -effect.share)
    return found


def _main_effect(method: str, name: str, axis: Array, logs: RealArray) -> Influence:
    """From the means in bins of the axis. The effect may have any shape."""
    levels, rank = np.unique(axis, return_inverse=True)
    count = min(len(levels), round(np.sqrt(len(axis))), _MOST_BINS)
    bins = Groups.of(len(axis), [rank * count // len(levels)])
    means, _ = bins.spread(logs[bins.members])
    factor = float(np.exp(np.ptp(means)))
    if np.ptp(logs) <= np.log1p(TIE):
        return Influence(method, name, 0.0, factor, False)  # there is no variation worth explaining
    # By degrees of freedom, so that an idle axis gets about 0 and not what the bins would explain by chance.
    within = np.sum((logs[bins.members] - means[bins.labels]) ** 2) / (len(axis) - len(bins))
    share = float(max(0, 1 - within / logs.var(ddof=1)))
    chance = np.sqrt(2 * (len(bins) - 1)) / (len(axis) - 1)  # the standard deviation of an idle axis's share
    return Influence(method, name, share, factor, bool(share > 2 * chance))
