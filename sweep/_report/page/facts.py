"""A trial, or a whole setting, at a glance: in words and units."""

import math

import numpy as np

from sweep._base.rows import Row
from sweep._explain.diagnosis import percent
from sweep._report.metric import MEANINGS, OVER_THE_PEAK
from sweep._report.ranking import Ranking
from sweep._report.wording import number_text

Facts = list[tuple[str, str]]

_PROPERTIES = {"stable": "stable", "in_region": "in the region", "passive": "passive"}
_RELATIVE = ("err_rel", "err_simulation", "err_h2")


def trial_columns(ranking: Ranking) -> list[str]:
    return [f"n_{ranking.size_unit}", *_errors(ranking), *_PROPERTIES, "verdict"]


def trial_facts(trial: Row, ranking: Ranking) -> Facts:
    facts = []
    for name in trial_columns(ranking):
        value = trial.get(name)
        if value is None or (name == "in_region" and value == trial.get("stable")):
            continue
        if isinstance(value, bool):
            facts.append((_PROPERTIES[name], "yes" if value else "no"))
        elif isinstance(value, float):
            facts.append((MEANINGS.get(name, name), _error_words(name, value)))
        else:
            facts.append((name.removeprefix("n_"), str(value)))
    return facts


def setting_facts(ranking: Ranking, setting: int) -> Facts:
    """The figures of the report's table: centres over the models, and rates out of the finished trials."""
    trials = ranking.trials
    rows = ranking.settings.rows_of(setting)
    if len(rows) == 1:
        return trial_facts(trials.record(rows[0], trial_columns(ranking)), ranking)
    facts = []
    if not np.isnan(error := ranking.error[setting]):
        meaning = MEANINGS.get(ranking.metric, ranking.metric)
        facts.append((f"{ranking.question.stat} {meaning}", _error_words(ranking.metric, error)))
        facts.append((f"median {ranking.size_unit}", f"{ranking.sizes[setting]:g}"))
    failed = np.count_nonzero(trials.failed[rows])
    models = rows[trials.ok[rows]]
    for name, title in _PROPERTIES.items():
        values = trials[name][models] if name in trials.columns else np.empty(0)
        repeats = name == "in_region" and np.array_equal(values, trials["stable"][models])
        if (judged := np.count_nonzero(~np.isnan(values))) and not repeats:
            facts.append((title, f"{np.count_nonzero(values == 1):,} of {judged + failed:,}"))
    finished = ranking.finished[setting]
    if ranking.selection.requirements:
        facts.append(("requirements met", f"{ranking.selection.meets[rows].sum():,} of {finished:,}"))
    if failed:
        facts.append(("failed", f"{failed:,} of {finished:,}"))
    if pending := len(rows) - finished:
        facts.append(("pending", f"{pending:,}"))
    return facts


def _errors(ranking: Ranking) -> list[str]:
    required = [condition.column for condition in ranking.selection.requirements]
    errors = [name for name in required if name in ranking.trials.named("error")]
    largest = "err_max_clean" if ranking.metric == "err_rms_clean" else "err_max"
    return list(dict.fromkeys([ranking.metric, *errors, largest]))


def _error_words(name: str, value: float) -> str:
    if name in OVER_THE_PEAK and 0 < value < math.inf:
        return f"{percent(value)} of the peak ({round(20 * math.log10(value))} dB)".replace("(-", "(−")
    return percent(value) if name in _RELATIVE else number_text(value)
