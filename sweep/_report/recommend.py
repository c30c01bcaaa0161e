"""The answer of a study: which model to take, why, and how to get it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweep._base.rows import Row, text_in
from sweep._base.wording import counted, one_line
from sweep._data.added_noise import NO_NOISE
from sweep._explain.cautions import fit_remarks, model_warnings
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.spelling import as_flag, option, quoted
from sweep._report.commands import best_of, export_command
from sweep._report.metric import AGAINST_FITTED_DATA, MEANINGS, OVER_THE_LIMIT
from sweep._report.model_selection import RELIABLE, Candidates
from sweep._report.ranking import Ranking
from sweep._report.wording import error_text, number_text, percent_range
from sweep._statistics.intervals import Z_95, wilson
from sweep._statistics.ranks import TIE, median

# With so many successes and no miss, the Wilson interval begins at the rate that is called reliable.
_SEEDS_TO_SHOW_RELIABILITY = int(np.ceil(Z_95**2 * RELIABLE / (1 - RELIABLE)))
_MOST_TIES = 100
_MOST_NAMED = 4
_AT_THE_LIMIT = (0.75, 1.25)  # err_over_crb scatters by about 1 / √(2 n) for n parameters


@dataclass(frozen=True)
class RunnerUp:
    setting: str
    error: float  # its median
    margin: float  # by which that exceeds the recommended setting's, as a share of it
    poles: float


@dataclass(frozen=True)
class Recommendation:
    row: int  # in the store
    trial: Row
    setting: str
    warnings: list[str]  # why the model may be of no use, though it is the best
    reasons: list[str]
    advice: list[str]  # what to do next; a report says it once for all of its recommendations
    command: str | None  # None if the model was not kept
    ties: list[str]  # the nearest of the settings that cannot be told from it
    runner_up: RunnerUp | None


def recommend(candidates: Candidates) -> Recommendation | None:
    ranking = candidates.ranking
    winner = candidates.winner
    if winner is None:
        return None
    position = ranking.typical(winner)
    row = int(ranking.trials.rows[position])
    trial = ranking.trials.record(position)
    ties = [ranking.describe(setting) for setting in candidates.ties[:_MOST_TIES]]
    runner_up = _runner_up(candidates, winner)
    reasons = [
        *_merits(candidates, winner),
        *_close_rivals(candidates, winner, ties, runner_up),
        *_against_the_limit(ranking, winner),
        *_passed_over(candidates, winner),
        *_limits_of_the_study(candidates, winner, trial),
        *_remarks_on_the_model(ranking, trial),
    ]
    try:
        ranking.trials.reader.model(row)
    except InputError as refusal:
        reasons.append(one_line(str(refusal)))
        command = None
    else:
        command = _command(candidates, trial)
    warnings = list(model_warnings(trial, ranking.region_text))
    advice = list(_advice(ranking, winner, trial))
    return Recommendation(
        row, trial, ranking.describe(winner), warnings, reasons, advice, command, ties, runner_up
    )


def needs_enforcement(ranking: Ranking, trial: Row) -> bool:
    return bool(trial["stable"]) and trial.get("passive") is False and ranking.has_passive_data


def trial_command(ranking: Ranking, trial: Row) -> str:
    choice = ["--trial", text_in(trial, "trial_id")]
    return export_command(ranking.trials.reader.path, choice, needs_enforcement(ranking, trial))


def _command(candidates: Candidates, trial: Row) -> str:
    ranking = candidates.ranking
    if not (ranking.question.require and needs_enforcement(ranking, trial)):
        return trial_command(ranking, trial)
    # Enforcement may break the requirements, so the export has to choose again.
    where = [f"data={ranking.data}"] if len(ranking.trials.frame.data.cat.categories) > 1 else []
    if not candidates.among.all():
        for name in filter(ranking.trials.varies, ranking.noise_axes):
            value, neutral = trial.get(name), getattr(NO_NOISE, name)
            # The empty value is that of a method without the axis.
            where.append(f"{name}={neutral or 0}," if value in (None, neutral) else f"{name}={value}")
    return export_command(ranking.trials.reader.path, best_of(ranking.question, where), enforce=True)


def _merits(candidates: Candidates, winner: int) -> Iterator[str]:
    ranking = candidates.ranking
    finished = int(ranking.finished[winner])
    meaning = f" ({MEANINGS[ranking.metric]})" if ranking.metric in MEANINGS else ""
    claim = f"Its {'median ' if finished > 1 else ''}{ranking.metric}{meaning} is {error_text(ranking.median[winner])}"
    has_error = not np.isnan(ranking.median[winner])
    if ranking.selection.bounds_an_error or not has_error:
        count = len(candidates.reliable)
        among = (
            f"It has the fewest {ranking.size_unit} of the {count:,} settings that"
            if count > 1
            else "It alone"
        )
        equals = np.count_nonzero(ranking.sizes[candidates.reliable] == ranking.sizes[winner]) - 1
        shared = f", as {counted(int(equals), 'other')} {'has' if equals == 1 else 'have'}" if equals else ""
        size = f"{ranking.sizes[winner]:g} {ranking.size_unit}"
        if count > 1 and equals == count - 1:
            yield f"All {count:,} settings that gave a {ranking.usable_model} have {size}."
        else:
            yield f"{among} gave a {ranking.usable_model}: {size}{shared}."
        if has_error:
            yield f"{claim}."
    else:
        yield claim + _standing(candidates, winner)
    if finished > 1:
        successes = ranking.successes[winner]
        tally = f"{successes:,} of its {finished:,} finished trials gave a {ranking.usable_model}"
        if ranking.is_random[winner]:
            low, high = wilson(successes, ranking.finished[winner])
            tally += f", which supports a rate of {percent_range(float(low), float(high))} (95% interval)"
        yield f"{tally}."


def _standing(candidates: Candidates, winner: int) -> str:
    """The end of the sentence that gives the winner's error. Each error in it is the one that the table shows."""
    ranking = candidates.ranking
    reliable = candidates.reliable
    if np.count_nonzero(candidates.among) == 1:
        return ". It is the only setting."
    if len(reliable) == 1:
        return f". No other setting gives a {ranking.usable_model} as reliably."
    leader = int(reliable[candidates.scores.argmin()])
    if candidates.scores[reliable == winner][0] > candidates.scores.min():
        return (
            f", practically as good as {ranking.describe(leader)} ({error_text(ranking.median[leader])}), "
            f"with {ranking.sizes[winner]:g} {ranking.size_unit} instead of {ranking.sizes[leader]:g}."
        )
    field = f"{len(reliable):,} settings that give a {ranking.usable_model}"
    if ranking.median[winner] <= np.nanmin(ranking.median[reliable]):
        is_shared = np.count_nonzero(ranking.median[reliable] == ranking.median[winner]) > 1
        return f", {'as low as any' if is_shared else 'the lowest'} of {field}."
    return f". It ranks first of {field}, allowing for unusable trials and for few seeds."


