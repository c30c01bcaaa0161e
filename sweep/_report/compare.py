"""`--compare A --compare B`: finding the settings that the two sides name."""

import re
from collections.abc import Sequence

import numpy as np

from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._report.paired import Comparison, compare_settings
from sweep._report.ranking import Ranking
from sweep._report.trials import Trials
from sweep._report.where import Condition, narrow
from sweep._statistics.groups import Groups, levels
from sweep._store.schema import SEEDS

_MOST_PAIRS = 60
# A comma, a space or "and" before the next NAME=, unless it is in the brackets of a data set's or a method's name.
_BETWEEN_CONDITIONS = re.compile(r"(?:\s*,\s*|\s+and\s+|\s+)(?=[A-Za-z_][\w-]*\s*[<>=!])(?![^\[]*\])")


def compare_sides(
    rankings: Sequence[Ranking], trials: Trials, sides: Sequence[str]
) -> list[list[Comparison]]:
    """For each data set, B against A.

    If a side names several settings, each is compared with those of the other side that have the same values
    on the axes that both sides have.
    """
    if not sides:
        return [[] for _ in rankings]
    if len(sides) != 2:
        raise InputError(
            f"Give {option('compare')} twice, as in {option('compare', 'alpha=0')} {option('compare', 'alpha=0.2')}."
        )
    if signed := [ranking.metric for ranking in rankings if ranking.is_signed]:
        raise InputError(
            f"{option('compare')} gives ratios, and {signed[0]} takes negative values. Choose another "
            f"{option('metric')}."
        )
    first, second = (_rows_of(trials, side) for side in sides)
    pairs = [_pairs(ranking, first, second) for ranking in rankings]
    if not any(pairs):
        raise InputError(
            f"{option('compare', quoted(sides[0]))} and '{sides[1]}' name no two settings that differ, and share a "
            "data set and their other axes. Name one setting on each side, as in method=vf,order=20."
        )
    if (count := sum(map(len, pairs))) > _MOST_PAIRS:
        axes = dict.fromkeys(name for ranking in rankings for name in ranking.axes)
        raise InputError(
            f"{option('compare')} names {count:,} pairs of settings, and {_MOST_PAIRS} can be shown. "
            f"Fix more of {', '.join(axes)}, on each side or with {option('where')}."
        )
    return [
        [compare_settings(ranking, reference, rival, with_noise=True) for reference, rival in own]
        for ranking, own in zip(rankings, pairs, strict=True)
    ]


def _rows_of(trials: Trials, side: str) -> Array:
    texts = _BETWEEN_CONDITIONS.split(side.strip())
    if texts[0] in trials.frame.method.cat.categories:  # as reports print a setting
        texts[0] = f"method={texts[0]}"
    conditions = [Condition.parse(text, trials, option("compare")) for text in texts]
    for condition in conditions:
        if condition.is_on_outcome(trials) or condition.column in (*SEEDS, "trial_id"):
            raise InputError(
                f"{option('compare')} takes a method and its parameters, and '{condition.column}' is not part of a "
                f"setting. Give that condition to {option('where')}."
            )
    return narrow(trials, conditions).rows


def _pairs(ranking: Ranking, first_rows: Array, second_rows: Array) -> list[tuple[int, int]]:
    rows = ranking.trials.rows[ranking.settings.first]
    first, second = np.isin(rows, first_rows), np.isin(rows, second_rows)
    if (first == second).all():
        return []
    # A side that holds the other, as method=dvf holds alpha=0.2, stands for the rest of it.
    if (second <= first).all():
        first = first & ~second
    elif (first <= second).all():
        second = second & ~first
    matched = [
        values
        for values in map(ranking.value, ["method", *ranking.axes])
        if _is_shared(values, first, second)
    ]
    alike = Groups.of(len(rows), matched)
    pairs: list[tuple[int, int]] = []
    has_both = (alike.count(first[alike.members]) > 0) & (alike.count(second[alike.members]) > 0)
    for group in np.flatnonzero(has_both).tolist():
        settings = alike.rows_of(group)
        # One more than can be shown is enough to refuse them.
        references, rivals = (
            settings[side[settings]][: _MOST_PAIRS + 1].tolist() for side in (first, second)
        )
        pairs += [(reference, rival) for reference in references for rival in rivals if reference != rival]
    return pairs


def _is_shared(values: Array, first: Array, second: Array) -> bool:
    """Whether both sides have an axis with values in common, so that it is not what tells them apart."""
    return bool(len(np.intersect1d(levels(values[first]), levels(values[second]))))
