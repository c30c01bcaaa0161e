"""Whether `--precision` keeps its word, and what it saves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

import sweep
from sweep._driver.rounds import choose_rounds
from sweep._examples import write_example
from sweep._statistics.groups import Groups
from sweep._statistics.intervals import MedianIntervals

_SETTINGS, _MOST_SEEDS = 4000, 200
_ERRORS = {
    "log-normal, σ = 0.1": stats.lognorm(0.1),
    "log-normal, σ = 0.3": stats.lognorm(0.3),
    "uniform": stats.uniform(0.7, 0.6),
    "heavy-tailed": stats.fisk(8),
    "exponential": stats.expon(),
}


def stopped_early(errors: np.ndarray, precision: float) -> tuple[MedianIntervals, float]:
    """The runner's own rule on errors of shape (settings, seeds): the last intervals, and the share of fits run."""
    setting, flat = np.repeat(np.arange(len(errors)), errors.shape[1]), errors.ravel()
    rounds = choose_rounds(
        setting, np.ones(len(flat), bool), precision, lambda done: np.where(done, flat, np.nan)
    )
    run = np.any(list(rounds), axis=0)
    return MedianIntervals.of(Groups.of(len(flat), [setting]), np.where(run, flat, np.nan)), float(run.mean())


def coverage(intervals: MedianIntervals, truth: float | np.ndarray) -> float:
    return float(np.mean((intervals.low <= truth) & (truth <= intervals.high)))


def self_stopping() -> Iterator[str]:
    """how often the last interval of --precision holds the true median, and the fits saved on the noise example"""
    rng = np.random.default_rng(0)
    for name, distribution in _ERRORS.items():
        errors = distribution.rvs((_SETTINGS, _MOST_SEEDS), random_state=rng)
        shares = [coverage(stopped_early(errors, p)[0], distribution.median()) for p in (0.05, 0.1, 0.2)]
        yield f"{name}: covered {', '.join(f'{share:.1%}' for share in shares)} at ±5%, ±10%, ±20%"
    study = write_example("noise", Path(), False, [])
    whole = sweep.run(study, out="whole.zarr", models=False, holdout=0, progress=False)
    medians = whole.to_dataframe().groupby("alpha").err_rms_clean.median()
    for precision in (0.02, 0.05, 0.1):
        out = f"{precision}.zarr"
        trials = sweep.run(
            study, out=out, precision=precision, models=False, holdout=0, progress=False
        ).to_dataframe()
        shift = (trials.groupby("alpha").err_rms_clean.median() / medians - 1).abs().max()
        total = whole.counts()["ok"]
        yield (
            f"noise example at ±{precision:.0%}: {len(trials):,} of {total:,} fits, {1 - len(trials) / total:.0%} "
            f"saved; no median is more than {shift:.1%} from that of all seeds"
        )
