"""How a report's numbers came about, where a reader would not assume it."""

from collections.abc import Iterator

import numpy as np

from sweep._base.wording import counted
from sweep._options.spelling import option
from sweep._report.findings import Findings
from sweep._report.influence import FEWEST_SETTINGS
from sweep._report.ranking import Ranking
from sweep._report.regions import takes_region
from sweep._statistics.groups import levels
from sweep._statistics.intervals import MedianIntervals
from sweep._statistics.precision import judged_errors


def notes_on(findings: Findings, precision: float | None) -> Iterator[str]:
    ranking = findings.ranking
    if ranking.regions:
        yield _region_note(ranking, ranking.regions.text)
    if copies := len(ranking.trials) - len(ranking.settings.members):
        yield (
            "At noise 0 the seed changes nothing, so some trials repeat one fit. Errors and rates count it once, "
            f"and leave out the repeats: {counted(copies, 'trial')}."
        )
    if precision and ranking.is_random.any():
        yield _stopping_rule(ranking, precision)
    if len(findings.answers) < len(findings.noise_levels):
        yield (
            f"Only {len(findings.answers)} of the {len(findings.noise_levels):,} noise levels get a "
            f"recommendation. Choose another with {option('where', 'noise=X')}."
        )
    for name, clause in findings.unused_axes.items():
        yield f"{name} {clause}. Those errors say nothing of its effect."
    if ranking.is_signed:
        yield f"{ranking.metric} takes negative values, so its ratios and logarithmic figures are left out."
    elif ranking.drawn and not findings.influences:
        yield (
            f"To tell which axes matter takes {FEWEST_SETTINGS} finished settings of a method. Raise "
            f"{option('draws')}."
        )


def _region_note(ranking: Ranking, region: str) -> str:
    trials = ranking.trials
    unconstrained = ~takes_region(trials)
    methods = ", ".join(levels(trials["method"][unconstrained]))
    note = f"The study's region ({region}) is not imposed on {methods}, but in_region is judged against it."
    if unknown := np.count_nonzero(unconstrained & trials.ok & np.isnan(trials["in_region"])):
        note += (
            f" That takes the poles, which {option('models', False)} did not keep for "
            f"{counted(int(unknown), 'trial')}."
        )
    return note


def _stopping_rule(ranking: Ranking, precision: float) -> str:
    trials, settings = ranking.trials, ranking.settings.take(ranking.is_random)
    errors = judged_errors(lambda name: trials[name][settings.members], trials.columns, settings.labels)
    tight = int(MedianIntervals.of(settings, errors).are_within(precision).sum())
    seeds = ranking.finished[ranking.is_random]
    span = " to ".join(f"{count:,}" for count in sorted({seeds.min(), seeds.max()}))
    rest = "; for the others the seeds ran out, or the run was stopped" if tight < len(settings) else ""
    return (
        f"Stopping rule ({option('precision', f'{precision:g}')}): a setting gets seeds in rounds, up to 10, 15, "
        "20, 30, 40, 60 and so on, until the 95% interval of its median error, from order statistics, is within "
        f"±{100 * precision:g}% of that median. The error is err_rms_clean, or err_h2 for a system without noise. "
        f"{tight:,} of {counted(len(settings), 'setting')} got there{rest}. They ran on {span} seeds."
    )
