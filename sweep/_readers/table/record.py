"""A time record in the columns of a table."""

import re
from collections.abc import Sequence

import numpy as np

from sweep._base.units import SECONDS
from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._options.spelling import option
from sweep._readers.records.signals import checked_signals, listed_names, names_signals, rate_of
from sweep._readers.request import Request
from sweep._readers.table.columns import Column, Table, find_column, listed
from sweep._readers.table.headings import PARTS

_TIME = re.compile(r"(?i)(ts?|time\w*|zeit|temps|sec(ond)?s?|elapsed\w*)(?![a-z0-9])")
_ROLES = {
    "inputs": re.compile(r"(?i)(u|in|inputs?)[ _]?\d*(?![a-z])"),
    "outputs": re.compile(r"(?i)(y|out|outputs?)[ _]?\d*(?![a-z])"),
}
_UNITS = {
    **{unit: float(seconds) for unit, seconds in SECONDS.items()},
    **dict.fromkeys(("sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}


def holds_record(request: Request, table: Table) -> bool:
    """By the options; or by a time, or an input and an output, in a table that names no frequency or phase."""
    if names_signals(request) or request.wants_signals:
        return True
    options, headings = request.options, [column.heading for column in table.columns]
    if options.var or options.freq_unit or options.columns:
        return False
    if any(map(_is_frequency, table.columns)):
        return False
    if sum(each.kind in PARTS for each in headings) > 1:
        return False
    is_swept = table.columns[0].is_monotonic and headings[0].kind != "counter"
    has_roles = all(any(name.match(each.text) for each in headings) for name in _ROLES.values())
    return _time_column(table.columns) is not None or (has_roles and not is_swept)


def _is_frequency(column: Column) -> bool:
    """By its name. But F may be a force, and a drive's frequency a signal, so it must also be swept."""
    heading, values = column.heading, column.values.real
    if heading.kind != "frequency" and not re.search(r"(?i)(?<![(\[])freq", heading.text):
        return False
    turns = np.count_nonzero(np.diff(np.sign(np.diff(values))))
    is_sweep = column.is_monotonic or (values.min() >= 0 and turns < len(values) / 10)
    return column.is_complex or bool(is_sweep and len(np.unique(values)) > len(values) / 10)


def read_record(request: Request, table: Table) -> Data:
    from sweep._readers.records.response import record_data  # slow to import

    chosen = {role: [_named(request, table, role, n) for n in listed_names(request, role)] for role in _ROLES}
    free = [column for column in table.columns if column not in (*chosen["inputs"], *chosen["outputs"])]
    time = _time_column(free)
    if time is None and free and free[0] is table.columns[0] and request.options.sample_rate is None:
        time = free[0] if free[0].is_monotonic and not free[0].counts_rows else None
    free = [column for column in free if column is not time and not column.counts_rows]
    inputs, outputs = _with_the_others(request, table, chosen, free)
    fs = None
    if time is not None:
        fs = rate_of(request, time.values.real, table.origins, table.origin_word) / _seconds(request, time)
    u, y = ([(each.title, each.values) for each in part] for part in (inputs, outputs))
    return record_data(request, checked_signals(request, u, y, fs, table.origins, table.origin_word))


def _time_column(columns: Sequence[Column]) -> Column | None:
    """T may be a temperature, so a time must mostly rise."""
    named = (each for each in columns if each.heading.kind == "time" or _TIME.match(each.heading.text))
    return next((each for each in named if np.mean(np.diff(each.values.real) > 0) > 0.9), None)


def _named(request: Request, table: Table, role: str, name: str) -> Column:
    if (column := find_column(table.columns, name)) is None:
        raise request.error(
            f"{option(role)}: '{name}' is not the name or number of one column. {listed(table.columns)}"
        )
    return column


def _with_the_others(
    request: Request, table: Table, chosen: dict[str, list[Column]], free: list[Column]
) -> tuple[list[Column], list[Column]]:
    """The inputs and the outputs: as chosen, or as named, or whatever is left."""
    inputs, outputs = (
        chosen[role] or [each for each in free if name.match(each.heading.text)]
        for role, name in _ROLES.items()
    )
    left = [each for each in free if each not in (*inputs, *outputs) and not each.is_constant]
    if not inputs and len(left) == 2 - bool(outputs):
        inputs = [left.pop(0)]
        request.assume(f"{inputs[0].title} taken as the input ({option('inputs')} changes this)")
    if inputs and not outputs:
        outputs, left = left, []
    if not (inputs and outputs):
        raise request.error(
            f"is a time record, and does not show which signals are its inputs and outputs. Name them with "
            f"{option('inputs')} and {option('outputs')}. {listed(table.columns)} If it is a frequency response, "
            f"name its frequency column with {option('var', 'freq=NAME')}."
        )
    if left and not all(chosen.values()):
        request.assume(f"not used: {shortened([each.title for each in left])}")
    return inputs, outputs


def _seconds(request: Request, time: Column) -> float:
    """The unit of the time column."""
    text = time.heading.text
    last = re.findall(r"[^\W\d_]+", text)[-1:]
    if last and (unit := _UNITS.get(last[0].lower())):
        return unit
    if request.options.sample_rate is None:
        if re.search(r"[(\[/]", text):
            raise request.error(
                f"the unit of {time.title} is not understood. Give {option('sample_rate', 'HZ')}."
            )
        request.assume(f"{time.title} taken as the time in seconds ({option('sample_rate')} changes this)")
    return 1.0
