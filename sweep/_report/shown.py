"""`--show`: the columns that a user chooses for a table."""

from collections.abc import Sequence
from typing import NamedTuple

from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._report.summary import REQUIRED
from sweep._report.trials import Trials

_PARTS = ("mean", "std", "median", "q1", "q3", "worst")
_HEADINGS = {"poles": "n_poles", "count": "trials"}  # as the usual table and the CSV have them


class Shown(NamedTuple):
    column: str
    kind: str  # "number", "rate", "count", or "value" for what is not summed up
    part: str = ""  # the statistic of a number, if it is not the centre


def shown_columns(trials: Trials, words: Sequence[str], has_requirements: bool) -> list[Shown]:
    names = (word.strip() for text in words for word in text.split(","))
    return list(dict.fromkeys(_shown(trials, name, has_requirements) for name in names))


def _shown(trials: Trials, word: str, has_requirements: bool) -> Shown:
    word = word if word in trials.columns else _HEADINGS.get(word, word).replace("-", "_")
    if word == "trials" and word not in trials.columns:
        return Shown(word, "count")
    if word == REQUIRED and has_requirements:
        return Shown(word, "rate")
    stem, _, part = word.rpartition("_")
    if word in trials.columns or part not in _PARTS:
        stem, part = word, ""
    column = trials.columns[trials.resolve(stem)]
    is_summed_up = column.role in ("outcome", "error") and column.kind != "str"
    kind = "value" if not is_summed_up else "rate" if column.kind == "bool" else "number"
    if part and kind != "number":
        raise InputError(f"{option('show', word)}: only a measured number has a {part}. Write {column.name}.")
    return Shown(column.name, kind, part)