def _runner_up(candidates: Candidates, winner: int) -> RunnerUp | None:
    ranking, second = candidates.ranking, candidates.runner_up
    if second is None:
        return None
    error, own = ranking.median[[second, winner]].tolist()
    margin = 0.0 if error == own else (error - own) / abs(own) if own else np.inf
    return RunnerUp(ranking.describe(second), error, margin, float(ranking.sizes[second]))


def _close_rivals(
    candidates: Candidates, winner: int, ties: list[str], second: RunnerUp | None
) -> Iterator[str]:
    ranking = candidates.ranking
    how = "The seeds cannot tell it from" if ranking.is_random[candidates.among].any() else "It ties with"
    if second and np.isnan(second.margin):
        second = None
    is_only_tie = second is not None and ties == [second.setting]
    if ties and not is_only_tie:
        more = f"; and {len(candidates.ties) - _MOST_NAMED:,} more" if len(ties) > _MOST_NAMED else ""
        yield f"{how} {counted(len(candidates.ties), 'other setting')}: {'; '.join(ties[:_MOST_NAMED])}{more}."
    if second:
        subject = (
            f"{how} the runner-up, {second.setting}, which"
            if is_only_tie
            else f"The runner-up, {second.setting},"
        )
        poles = f"{second.poles:g} {ranking.size_unit} and " if second.poles != ranking.sizes[winner] else ""
        yield f"{subject} has {poles}{_margin_text(second)}."
        if ranking.noise[winner] and not ranking.is_random[winner]:
            yield f"That is on one draw of the noise: {option('noise_seed', '0:9')} tells whether it is luck."


def _margin_text(second: RunnerUp) -> str:
    if not second.margin:
        return "the same error"
    if np.isinf(second.margin):
        return f"an error of {error_text(second.error)}"
    if second.margin >= 1:
        return f"{number_text(1 + second.margin)} times the error"
    side = "higher" if second.margin > 0 else "lower"
    return f"an error that is {number_text(100 * abs(second.margin), 2)}% {side}"


def _against_the_limit(ranking: Ranking, winner: int) -> Iterator[str]:
    if OVER_THE_LIMIT not in ranking.trials.columns:
        return
    ratio = median(ranking.selection.measured(OVER_THE_LIMIT, ranking.settings.rows_of(winner)))
    if np.isnan(ratio):
        return
    if ratio > _AT_THE_LIMIT[1]:
        meaning = (
            "a better fit may exist, unless the model is too small, a region or passivity biases it, or the data "
            "had noise of their own"
        )
    elif ratio < _AT_THE_LIMIT[0]:
        meaning = "it uses fewer parameters than it has, or a constraint happens to help"
    else:
        meaning = "no unbiased fit of this size can do much better"
    yield f"Its error is {number_text(ratio)} times the Cramér–Rao limit ({OVER_THE_LIMIT}): {meaning}."
    if ranking.metric == OVER_THE_LIMIT:
        yield f"The limit grows with the model, so {OVER_THE_LIMIT} rewards surplus poles; err_rms_clean does not."


