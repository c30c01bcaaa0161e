"""Why nothing can be recommended, and which settings come nearest to the requirements."""

import numpy as np

from sweep._algorithms.errors import InputError
from sweep._report.contest import RELIABLE, Contest
from sweep._report.ranking import Ranking
from sweep._report.where import Condition
from sweep._report.wording import value_texts
from sweep._wording import counted

_NEAREST_SHOWN = 3


class UnmetRequirements(InputError):
    """No setting meets them. For a command this is an answer, with exit code 1, and not bad input."""


def why_none(contest: Contest) -> list[str]:
    ranking, trials = contest.ranking, contest.ranking.trials
    rows = ranking.settings.take(contest.among).members
    ok = trials.ok[rows]
    if not ok.any():
        if trials.failed[rows].any():
            return ["No trial gave a model. Remove the cause of the failures, and run the study again."]
        return ["No trial has finished. Wait for the run, or start it again."]
    kept = ok & ranking.selection.kept[rows]
    if not kept.any():
        return [f"No trial gave a model with {' and '.join(map(str, ranking.selection.filters))}."]
    if contest.has_requirements:
        return _unmet(contest)
    if not ranking.measured[rows].any():
        return [f"No trial has a finite {ranking.metric}. Choose another metric."]
    if ranking.regions and (trials.at("stable", rows)[kept] == 1).any():
        return [
            f"No model is known to be in the region that the study asked for ({ranking.regions.text}). Use a method "
            "that takes a region, such as dvf or stabaaa, or choose among the others with --where method=NAME."
        ]
    return ["No model is stable. Use a stable method, such as vf or stabaaa, or pass --allow-unstable."]


def _unmet(contest: Contest) -> list[str]:
    ranking = contest.ranking
    sentences = [f"No setting gives a {ranking.usable_model} in at least {RELIABLE:.0%} of its trials."]
    for condition in ranking.selection.requirements:
        if not ranking.trials.has(condition.column):
            sentences.append(f"No trial has a value of {condition.column}, so none can meet {condition}.")
    return sentences + [f"Nearest: {_record(ranking, setting)}" for setting in _nearest(contest)]


def _nearest(contest: Contest) -> list[int]:
    """Those that succeed most often; among equals, those that miss by the least."""
    ranking, settings = contest.ranking, contest.ranking.settings
    trials = ranking.trials
    miss = sum(condition.miss(trials) for condition in ranking.selection.requirements) + ~ranking.sound
    mean_miss, _ = settings.spread(np.where(trials.finished, miss, np.nan)[settings.members])
    order = np.lexsort((ranking.poles, mean_miss, -ranking.reliability))
    with_models = contest.among & ~np.isnan(ranking.poles)
    return order[with_models[order]][:_NEAREST_SHOWN].tolist()


def _record(ranking: Ranking, setting: int) -> str:
    trials, rows = ranking.trials, ranking.settings.rows_of(setting)
    finished = int(ranking.finished[setting])

    def tally(condition: Condition) -> str:
        text = f"{condition} in {np.count_nonzero(condition.is_met(trials)[rows]):,}"
        values = trials.at(condition.column, rows)
        if not condition.is_bound or np.isnan(values).all():
            return text
        [median] = value_texts(trials, condition.column, np.nanmedian(values, keepdims=True))
        return f"{text} ({'median' if finished > 1 else 'it is'} {median})"

    parts = list(map(tally, ranking.selection.requirements))
    if unsound := np.count_nonzero((trials.ok & ~ranking.sound)[rows]):
        parts.append(f"unstable{' or outside the region' if ranking.regions else ''} in {unsound:,}")
    if pending := ranking.settings.sizes[setting] - finished:
        parts.append(f"{pending:,} more pending")
    return f"{ranking.describe(setting)}. Of {counted(finished, 'trial')}: {', '.join(parts)}."
