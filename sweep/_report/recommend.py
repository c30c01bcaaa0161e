"""The answer of a study: which model to take, why, and how to get it."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import InputError
from sweep._report.contest import FEW_SEEDS, RELIABLE, TIE, Contest
from sweep._report.metric import AGAINST_FITTED_DATA, MEANINGS
from sweep._report.ranking import KEEPS_UNSTABLE_POLES, Ranking
from sweep._report.wording import error_text
from sweep._wording import counted, one_line

# Worst errors, as shares of the peak.
_ROUGH, _POOR = 0.1, 0.5


@dataclass(frozen=True)
class Recommendation:
    row: int  # in the store
    trial: dict[str, Any]
    setting: str
    warnings: list[str]  # why the model may be of no use, though it is the best
    reasons: list[str]
    command: str | None  # None if the model was not kept


def recommend(contest: Contest) -> Recommendation | None:
    ranking, winner = contest.ranking, contest.winner
    if winner is None:
        return None
    trials, position = ranking.trials, ranking.typical(winner)
    reader, row = trials.reader, int(trials.rows[position])
    trial = reader.row(row) | {"in_region": trials.cell("in_region", position)}
    reasons = [
        *_merits(contest, winner),
        *_passed_over(contest, winner),
        *_limits_of_the_study(contest, winner, trial),
        *_remarks_on_the_model(ranking, trial),
    ]
    try:
        reader.model(row)
    except InputError as refusal:
        reasons.append(one_line(str(refusal)))
        command = None
    else:
        store = f"./{reader.path}" if str(reader.path).startswith("-") else str(reader.path)
        command = shlex.join(["sweep", "export", store, "--trial", trial["trial_id"], "--out", "model.npz"])
    return Recommendation(
        row, trial, ranking.describe(winner), list(_warnings(ranking, trial)), reasons, command
    )


def _worst_error(trial: dict[str, Any]) -> float:
    """Against the data before noise, where that is known."""
    return next((trial[name] for name in ("err_max_clean", "err_max") if trial[name] is not None), 0.0)


def _warnings(ranking: Ranking, trial: dict[str, Any]) -> Iterator[str]:
    if (worst := _worst_error(trial)) >= _POOR:
        yield (
            f"This is a poor fit: its worst error is {worst:.0%} of the data's peak. "
            "Try higher orders, a wider region or other methods before you use it."
        )
    if trial.get(KEEPS_UNSTABLE_POLES) and not trial["stable"]:
        yield "The model is unstable, because it keeps the system's own unstable poles. The rest of it is stable."
    elif not trial["stable"]:
        yield "The model is unstable."
    elif ranking.regions and not trial["in_region"]:
        verb = "is not known to be in" if trial["in_region"] is None else "has poles outside"
        yield f"The model {verb} the region that the study asked for ({ranking.regions.text})."


def _merits(contest: Contest, winner: int) -> Iterator[str]:
    ranking = contest.ranking
    finished, model = int(ranking.finished[winner]), ranking.usable_model
    meaning = f" ({MEANINGS[ranking.metric]})" if ranking.metric in MEANINGS else ""
    claim = f"Its {'median ' if finished > 1 else ''}{ranking.metric}{meaning} is {error_text(ranking.error[winner])}"
    if contest.has_requirements:
        count = len(contest.contenders)
        among = (
            f"It has the fewest poles of the {count:,} settings that give" if count > 1 else "It alone gives"
        )
        how_often = (
            f" in at least {RELIABLE:.0%} of the trials" if ranking.is_random[contest.among].any() else ""
        )
        yield f"{among} a {model}{how_often}: {ranking.poles[winner]:g} poles."
        if not np.isnan(ranking.error[winner]):
            yield f"{claim}."
    else:
        yield claim + _standing(contest, winner)
    if finished > 1:
        yield (
            f"{ranking.successes[winner]:,} of its {finished:,} finished trials gave a {model}. "
            "The one offered is the median trial, not the luckiest."
        )


def _standing(contest: Contest, winner: int) -> str:
    """The end of the sentence that gives the winner's error. Each error in it is the one that the table shows."""
    ranking, contenders = contest.ranking, contest.contenders
    if np.count_nonzero(contest.among) == 1:
        return ". It is the only setting."
    if len(contest.reliable) == 1:
        return f". No other setting gives a {ranking.usable_model} as reliably."
    scores = contest.scores_of(contenders)
    own, leader = scores[contenders == winner][0], int(contenders[scores.argmin()])
    field = f"{len(contest.reliable):,} settings that give a {ranking.usable_model}"
    if own > scores.min():
        return (
            f", practically as good as {ranking.describe(leader)} ({error_text(ranking.error[leader])}), "
            f"with {ranking.poles[winner]:g} poles instead of {ranking.poles[leader]:g}."
        )
    if ranking.error[winner] <= ranking.error[contest.reliable].min():
        return f", the lowest of {field}."
    return f". It ranks first of {field}, allowing for trials that gave none and for few seeds."


