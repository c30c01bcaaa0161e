"""Settings compared seed by seed, which takes the luck of the draw out of their difference."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sweep._base.wording import counted
from sweep._math.arrays import Array, RealArray
from sweep._report.model_selection import Candidates
from sweep._report.ranking import Ranking
from sweep._statistics.groups import Groups
from sweep._statistics.intervals import bootstrap_mean, t_quantile
from sweep._statistics.ranks import TIE

_TINY = 1e-300


@dataclass(frozen=True)
class Comparison:
    """`ratio` is the geometric mean of the rival's error over the reference's, on the same seeds."""

    reference: str
    rival: str
    pairs: int
    unpaired: int  # seeds on which both have finished, and one has no model
    rival_wins: int
    rival_unstable: int  # trials
    ratio: float
    low: float
    high: float
    rival_method: str
    is_random: bool
    remarks: list[str]  # on models that are of no use, whatever their error
    better: str | None  # the side whose errors are clearly lower
    is_better_flawed: bool  # it is among those that `remarks` or `unpaired` speak of


def compare_methods(candidates: Candidates) -> list[Comparison]:
    """Each other method's best setting against the best of all, at the same noise level."""
    ranking = candidates.ranking
    if not ranking.trials.varies("method") or not candidates.leaders or ranking.is_signed:
        return []
    reference, methods = candidates.leaders[0], ranking.value("method")
    rivals = candidates.narrowed(
        (ranking.noise == ranking.noise[reference]) & (methods != methods[reference])
    )
    return [compare_settings(ranking, reference, rival) for rival in rivals.leaders]


def compare_settings(ranking: Ranking, reference: int, rival: int, *, with_noise: bool = False) -> Comparison:
    describe = partial(ranking.describe, with_noise=with_noise)
    trials = ranking.trials
    our_rows, their_rows = ranking.settings.rows_of(reference), ranking.settings.rows_of(rival)
    ours, theirs = _errors_by_seed(ranking, our_rows, their_rows)
    both_finished = ~np.isnan(ours) & ~np.isnan(theirs)
    paired = np.isfinite(ours) & np.isfinite(theirs)
    logs = np.log(np.maximum(theirs[paired], _TINY)) - np.log(np.maximum(ours[paired], _TINY))
    ratio, low, high = np.exp([logs.mean() if len(logs) else np.nan, *bootstrap_mean(logs)]).tolist()
    better, rows, errors = (rival, their_rows, theirs) if ratio < 1 else (reference, our_rows, ours)
    return Comparison(
        better=describe(better) if _is_clear(logs) else None,
        is_better_flawed=bool(_flaws(ranking, rows, "") or np.isinf(errors).any()),
        reference=describe(reference),
        rival=describe(rival),
        pairs=len(logs),
        unpaired=int(np.count_nonzero(both_finished & ~paired)),
        rival_wins=int(np.count_nonzero(logs < 0)),
        rival_unstable=int(np.count_nonzero(trials["stable"][their_rows] == 0)),
        ratio=ratio,
        low=low,
        high=high,
        rival_method=trials["method"][their_rows[0]],
        is_random=any(
            not np.isnan(seed[[our_rows[0], their_rows[0]]]).all() for seed in trials.seeds.values()
        ),
        remarks=[*_flaws(ranking, their_rows, ""), *_flaws(ranking, our_rows, "the other is ")],
    )


def _is_clear(logs: RealArray) -> bool:
    """Whether the mean is beyond a practical tie and outside Student's interval, which holds for few seeds too."""
    if len(logs) < 2:
        return bool(len(logs) and abs(logs[0]) > np.log1p(TIE))
    reach = t_quantile(len(logs) - 1, 0.975) * logs.std(ddof=1) / np.sqrt(len(logs))
    return bool(abs(logs.mean()) > max(reach, np.log1p(TIE)))


def _errors_by_seed(ranking: Ranking, our_rows: Array, their_rows: Array) -> tuple[RealArray, RealArray]:
    """Each side's error on each seed: infinite if it has no model, and NaN if it has not run that seed."""
    trials, rows = ranking.trials, np.concatenate([our_rows, their_rows])
    is_ours = np.arange(len(rows)) < len(our_rows)
    taken = [~np.isnan(seed[rows]) for seed in trials.seeds.values()]
    seeds = [seed[rows] for seed in trials.seeds.values()]
    shared = [seed for seed, flags in zip(seeds, taken, strict=True) if flags.all()]
    is_fixed = [not any(flags[side].any() for flags in taken) for side in (is_ours, ~is_ours)]
    # A setting that takes no seed gives the same on each of the other's. Otherwise a seed that only one of the two
    # takes cannot pair them, and its trials count by their median.
    draws = Groups.of(len(rows), seeds if any(is_fixed) else shared)
    no_model = np.where(trials.finished[rows], np.inf, np.nan)
    errors = np.where(ranking.measured[rows], ranking.errors[rows], no_model)

    def by_seed(side: Array, fixed: bool) -> RealArray:
        if fixed:
            return np.full(len(draws), errors[side][0])
        return draws.median(np.where(side, errors, np.nan)[draws.members])

    return by_seed(is_ours, is_fixed[0]), by_seed(~is_ours, is_fixed[1])


def _flaws(ranking: Ranking, rows: Array, subject: str) -> list[str]:
    trials = ranking.trials
    stable = trials["stable"][rows]
    flaws = {
        "unstable": stable == 0,
        "outside the region": (stable == 1) & (trials["in_region"][rows] == 0),
        "short of the requirements": trials.ok[rows] & ~ranking.selection.meets[rows],
    }
    return [
        f"{subject}{flaw} in {counted(int(flags.sum()), 'trial')}"
        for flaw, flags in flaws.items()
        if flags.any()
    ]
