"""The frequency response of the continuous system behind a record, and the standard deviation σ of each value."""

from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..errors import InputError
from ..models.record import ZERO_ORDER, Record
from .any_input import general_estimate
from .dead_time import SHORT_DELAY, delay_in_signals, onset_of_pilot
from .periodic import periodic_estimate
from .signals import in_periods, with_rest_before
from .values import Estimate

_MARGINS = (2, 4, 20)  # samples by which the rough delay may be late. A pilot can follow up to 50


def estimate(record: Record, period: int | None) -> Estimate:
    """Its frequencies are in rad/s. Every channel must vary in some experiment."""
    u, y = (each - each.mean(axis=0) for each in (record.u, record.y))
    input_size, output_size = (each.std(axis=(0, 2))[:, None] for each in (u, y))
    u /= input_size
    y /= output_size
    rested = None if period else with_rest_before(u, y, record.u)
    u, y = rested or (u, y)
    found = _with_dead_time(u, y, period, record.hold == ZERO_ORDER)
    gain = output_size / input_size.T
    return replace(
        found,
        omega=found.omega * record.fs,
        values=found.values * gain,
        std=found.std * gain,
        gaps=found.gaps * record.fs,
        is_from_rest=bool(rested),
    )


def _with_dead_time(u: RealArray, y: RealArray, period: int | None, is_held: bool) -> Estimate:
    """The signals show a long dead time roughly, and a pilot shows what is left of it to the sample."""
    longest = (period or len(u)) // 3
    estimates: dict[int, Estimate] = {}
    failures = []

    def usable(delays: set[int]) -> list[int]:
        for delay in sorted(delays - estimates.keys()):
            try:
                estimates[delay] = _estimate(u, y, period, is_held, delay)
            except InputError as error:  # as a wrong delay may cause
                failures.append(error)
        return sorted(delays & estimates.keys())

    rough = delay_in_signals(u, y, period, longest)
    delays = usable({0, *(max(rough - margin, 0) for margin in _MARGINS if rough > SHORT_DELAY)})
    if not delays:
        raise failures[0]
    # A shift cuts the record, and must gain more than that alone could.
    delay = min(delays, key=lambda each: _criterion(estimates[each]) + each / len(u))
    # The aliases of poles that stand in for a dead time are wrong.
    onset = delay + onset_of_pilot(estimates[delay]) if is_held else 0
    if (0 if delay else 1) < onset <= longest:
        # Behind a hold, only a feedthrough answers at once. A shift that feigns one saves no pole.
        delay = min(usable({delay, onset - 1, onset}), key=lambda each: _pole_count(estimates[each]))
    found = estimates[delay]
    return replace(found, values=found.values * np.exp(-1j * delay * found.omega)[:, None, None])


def _criterion(found: Estimate) -> float:
    """A periodic record without a hold has no pilot, and its values are exact for any dead time."""
    return found.pilot.criterion if found.pilot else 0.0


def _pole_count(found: Estimate) -> int:
    return len(found.pilot.poles) if found.pilot else 0


def _estimate(u: RealArray, y: RealArray, period: int | None, is_held: bool, delay: int) -> Estimate:
    """With the input `delay` samples later. Frequencies are in radians per sample."""
    if period:
        later = np.roll(in_periods(u, period), delay, axis=1)
        if found := periodic_estimate(later, in_periods(y, period), is_held):
            return found
    return general_estimate(u[: len(u) - delay], y[delay:], is_held, len(u) // (period or len(u)))
