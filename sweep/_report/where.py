"""Choosing trials by conditions such as `method=vf,dvf` and `n_poles<=30`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import InputError
from sweep._report.trials import Trials
from sweep._report.wording import value_texts

_CONDITION = re.compile(r"([^<>=!]+)(<=|>=|!=|==|=|<|>)(.*)", re.DOTALL)
_ORDERINGS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_BOOLEANS = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0}
# Tables print six digits, and what they print must select the trial.
_PRINTED_PRECISION = 5e-6
_VALUES_SHOWN = 12


def select(trials: Trials, conditions: Sequence[str]) -> Trials:
    for count, condition in enumerate(conditions):
        match = _CONDITION.fullmatch(condition)
        if not match:
            raise InputError(f"--where '{condition}' is not a condition. Write COL=VALUE, as in method=vf.")
        name, operator, text = trials.resolve(match[1]), match[2], match[3]
        if operator not in _ORDERINGS:
            keep = _equals(trials, name, text) ^ (operator == "!=")
        elif trials.columns[name].kind == "str":
            raise InputError(f"'{name}' holds text, which has no order. Compare it with = or !=.")
        else:
            keep = _ORDERINGS[operator](trials[name], _number(trials, name, text))
        if not keep.any():
            among = f" among those with {' and '.join(conditions[:count])}" if count else ""
            raise InputError(f"No trial has {condition}{among}. {_what_is_there(trials, name)}")
        trials = trials.subset(keep)
    return trials


def _equals(trials: Trials, name: str, text: str) -> Array:
    values = trials[name]
    words = [word.strip() for word in text.split(",")]
    wanted: list[Any]
    if trials.columns[name].kind != "str":
        wanted = [_number(trials, name, word) for word in words if word]
    elif name == "trial_id":
        ids = trials.labels(name)
        wanted = [code for word in words if word for code in np.flatnonzero(np.strings.startswith(ids, word))]
    else:
        labels = trials.labels(name).tolist()
        words = [text] if text in labels else words  # a name may hold a comma
        wanted = [code for code, label in enumerate(labels) if label in words]
    return np.isin(values, wanted) | (np.isnan(values) & ("" in words))


def _number(trials: Trials, name: str, word: str) -> float:
    kind = trials.columns[name].kind
    try:
        number = _BOOLEANS[word.strip().lower()] if kind == "bool" else float(word)
    except (KeyError, ValueError):
        expected = "true or false" if kind == "bool" else "a bare number, as the report prints it"
        raise InputError(f"'{word}' is not a value of '{name}'. Give {expected}.") from None
    if (
        kind == "float"
        and trials.columns[name].role == "parameter"
        and trials.has(name)
        and np.isfinite(number)
    ):
        nearest = float(trials[name][np.nanargmin(np.abs(trials[name] - number))])
        if abs(nearest - number) <= _PRINTED_PRECISION * abs(number):
            return nearest
    return number


def _what_is_there(trials: Trials, name: str) -> str:
    present = np.unique(trials[name][~np.isnan(trials[name])])
    if not len(present):
        return f"No trial has a value of {name}: drop the condition."
    if len(present) <= _VALUES_SHOWN:
        return f"Choose from: {', '.join(value_texts(trials, name, present))}."
    if trials.columns[name].kind == "str":
        return "`sweep report --rows` lists the values."
    return "Its values run from {} to {}.".format(*value_texts(trials, name, present[[0, -1]]))
