"""A time record in named arrays: `u`, `y`, and one of `fs`, `Ts`, `dt` and `t`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep._data.data_set import Data
from sweep._options.spelling import option
from sweep._readers.records.signals import checked_signals, listed_names, names_signals, rate_of
from sweep._readers.request import Request, suggest_name
from sweep._readers.variable_names import field_name

_CLOCKS = ("fs", "ts", "dt", "t", "time")
_OTHER_DATA = {"a", "num", "poles", "f", "w", "omega", "freq", "frequency", "frequency_hz"}


def holds_record(request: Request, variables: Mapping[str, Any]) -> bool:
    """A system or a frequency response beside the signals comes first, unless the options name signals."""
    fields = {field_name(name).lower() for name in variables}
    is_plain = fields >= {"u", "y"} and not fields & _OTHER_DATA and request.options.var is None
    return is_plain or names_signals(request) or request.wants_signals


def read_record(request: Request, variables: Mapping[str, Any]) -> Data:
    from sweep._readers.records.response import record_data  # slow to import

    inputs = _chosen(request, variables, "inputs", "u")
    outputs = _chosen(request, variables, "outputs", "y")
    signals = {name for name, _ in (*inputs, *outputs)}
    rates = {
        name: _rate(request, name, value, np.shape(inputs[0][1]))
        for name, value in variables.items()
        if field_name(name).lower() in _CLOCKS and name not in signals
    }
    fs = next(iter(rates.values()), None)
    if fs and not np.allclose(list(rates.values()), fs, rtol=1e-4, atol=0, equal_nan=True):
        raise request.error(f"{' and '.join(rates)} give different sample rates. Keep one of them.")
    return record_data(request, checked_signals(request, inputs, outputs, fs))


def _chosen(request: Request, variables: Mapping[str, Any], role: str, usual: str) -> list[tuple[str, Any]]:
    """Variables by name, or channels of the usual one by number."""
    chosen = []
    for word in listed_names(request, role) or [usual]:
        wanted = usual if word.isdecimal() else word
        names = [name for name in variables if wanted in (name, field_name(name))]
        names = names or [name for name in variables if wanted.lower() == field_name(name).lower()]
        if len(names) != 1:
            raise request.error(
                f"has no single variable '{wanted}' for the {role} of a time record. Name them with {option(role)}. "
                f"{suggest_name(wanted, list(variables))}"
            )
        name, value = names[0], variables[names[0]]
        if word.isdecimal():
            if np.ndim(value) < 2 or not 1 <= int(word) <= value.shape[1]:
                raise request.error(
                    f"{name} has no channel {word}. Correct {option(role)}; channels count from 1."
                )
            name, value = name + word, value[:, [int(word) - 1]]
        chosen.append((name, value))
    return chosen


def _rate(request: Request, name: str, value: Any, shape: tuple[int, ...]) -> float:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf":
        raise request.error(f"{name} must be a real number, or the time of each sample.")
    is_rate = field_name(name).lower() == "fs"
    if value.size == 1:
        return float(value.ravel()[0] if is_rate else 1 / value.ravel()[0])
    if is_rate or value.size not in value.shape or value.size not in shape[:2]:
        raise request.error(
            f"{name} has the shape {value.shape}, and the inputs have {shape}. Give one sample rate as fs, or the "
            "time of each sample as t."
        )
    return rate_of(request, value.ravel())
