"""The frequency response of the continuous system behind a record, and the standard deviation σ of each value."""

from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..models.record import ZERO_ORDER, Record
from .any_input import general_estimate
from .periodic import periodic_estimate
from .signals import in_periods, with_rest_before
from .values import COHERENT, Estimate


def estimate(record: Record, period: int | None) -> Estimate:
    """Its frequencies are in rad/s. Every channel must vary in some experiment."""
    u, y = (each - each.mean(axis=0) for each in (record.u, record.y))
    input_size, output_size = (each.std(axis=(0, 2))[:, None] for each in (u, y))
    u /= input_size
    y /= output_size
    rested = None if period else with_rest_before(u, y, record.u)
    u, y = rested or (u, y)
    is_held = record.hold == ZERO_ORDER
    found = _estimate(u, y, period, is_held, 0)
    # A dead time has no poles, so the aliases of those that stand in for it are wrong.
    if is_held and found.pilot and (delay := _dead_time(found, len(u) // 4)):
        shifted = _estimate(u, y, period, is_held, delay)
        if shifted.pilot and len(shifted.pilot.poles) < len(found.pilot.poles):
            found = replace(
                shifted, values=shifted.values * np.exp(-1j * delay * shifted.omega)[:, None, None]
            )
    gain = output_size / input_size.T
    return replace(
        found,
        omega=found.omega * record.fs,
        values=found.values * gain,
        std=found.std * gain,
        gaps=found.gaps * record.fs,
        is_from_rest=bool(rested),
    )


def _estimate(u: RealArray, y: RealArray, period: int | None, is_held: bool, delay: int) -> Estimate:
    """With the input `delay` samples later. Frequencies are in radians per sample."""
    if period:
        later = np.roll(in_periods(u, period), delay, axis=1)
        if found := periodic_estimate(later, in_periods(y, period), is_held):
            return found
    return general_estimate(u[: len(u) - delay], y[delay:], is_held, len(u) // (period or len(u)))


def _dead_time(found: Estimate, longest: int) -> int:
    """The samples for which the pilot's pulse response stays within its noise, beyond the one that a hold takes."""
    assert found.pilot
    count = 4096
    # The lines lie halfway between the usual ones, which avoids 0 Hz and half the sample rate.
    response = found.pilot.response(2 * np.pi * (np.arange(count) + 0.5) / count)
    pulse = np.abs(np.fft.ifft(response, axis=0))[: count // 2]
    noise = np.sqrt(np.mean(found.std**2, axis=0) / len(found.omega))
    first = int(np.argmax((pulse > COHERENT * noise + 1e-6 * pulse.max()).any(axis=(1, 2))))
    return first - 1 if 1 < first <= longest else 0