def _passed_over(candidates: Candidates, winner: int) -> Iterator[str]:
    ranking = candidates.ranking
    if ranking.selection.bounds_an_error:
        tempting = (ranking.sizes < ranking.sizes[winner]) & (ranking.successes > 0)
    else:
        tempting = ranking.median + TIE * np.abs(ranking.median) < ranking.median[winner]
    tempting &= candidates.among
    is_reliable = ranking.reliability >= min(RELIABLE, ranking.reliability[winner])

    def most_accurate(flags: Array) -> tuple[int, str]:
        rival = int(np.flatnonzero(flags)[np.argsort(ranking.median[flags])[0]])
        return (
            rival,
            f"Passed over: {ranking.describe(rival)} reaches {error_text(ranking.median[rival])}, but",
        )

    if (unreliable := tempting & ~is_reliable).any():
        rival, opening = most_accurate(unreliable)
        planned = ranking.settings.sizes[rival]
        pending = planned - ranking.finished[rival]
        yield (
            f"{opening} gave a {ranking.usable_model} in {ranking.successes[rival]:,} of "
            f"{counted(planned, 'trial')}{f' ({pending:,} pending)' if pending else ''}."
        )
    if (unproven := tempting & is_reliable & candidates.has_few_seeds).any():
        rival, opening = most_accurate(unproven)
        yield (
            f"{opening} on only {counted(ranking.finished[rival], 'seed')}, where its lead may be luck. "
            "Run it on the same seeds as the others."
        )


def _limits_of_the_study(candidates: Candidates, winner: int, trial: Row) -> Iterator[str]:
    ranking = candidates.ranking
    by_error = not ranking.selection.bounds_an_error
    rows = ranking.settings.take(candidates.among).members
    unranked = np.count_nonzero((ranking.trials.ok & ranking.selection.kept & ~ranking.measured)[rows])
    if unranked and by_error:
        yield f"Not ranked, for lack of a finite {ranking.metric}: {counted(int(unranked), 'model')}."
    if candidates.has_few_seeds[winner]:
        yield f"It ran on only {counted(ranking.finished[winner], 'seed')}, fewer than other settings."
    if "order" in ranking.axes and trial["order"] is not None and by_error:
        orders = ranking.value("order")[candidates.among]
        if np.nanmin(orders) < np.nanmax(orders) == trial["order"] == trial["n_poles"]:
            yield "It has the highest order tried, so a higher one may be better still."
    if np.ptp(ranking.noise[candidates.among]):
        yield (
            "The noise level is drawn, and less noise is easier. Keep to hard cases with "
            f"{option('where', quoted('noise>=X'))}."
        )
    if ranking.metric in AGAINST_FITTED_DATA and ranking.noise[winner]:
        yield f"On noisy data {ranking.metric} rewards overfitting; err_rms_clean does not."


def _remarks_on_the_model(ranking: Ranking, trial: Row) -> Iterator[str]:
    yield from fit_remarks(trial)
    if trial["stable"] and trial.get("passive") is False:
        gain = f" (worst gain {trial['worst_gain']:.7g})" if trial.get("worst_gain") else ""
        data = "" if ranking.has_passive_data else ", and the data are not those of a passive network either"
        yield f"The model is not passive{gain}{data}."
    if trial["message"]:
        yield f"The fit remarked: {one_line(text_in(trial, 'message'), 300)}"


def _advice(ranking: Ranking, winner: int, trial: Row) -> Iterator[str]:
    low, _ = wilson(ranking.successes[winner], ranking.finished[winner])
    if ranking.selection.requirements and ranking.is_random[winner] and low < RELIABLE:
        stopped = any("precision" in run for run in ranking.trials.reader.manifest.runs)
        yield (
            f"These seeds do not show that the requirements are met {RELIABLE:.0%} of the time: that takes "
            f"{_SEEDS_TO_SHOW_RELIABILITY} seeds without a miss."
            + (
                f" {option('precision')} stops by the median error and not by this rate, so run without it."
                if stopped
                else ""
            )
        )
    if needs_enforcement(ranking, trial):
        if ranking.selection.requirements:
            effect = "So the export checks the requirements again, and may choose another model."
        else:
            effect = (
                f"With {as_flag('best', 'auto')} in place of {as_flag('trial')}, the export chooses among the "
                "repaired models."
            )
        yield f"{option('passivity', 'enforce')} makes a model passive, which changes its error. {effect}"
