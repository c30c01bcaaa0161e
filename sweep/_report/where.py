"""Choosing trials by conditions such as `method=vf,dvf` and `n_poles<=30`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sweep._base.wording import one_line
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError, suggest
from sweep._options.spelling import option
from sweep._report.cells import Cells
from sweep._report.trials import Trials
from sweep._report.wording import value_texts
from sweep._statistics.groups import levels
from sweep._store.schema import REVISION

_CONDITION = re.compile(r"([^<>=!]+)(<=|>=|!=|==|=|<|>)(.*)", re.DOTALL)
_ORDERINGS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_BOOLEANS = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0}
# Tables print six digits, and what they print must select the trial.
_PRINTED_PRECISION = 5e-6
_VALUES_SHOWN = 12
_VERDICTS = ("good", "limited", "poor")


@dataclass(frozen=True)
class Condition:
    column: str
    operator: str
    value: str

    @classmethod
    def parse(cls, text: str, trials: Cells, flag: str) -> "Condition":
        if not (match := _CONDITION.fullmatch(text)):
            raise InputError(
                f"{flag} '{text}' is not a condition. Write COL=VALUE, as in method=vf; "
                "one with < or > needs quotes in a shell, as in 'err_max<=0.01'."
            )
        condition = cls(trials.resolve(match[1]), match[2], match[3])
        if condition.is_bound and trials.columns[condition.column].kind == "str":
            raise InputError(f"'{condition.column}' holds text, which has no order. Compare it with = or !=.")
        if condition.column == "verdict":
            for word in condition.value.split(","):
                if word.strip() not in ("", *_VERDICTS):
                    raise InputError(f"'{word}' is not a verdict. {suggest(word, _VERDICTS)}")
        condition.selects(trials)  # refuses a bad value, whichever format is written
        return condition

    def __str__(self) -> str:
        return one_line(f"{self.column}{self.operator}{self.value}")

    @property
    def is_bound(self) -> bool:
        return self.operator in _ORDERINGS

    def is_on_outcome(self, trials: Cells) -> bool:
        """The revision is stored with the outcomes, but does not depend on how the fit went."""
        return trials.columns[self.column].role in ("outcome", "error") and self.column != REVISION.name

    def limits_an_error(self, trials: Cells) -> bool:
        """The cost of passivity is a ratio of errors, which a poor model may well keep low."""
        is_error = trials.columns[self.column].role == "error" and self.column != "passivity_cost"
        return is_error and self.operator in ("<", "<=")

    def selects(self, trials: Cells) -> Array:
        if self.is_bound:
            return _ORDERINGS[self.operator](trials[self.column], _number(trials, self.column, self.value))
        equal = _equals(trials, self.column, self.value)
        return ~equal if self.operator == "!=" else equal

    def is_met(self, trials: Cells) -> Array:
        """As a requirement, it takes a model; and what was not measured is not known to differ from a value."""
        met = trials.ok & self.selects(trials)
        # Other text is empty when there is nothing to say, as the cause of a good fit is.
        is_measurement = trials.columns[self.column].kind != "str" or self.column == "verdict"
        if self.operator == "!=" and is_measurement and self.is_on_outcome(trials):
            met &= pd.notna(trials[self.column])
        return met

    def miss(self, trials: Cells) -> RealArray:
        """From 0, where it is met, to 1. A bound is missed by less the nearer the value is."""
        gap = np.ones(len(trials))
        if self.is_bound:
            values, limit = trials[self.column], _number(trials, self.column, self.value)
            with np.errstate(all="ignore"):
                gap = np.nan_to_num(np.abs(values - limit) / (np.abs(values) + (abs(limit) or 1)), nan=1)
        return np.where(self.is_met(trials), 0, gap)


def select(trials: Trials, conditions: Sequence[str]) -> Trials:
    """The trials that meet every `--where`."""
    return narrow(trials, [Condition.parse(text, trials, option("where")) for text in conditions])


def narrow(trials: Trials, conditions: Sequence[Condition], after: Sequence[Condition] = ()) -> Trials:
    """Refuses to leave no trial. `after` are the conditions that the trials were chosen by."""
    applied = list(map(str, after))
    for condition in conditions:
        if not (keep := condition.selects(trials)).any():
            among = f" among those with {' and '.join(applied)}" if applied else ""
            raise InputError(f"No trial has {condition}{among}. {_what_is_there(trials, condition.column)}")
        trials = trials.subset(keep)
        applied.append(str(condition))
    return trials


def _equals(trials: Cells, name: str, text: str) -> Array:
    values = pd.Series(trials[name], copy=False)
    words = [word.strip() for word in text.split(",")]
    if trials.columns[name].kind != "str":
        found = values.isin([_number(trials, name, word) for word in words if word])
    elif name == "trial_id":
        found = values.str.startswith(tuple(filter(None, words)))
    else:
        words = [text] if text in values.cat.categories else words  # a name may hold a comma
        found = values.isin(words)
    return (found | (values.isna() & ("" in words))).to_numpy()


def _number(trials: Cells, name: str, word: str) -> float:
    kind = trials.columns[name].kind
    try:
        number = _BOOLEANS[word.strip().lower()] if kind == "bool" else float(word)
    except (KeyError, ValueError):
        expected = "true or false" if kind == "bool" else "a bare number, as the report prints it"
        raise InputError(f"'{word}' is not a value of '{name}'. Give {expected}.") from None
    if (
        kind == "float"
        and trials.columns[name].role in ("parameter", "label")
        and trials.has(name)
        and np.isfinite(number)
    ):
        nearest = float(trials[name][np.nanargmin(np.abs(trials[name] - number))])
        if abs(nearest - number) <= _PRINTED_PRECISION * abs(number):
            return nearest
    return number


def _what_is_there(trials: Cells, name: str) -> str:
    present = levels(trials[name])
    if not len(present):
        return f"No trial has a value of {name}: drop the condition."
    if len(present) <= _VALUES_SHOWN:
        return f"Choose from: {', '.join(value_texts(trials, name, present))}."
    if trials.columns[name].kind == "str":
        return "`sweep report --rows` lists the values."
    return "Its values run from {} to {}.".format(*value_texts(trials, name, present[[0, -1]]))
