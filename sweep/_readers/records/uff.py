"""A time record in the time responses of a Universal File."""

from typing import Any

import numpy as np

from sweep._base.units import SECONDS
from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._options.spelling import option
from sweep._readers.records.response import record_data
from sweep._readers.records.signals import checked_signals, listed_names, rate_of
from sweep._readers.request import Request

Function = dict[str, Any]

_FORCES = (9, 13)  # the format's types of data for a reaction force and an excitation force


def read_record(request: Request, functions: list[Function]) -> Data:
    """Functions of one quantity at one point are the experiments of one channel."""
    channels: dict[tuple[Any, ...], list[Function]] = {}
    for each in functions:
        # Without nodes, nothing says that two functions are the same channel.
        key = (each["rsp"], each["ordinate_spec_data_type"], None if each["rsp_node"] else id(each))
        channels.setdefault(key, []).append(each)
    if all(len(each) == 1 for each in channels.values()) or len(set(map(len, channels.values()))) > 1:
        channels = {(index,): [each] for index, each in enumerate(functions)}
    by_number = {str(number): each for number, each in enumerate(channels.values(), 1)}
    known = shortened([f"{number} ({each[0]['rsp']})" for number, each in by_number.items()], 20)
    inputs, outputs = (listed_names(request, role) for role in ("inputs", "outputs"))
    forces = [n for n, each in by_number.items() if each[0]["ordinate_spec_data_type"] in _FORCES]
    inputs = inputs or [number for number in forces if number not in outputs]
    outputs = outputs or [number for number in by_number if number not in inputs]
    if not (inputs and outputs and by_number.keys() >= {*inputs, *outputs}):
        raise request.error(
            f"holds time responses. Give the numbers of the inputs and outputs, like {option('inputs', 1)} "
            f"{option('outputs', 2)}. The channels are {known}."
        )
    used = [each for number in (*inputs, *outputs) for each in by_number[number]]
    times = used[0]["x"]
    for each in used:
        if len(each["data"]) != each["num_pts"] or not np.array_equal(each["x"], times):
            raise request.error(
                f"the time responses at {used[0]['rsp']} and {each['rsp']} differ in length or in their times, or "
                "one is cut short. Export all channels for the same stretch of time."
            )
    unit = SECONDS.get(used[0]["abscissa_axis_units_lab"].strip().lower(), 1)
    u, y = (
        [
            (
                f"{n} ({by_number[n][0]['rsp']})",
                np.array([[f["data"] for f in by_number[n]]]).transpose(2, 0, 1),
            )
            for n in numbers
        ]
        for numbers in (inputs, outputs)
    )
    request.note("UFF 58: time responses, in the file's own units")
    return record_data(request, checked_signals(request, u, y, rate_of(request, times) / float(unit)))
