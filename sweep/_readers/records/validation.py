"""The second record, on which models are judged in time."""

from collections.abc import Callable
from dataclasses import replace

from sweep._base.wording import counted
from sweep._data.data_set import Data
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._readers.records.response import hold_of
from sweep._readers.request import Request

_SHARED_OPTIONS = ("inputs", "outputs", "sample_rate", "decimal", "sheet")


def with_validation(request: Request, data: Data, name: str, read: Callable[[Request], Data]) -> Data:
    """`read` reads the record that is called `name`."""
    if request.options.entry is not None:
        raise request.error(
            f"one {option('entry')} cannot simulate an output that several inputs drive. Choose signals with "
            f"{option('inputs')} and {option('outputs')} instead."
        )
    if data.on_demand:
        raise request.error(
            f"{option('validate')} is not for a response that is sampled on demand. Leave it out."
        )
    own = Request(name, request.only(*_SHARED_OPTIONS).options, wants_signals=True)
    second = read(own)
    if (record := second.validation) is None:
        raise InputError(f"{name} is not a time record, which {option('validate')} needs.")
    shape = data.system.D.shape if data.system else data.response.shape[1:]
    if (record.y.shape[1], record.u.shape[1]) != shape:
        raise own.error(
            f"has {counted(record.u.shape[1], 'input')} and {counted(record.y.shape[1], 'output')}, and "
            f"{request.name} has {shape[1]} and {shape[0]}. Validate with a record of the same signals."
        )
    ours, theirs = (each.record_facts.get("signals", []) for each in (data, second))
    if ours != theirs and sorted(ours) == sorted(theirs):
        raise own.error(
            f"has the signals of {request.name} in another order. Name them with {option('inputs')} and "
            f"{option('outputs')}."
        )
    if (record.y == record.y[0]).all(axis=0).any():
        raise own.error(
            "an output never changes in one experiment, so its error has no scale. Leave that out."
        )
    for text in own.finish(second).assumptions:
        request.assume(f"{name}: {text}")
    request.note(
        f"validated on {len(record.u):,} samples in {counted(record.u.shape[2], 'experiment')} of {name}"
    )
    hold = data.hold or hold_of(request, record.u)
    return replace(data, hold=hold, validation=replace(record, hold=hold))
