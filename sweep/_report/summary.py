"""The statistics of each group of trials."""

from collections.abc import Iterable, Sequence

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._report.selection import Selection
from sweep._report.trials import Trials
from sweep._statistics.groups import Groups
from sweep._statistics.intervals import MedianIntervals, wilson

PROPERTIES = ("stable", "in_region", "passive", "first_solve_in_region")
COUNTS = ("count", "ok", "failures", "pending", "left_out")
REQUIRED = "required"  # the rate at which all of --require is met
DENOMINATORS = (
    "Rates are out of the finished trials, with 95% Wilson intervals where those are random; a failed or timed-out "
    "trial counts as not stable, not in the region and not passive. Errors are over the trials that gave a model."
)


def telling_properties(trials: Trials, names: Iterable[str]) -> list[str]:
    """Without `in_region` where it only repeats `stable`."""
    repeats = np.array_equal(trials["stable"], trials["in_region"], equal_nan=True)
    return [name for name in names if not (repeats and name == "in_region")]


def without_copies(trials: Trials, groups: Groups) -> Groups:
    """Of a group's trials that differ only in a seed without effect, one stays: if possible, one with a model."""
    if not trials.has_copies:
        return groups
    members = groups.members
    best_first = np.lexsort((~trials.finished[members], ~trials.ok[members]))
    keys = [
        groups.labels,
        *(seed[members] for seed in trials.seeds.values()),
        *(trials[name][members] for name in trials.setting_columns if trials.varies(name)),
    ]
    fits = Groups.of(len(members), (key[best_first] for key in keys))
    stays = np.zeros(len(members), bool)
    stays[best_first[fits.first]] = True
    return Groups(members[stays], groups.count(stays))


def summarize(
    selection: Selection, groups: Groups, errors: Sequence[str], properties: Sequence[str]
) -> dict[str, Array]:
    """One array per statistic, under the names that CSV and JSON use."""
    table, fits = _counts(selection, groups), without_copies(selection.trials, groups)
    for name in dict.fromkeys(("n_poles", f"n_{selection.size_unit}", "seconds")):
        table[f"{name}_median"] = fits.median(selection.measured(name, fits.members))
    for name in errors:
        spread = _spread(fits, selection.measured(name, fits.members))
        table |= {f"{name}_{key}": values for key, values in spread.items()}
    return table | _rates(selection, fits, properties)


def median_intervals(selection: Selection, groups: Groups, errors: Sequence[str]) -> dict[str, Array]:
    table, is_random = {}, _is_random(selection.trials, groups)
    for name in errors:
        intervals = MedianIntervals.of(groups, selection.measured(name, groups.members))
        table[f"{name}_median_low"] = np.where(is_random, intervals.low, np.nan)
        table[f"{name}_median_high"] = np.where(is_random, intervals.high, np.nan)
    return table


def _is_random(trials: Trials, groups: Groups) -> Array:
    return groups.count(trials.is_random[groups.members]) == groups.sizes


def _counts(selection: Selection, groups: Groups) -> dict[str, Array]:
    trials, kept = selection.trials, selection.kept
    flags = {
        "count": kept,
        "ok": kept & trials.ok,
        "failures": kept & trials.failed,
        "pending": kept & ~trials.finished,
    }
    if selection.filters:
        flags["left_out"] = ~kept
    return {name: groups.count(values[groups.members]) for name, values in flags.items()}


def _spread(groups: Groups, values: RealArray) -> dict[str, Array]:
    grouped = groups.grouped(values)
    q1, median, q3 = groups.quantiles(values, (0.25, 0.5, 0.75))
    moments = {name: grouped.agg(name).to_numpy() for name in ("count", "mean", "std")}
    return moments | {"median": median, "q1": q1, "q3": q3, "worst": groups.largest(values)}


def _rates(selection: Selection, groups: Groups, properties: Sequence[str]) -> dict[str, Array]:
    """Out of all of a group's finished trials, whatever the filters on outcomes leave out."""
    trials, members = selection.trials, groups.members
    succeeded, failures = groups.count(trials.ok[members]), groups.count(trials.failed[members])
    is_random = _is_random(trials, groups)

    def rate(name: str, hits: Array, total: Array) -> dict[str, Array]:
        low, high = wilson(hits, np.where(is_random, total, 0))
        share = hits / np.where(total > 0, total, np.nan)
        parts = {"count": hits, "of": total, "rate": share, "low": low, "high": high}
        return {f"{name}_{key}": values for key, values in parts.items()}

    table: dict[str, Array] = {}
    for name in properties:
        values = np.where(trials.ok[members], trials[name][members], np.nan)
        judged = groups.count(~np.isnan(values))
        # Where no model has the property measured, it does not apply, to the failures either.
        applies = (judged > 0) | (succeeded == 0)
        table |= rate(name, groups.count(values == 1), np.where(applies, judged + failures, 0))
    if selection.requirements:
        table |= rate(REQUIRED, groups.count(selection.meets[members]), succeeded + failures)
    return table | rate("failure", failures, succeeded + failures)
