"""The statistics of each group of trials."""

from collections.abc import Iterable, Sequence

import numpy as np

from sweep._algorithms.arrays import Array, RealArray
from sweep._report.groups import Groups
from sweep._report.trials import Trials

PROPERTIES = ("stable", "in_region", "passive", "first_solve_in_region")
DENOMINATORS = (
    "Rates are out of the finished trials, with 95% Wilson intervals; a failed or timed-out trial counts as "
    "not stable, not in the region and not passive. Errors are over the trials that gave a model."
)
_Z_95 = 1.959963984540054


def group_trials(trials: Trials, names: Iterable[str]) -> Groups:
    return Groups.of(len(trials), (trials[name] for name in names if trials.varies(name)))


def wilson(hits: Array, total: Array) -> tuple[RealArray, RealArray]:
    """The 95% score interval of a proportion (Wilson, 1927); NaN where the total is 0."""
    n = np.where(total > 0, total, np.nan)
    centre = (hits + _Z_95**2 / 2) / (n + _Z_95**2)
    half = _Z_95 * np.sqrt(hits * (n - hits) / n + _Z_95**2 / 4) / (n + _Z_95**2)
    return np.where((hits == 0) & (total > 0), 0.0, centre - half), np.where(hits == n, 1.0, centre + half)


def summarize(
    trials: Trials, groups: Groups, errors: Sequence[str], properties: Sequence[str]
) -> dict[str, Array]:
    """One array per statistic, under the names that CSV and JSON use."""
    ok, failed = trials.ok[groups.members], trials.failed[groups.members]
    succeeded, failures = groups.count(ok), groups.count(failed)

    def outcome(name: str) -> RealArray:
        return np.where(ok, trials.at(name, groups.members), np.nan)

    table = {
        "count": groups.sizes,
        "ok": succeeded,
        "failures": failures,
        "pending": groups.sizes - succeeded - failures,
        "n_poles_median": groups.median(outcome("n_poles")),
        "seconds_median": groups.median(outcome("seconds")),
    }
    for name in errors:
        table |= {f"{name}_{key}": value for key, value in _spread(groups, outcome(name)).items()}
    for name in properties:
        values = outcome(name)
        judged = groups.count(~np.isnan(values))
        # Where no model has the property measured, it does not apply, to the failures either.
        total = np.where((judged > 0) | (succeeded == 0), judged + failures, 0)
        table |= _rate(name, groups.count(values == 1), total)
    return table | _rate("failure", failures, succeeded + failures)


def _spread(groups: Groups, values: RealArray) -> dict[str, Array]:
    known = ~np.isnan(values)
    count = groups.count(known)
    with np.errstate(all="ignore"):
        mean = groups.total(np.where(known, values, 0)) / count
        squares = groups.total(np.where(known, values - np.repeat(mean, groups.sizes), 0) ** 2)
        std = np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)
    q1, median, q3, worst = groups.quantiles(values, (0.25, 0.5, 0.75, 1))
    return {"count": count, "mean": mean, "std": std, "median": median, "q1": q1, "q3": q3, "worst": worst}


def _rate(name: str, hits: Array, total: Array) -> dict[str, Array]:
    low, high = wilson(hits, total)
    rate = hits / np.where(total > 0, total, np.nan)
    parts = {"count": hits, "of": total, "rate": rate, "low": low, "high": high}
    return {f"{name}_{key}": value for key, value in parts.items()}
