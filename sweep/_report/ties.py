"""Which settings the seeds cannot tell from a chosen one.

A rival is told apart if Student's test on the logarithms of the errors, seed by seed, shows it to be worse. The best of
many leads by luck too, so the level of 5% is shared among all the rivals (Bonferroni).
"""

import numpy as np
import pandas as pd

from sweep._math.arrays import Array, RealArray
from sweep._report.ranking import Ranking
from sweep._statistics.intervals import t_quantile
from sweep._statistics.ranks import ROUNDING


def may_be_luck(ranking: Ranking, chosen: int, rivals: Array) -> Array:
    """For each rival, whether the seeds leave open that it is as good. That takes several seeds."""
    if not len(rivals) or not (ranking.is_random[chosen] or ranking.is_random[rivals].any()):
        return np.zeros(len(rivals), bool)
    ours, theirs = ranking.settings.rows_of(chosen), ranking.settings.take(rivals)
    own = pd.Series(_logarithms(ranking, ours), _draws(ranking, ours)).dropna()
    on_same_seed = own.reindex(_draws(ranking, theirs.members)).to_numpy()
    logarithms = _logarithms(ranking, theirs.members)
    is_paired = theirs.count(~np.isnan(logarithms - on_same_seed)) > 1
    differences = theirs.grouped(logarithms - np.where(is_paired[theirs.labels], on_same_seed, own.mean()))
    count, mean, variance = (differences.agg(name).to_numpy() for name in ("count", "mean", "var"))
    # Without common seeds, as beside a setting that takes none, the scatter of both sides counts.
    own_part = np.where(is_paired | (len(own) < 2), 0, own.var() / max(len(own), 1))
    standard_error = np.sqrt(np.nan_to_num(variance) / np.maximum(count, 1) + own_part)
    freedom, kinds = np.unique(np.maximum(np.where(count > 1, count, len(own)) - 1, 1), return_inverse=True)
    limits = np.array([t_quantile(each, 1 - 0.05 / max(len(rivals), 2)) for each in freedom.tolist()])
    return mean <= limits[kinds] * standard_error


def _logarithms(ranking: Ranking, positions: Array) -> RealArray:
    errors = np.where((ranking.usable & ranking.measured)[positions], ranking.errors[positions], np.nan)
    return errors if ranking.is_signed else np.log(np.maximum(errors, ROUNDING**2))


def _draws(ranking: Ranking, positions: Array) -> Array:
    """One number for each trial's seeds, of which there are at most two kinds."""
    seeds = (np.nan_to_num(seed[positions], nan=-1) for seed in ranking.trials.seeds.values())
    return np.sum([seed * unit for seed, unit in zip(seeds, (1, 1j), strict=False)], axis=0)
