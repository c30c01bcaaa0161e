"""The answer of a study: which model to take, why, and how to get it."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._algorithms.errors import InputError
from sweep._report.metric import AGAINST_FITTED_DATA, MEANINGS, is_noisy
from sweep._report.ranking import TIE, Ranking
from sweep._report.wording import error_text
from sweep._wording import counted, one_line


@dataclass(frozen=True)
class Recommendation:
    row: int  # in the store
    trial: dict[str, Any]
    setting: str
    reasons: list[str]
    command: str | None  # None if the model was not kept


def recommend(ranking: Ranking) -> Recommendation | None:
    if ranking.winner is None:
        return None
    reader = ranking.trials.reader
    row = int(ranking.trials.rows[ranking.typical(ranking.winner)])
    trial = reader.row(row)
    reasons = [*_merits(ranking, ranking.winner), *_cautions(ranking, ranking.winner, trial)]
    try:
        reader.model(row)
    except InputError as refusal:
        reasons.append(one_line(str(refusal)))
        command = None
    else:
        store = f"./{reader.path}" if str(reader.path).startswith("-") else str(reader.path)
        command = shlex.join(["sweep", "export", store, "--trial", trial["trial_id"], "--out", "model.npz"])
    return Recommendation(row, trial, ranking.describe(ranking.winner), reasons, command)


def why_none(ranking: Ranking) -> str:
    if not ranking.trials.ok.any():
        if ranking.trials.failed.any():
            return "No trial gave a model. Remove the cause of the failures, and run the study again."
        return "No trial has finished. Wait for the run, or start it again."
    if not ranking.measured.any():
        return f"No trial has a finite {ranking.metric}. Choose another metric."
    return "No model is stable. Use a stable method, such as vf or stabaaa, or pass --allow-unstable."


def _merits(ranking: Ranking, winner: int) -> Iterator[str]:
    contenders = ranking.contenders()
    scores = ranking.scores_of(contenders)
    own, leader = scores[contenders == winner][0], int(contenders[scores.argmin()])
    finished, kind = int(ranking.finished[winner]), "" if ranking.allow_unstable else "stable "
    meaning = f" ({MEANINGS[ranking.metric]})" if ranking.metric in MEANINGS else ""
    claim = f"Its {'median ' if finished > 1 else ''}{ranking.metric}{meaning} is {error_text(own)}"
    if np.isfinite(ranking.score[winner]) and ranking.successes[winner] < finished:
        claim += f" (trials without a {kind}model ranked last)"
    if len(ranking.settings) == 1:
        yield f"{claim}. It is the only setting."
    elif len(contenders) == 1:
        yield f"{claim}. No other setting gives {kind}models as reliably."
    elif own <= scores.min():
        yield f"{claim}, the lowest of {len(contenders):,} {kind}settings."
    else:
        gap = f"within {TIE:.0%}" if own <= scores.min() * (1 + TIE) else "within rounding"
        yield (
            f"{claim}, {gap} of the lowest ({error_text(scores.min())}: {ranking.describe(leader)}), "
            f"with {ranking.poles[winner]:g} poles instead of {ranking.poles[leader]:g}."
        )
    if finished > 1:
        yield (
            f"{ranking.successes[winner]:,} of its {finished:,} finished trials gave a {kind}model. "
            "The one offered is the median trial, not the luckiest."
        )


def _cautions(ranking: Ranking, winner: int, trial: dict[str, Any]) -> Iterator[str]:
    lower = ranking.error < ranking.error[winner] / (1 + TIE)
    lower[ranking.contenders()] = False
    if lower.any():
        rival = int(np.nanargmin(np.where(lower, ranking.error, np.nan)))
        pending = ranking.settings.sizes[rival] - ranking.finished[rival]
        remark = f" ({pending:,} pending)" if pending else ""
        yield (
            f"Passed over: {ranking.describe(rival)} reaches {error_text(ranking.error[rival])}, but gave a "
            f"{'' if ranking.allow_unstable else 'stable '}model in {ranking.successes[rival]:,} of "
            f"{counted(ranking.settings.sizes[rival], 'trial')}{remark}."
        )
    if unranked := int(np.count_nonzero(ranking.trials.ok & ~ranking.measured)):
        yield f"Not ranked, for lack of a finite {ranking.metric}: {counted(unranked, 'model')}."
    if "order" in ranking.axes and trial["order"] is not None:
        orders = ranking.value("order")
        if np.nanmin(orders) < np.nanmax(orders) == trial["order"] == trial["n_poles"]:
            yield "That is the highest order tried, so a higher one may be better still."
    if "noise" in ranking.axes:
        yield "The study has several noise levels, and less noise is easier. Choose one with --where noise=X."
    if ranking.metric in AGAINST_FITTED_DATA and is_noisy(ranking.trials):
        yield f"On noisy data {ranking.metric} rewards overfitting; err_rms_clean does not."
    if not trial["stable"]:
        yield "The model is unstable."
    elif trial.get("passive") is False:
        gain = f" (worst gain {trial['worst_gain']:.7g})" if trial.get("worst_gain") else ""
        cure = (
            " --where passive=true keeps to those that are." if (ranking.trials["passive"] == 1).any() else ""
        )
        yield f"The model is not passive{gain}.{cure}"
    if trial["message"]:
        yield f"The fit remarked: {one_line(trial['message'], 300)}"