def _passed_over(contest: Contest, winner: int) -> Iterator[str]:
    ranking = contest.ranking
    settings = np.arange(len(ranking.settings))
    reliable, contending = np.isin(settings, contest.reliable), np.isin(settings, contest.contenders)
    lower = contest.among & (ranking.error < ranking.error[winner] / (1 + TIE))
    if contest.has_requirements:
        tempting = contest.among & (ranking.poles < ranking.poles[winner]) & (ranking.successes > 0)
    else:
        tempting = lower

    def lowest(flags: Array) -> tuple[int, str]:
        rival = int(np.flatnonzero(flags)[np.argsort(ranking.error[flags])[0]])
        return (
            rival,
            f"Passed over: {ranking.describe(rival)} reaches {error_text(ranking.error[rival])}, but",
        )

    if (unreliable := tempting & ~reliable).any():
        rival, opening = lowest(unreliable)
        planned = ranking.settings.sizes[rival]
        pending = planned - ranking.finished[rival]
        yield (
            f"{opening} gave a {ranking.usable_model} in {ranking.successes[rival]:,} of "
            f"{counted(planned, 'trial')}{f' ({pending:,} pending)' if pending else ''}."
        )
    if (unproven := lower & reliable & ~contending).any():
        rival, opening = lowest(unproven)
        yield (
            f"{opening} on only {counted(ranking.finished[rival], 'seed')}, where its lead may be luck. "
            "Run it on the same seeds as the others."
        )


def _limits_of_the_study(contest: Contest, winner: int, trial: dict[str, Any]) -> Iterator[str]:
    ranking = contest.ranking
    rows = ranking.settings.take(contest.among).members
    unranked = np.count_nonzero((ranking.trials.ok & ranking.selection.kept & ~ranking.measured)[rows])
    if unranked and not contest.has_requirements:
        yield f"Not ranked, for lack of a finite {ranking.metric}: {counted(int(unranked), 'model')}."
    if ranking.is_random[winner] and ranking.finished[winner] < min(
        FEW_SEEDS, ranking.finished[contest.among].max()
    ):
        yield f"It ran on only {counted(ranking.finished[winner], 'seed')}, fewer than other settings."
    if "order" in ranking.axes and trial["order"] is not None and not contest.has_requirements:
        orders = ranking.value("order")[contest.among]
        if np.nanmin(orders) < np.nanmax(orders) == trial["order"] == trial["n_poles"]:
            yield "That is the highest order tried, so a higher one may be better still."
    if np.ptp(ranking.noise[contest.among]):
        yield "The noise level is drawn, and less noise is easier. Keep to hard cases with --where 'noise>=X'."
    if ranking.metric in AGAINST_FITTED_DATA and ranking.noise[winner]:
        yield f"On noisy data {ranking.metric} rewards overfitting; err_rms_clean does not."


def _remarks_on_the_model(ranking: Ranking, trial: dict[str, Any]) -> Iterator[str]:
    if _ROUGH <= (worst := _worst_error(trial)) < _POOR:
        yield f"The fit is rough: its worst error is {worst:.0%} of the data's peak."
    if trial["stable"] and trial.get("passive") is False:
        gain = f" (worst gain {trial['worst_gain']:.7g})" if trial.get("worst_gain") else ""
        cure = " --require passive=true asks for a setting whose models are."
        repair = f"The model is not passive{gain}: export it with --passivity enforce."
        yield repair + (cure if (ranking.trials["passive"] == 1).any() else "")
    if trial["message"]:
        yield f"The fit remarked: {one_line(trial['message'], 300)}"
