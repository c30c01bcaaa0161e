"""Why nothing can be recommended, and which settings come nearest to the requirements."""

import numpy as np

from sweep._base.wording import counted
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._report.model_selection import RELIABLE, Candidates
from sweep._report.ranking import Ranking
from sweep._report.where import Condition
from sweep._report.wording import value_texts

_NEAREST_SHOWN = 3


class UnmetRequirements(InputError):
    """No setting meets them. For a command this is an answer, with exit code 1, and not bad input."""


def why_none(candidates: Candidates) -> list[str]:
    ranking, trials = candidates.ranking, candidates.ranking.trials
    rows = ranking.settings.take(candidates.among).members
    ok = trials.ok[rows]
    if not ok.any():
        if trials.failed[rows].any():
            return ["No trial gave a model. Remove the cause of the failures, and run the study again."]
        return ["No trial has finished. Wait for the run, or start it again."]
    kept = ok & ranking.selection.kept[rows]
    if not kept.any():
        return [f"No trial gave a model with {' and '.join(map(str, ranking.selection.filters))}."]
    if ranking.selection.requirements:
        return _unmet(candidates)
    if not ranking.measured[rows].any():
        return [f"No trial has a finite {ranking.metric}. Choose another metric."]
    if ranking.regions and (trials["stable"][rows][kept] == 1).any():
        return [
            f"No model is known to be in the region that the study asked for ({ranking.regions.text}). Use a method "
            "that takes a region, such as dvf or stabaaa, or choose among the others with "
            f"{option('where', 'method=NAME')}."
        ]
    return [
        f"No model is stable. Use a stable method, such as vf or stabaaa, or pass {option('allow_unstable')}."
    ]


def _unmet(candidates: Candidates) -> list[str]:
    ranking = candidates.ranking
    how_often = f" in at least {RELIABLE:.0%} of its trials" if ranking.finished.max() > 1 else ""
    sentences = [f"No setting gives a {ranking.usable_model}{how_often}."]
    for condition in ranking.selection.requirements:
        if not ranking.trials.has(condition.column):
            sentences.append(f"No trial has a value of {condition.column}, so none can meet {condition}.")
    sentences += [f"Nearest: {_record(ranking, setting)}" for setting in nearest(candidates)]
    if ranking.successes[candidates.among].any():
        sentences.append(
            f"For a model that meets this whatever the other seeds do, use {option('where')} in place of "
            f"{option('require')}."
        )
    return sentences


def nearest(candidates: Candidates) -> list[int]:
    """Those that succeed most often; among equals, those that miss by the least."""
    ranking, settings = candidates.ranking, candidates.ranking.settings
    trials = ranking.trials
    miss = sum(condition.miss(trials) for condition in ranking.selection.requirements) + ~ranking.sound
    mean_miss = settings.grouped(np.where(trials.finished, miss, np.nan)[settings.members]).mean()
    order = np.lexsort((ranking.sizes, mean_miss, -ranking.reliability))
    with_models = candidates.among & ~np.isnan(ranking.sizes)
    return order[with_models[order]][:_NEAREST_SHOWN].tolist()


def _record(ranking: Ranking, setting: int) -> str:
    trials, rows = ranking.trials, ranking.settings.rows_of(setting)
    finished = int(ranking.finished[setting])

    def tally(condition: Condition) -> str:
        met = np.count_nonzero(condition.is_met(trials)[rows])
        if finished > 1:
            text = f"{condition} is met in {met:,} of {finished:,} trials"
        else:
            text = f"{condition} is {'met' if met else 'not met'}"
        values = trials[condition.column][rows]
        if not condition.is_bound or np.isnan(values).all():
            return text
        [median] = value_texts(trials, condition.column, np.nanmedian(values, keepdims=True))
        return f"{text} ({'median' if finished > 1 else 'the value is'} {median})"

    parts = list(map(tally, ranking.selection.requirements))
    if unsound := np.count_nonzero((trials.ok & ~ranking.sound)[rows]):
        flaw = "unstable or outside the region" if ranking.regions else "unstable"
        parts.append(f"{unsound:,} of its models {'is' if unsound == 1 else 'are'} {flaw}")
    if pending := ranking.settings.sizes[setting] - finished:
        parts.append(f"{counted(pending, 'trial')} still pending")
    return f"{ranking.describe(setting)}, where {'; '.join(parts)}."
