"""Methods compared seed by seed, which takes the luck of the draw out of their difference."""

from dataclasses import dataclass

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.groups import Groups
from sweep._report.ranking import Ranking
from sweep._store.columns import SEEDS

_RESAMPLES = 2000
_LARGEST_RESAMPLE = 1000
_TINY = 1e-300


@dataclass(frozen=True)
class Comparison:
    """`ratio` is the geometric mean of the rival's error over the reference's, on the same seeds."""

    reference: str
    rival: str
    pairs: int
    unpaired: int  # seeds on which one of the two has no model
    rival_wins: int
    rival_unstable: int  # trials
    ratio: float
    low: float
    high: float


def bootstrap_mean(values: RealArray) -> tuple[float, float]:
    """The 95% percentile interval of the mean. It is seeded, so that a report can be reproduced.

    `scipy.stats.bootstrap` takes 1.4 times as long for 1,000 values and 200 times for 100,000, and over a
    second to import.
    """
    if len(values) < 2:
        return np.nan, np.nan
    # Many values are resampled m out of n, and the spread scaled by √(m / n).
    size = min(len(values), _LARGEST_RESAMPLE)
    means = np.random.default_rng(0).choice(values, (_RESAMPLES, size)).mean(axis=1)
    low, high = values.mean() + (np.quantile(means, (0.025, 0.975)) - values.mean()) * np.sqrt(
        size / len(values)
    )
    return float(low), float(high)


def compare_methods(ranking: Ranking) -> list[Comparison]:
    """Each other method's best setting against the best of all, at the same noise level."""
    if not ranking.trials.varies("method") or not (leaders := ranking.best_of_each_method()):
        return []
    reference = leaders[0]
    if "noise" in ranking.axes:
        noise = np.nan_to_num(ranking.value("noise"))
        leaders = ranking.best_of_each_method(noise == noise[reference])
    return [_compare(ranking, reference, rival) for rival in leaders if rival != reference]


def _compare(ranking: Ranking, reference: int, rival: int) -> Comparison:
    trials = ranking.trials
    sides = ranking.settings.rows_of(reference), ranking.settings.rows_of(rival)
    rows = np.concatenate(sides)
    seeds = [trials.at(name, rows) for name in SEEDS if name in trials.columns]
    # A seed that only one of the two takes cannot pair them: its trials count by their median.
    draws = Groups.of(len(rows), (seed for seed in seeds if not np.isnan(seed).any()))
    errors = np.where(ranking.measured[rows], trials.at(ranking.metric, rows), np.nan)[draws.members]
    is_rival: Array = draws.members >= len(sides[0])
    ours, theirs = (draws.median(np.where(side, errors, np.nan)) for side in (~is_rival, is_rival))
    logs = np.log(np.maximum(theirs, _TINY)) - np.log(np.maximum(ours, _TINY))
    logs = logs[~np.isnan(logs)]
    ratio, low, high = np.exp([logs.mean() if len(logs) else np.nan, *bootstrap_mean(logs)]).tolist()
    return Comparison(
        reference=ranking.describe(reference),
        rival=ranking.describe(rival),
        pairs=len(logs),
        unpaired=len(draws) - len(logs),
        rival_wins=int(np.count_nonzero(logs < 0)),
        rival_unstable=int(np.count_nonzero(trials.at("stable", sides[1]) == 0)),
        ratio=ratio,
        low=low,
        high=high,
    )
