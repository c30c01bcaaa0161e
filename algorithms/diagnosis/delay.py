"""The delay of the main arrival, and whether the samples are dense enough for plain poles to follow it.

A delay τ turns the phase by τ Δωₖ from one sample to the next, and each half turn takes a pole. The τ that explains
these steps best maximizes Σ Re(uₖ exp(j τ Δωₖ)), where uₖ is the unit phasor of Hₖ₊₁ H̄ₖ. No phase is unwrapped, so
on a logarithmic sweep the low frequencies settle the delay, however far the phase turns between the high ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.samples import Samples
from ..parameters import MAX_ORDER

# From a quarter turn a sample, the echo of the far end turns by half, which no sampling resolves.
_TOO_FAST = math.pi / 2
_SEEMS_NEGATIVE = 3 * math.pi / 2  # on an even sweep, such a step is more likely one backwards
_COHERENT = 0.7  # the mean cosine of what the delay leaves of the steps; 0 for noise
_FEWEST_STEPS = 6
_MOST_STEPS = 512
_MOST_CANDIDATES = 64
_MOST_ENTRIES = 16
_EARLIEST_ECHO = 16  # cells of the impulse response; an earlier one takes few poles
_ABOVE_THE_QUIET = 300.0  # the power of an echo over the median before it
_WEAKEST_ECHO = 1e-4  # of the strongest arrival's power


class Delay(NamedTuple):
    """In the units of the samples."""

    time: float
    entry: tuple[int, int]
    poles: int  # that a rational model needs for it
    turns_per_sample: float  # where the samples are farthest apart
    unresolved_rms: float  # over all values, of those where it is too long for plain poles


def longest_delay(samples: Samples) -> Delay | None:
    """Among the largest entries, the delay that leaves most unresolved, or else the longest."""
    if len(samples.omega) <= 2 * _FEWEST_STEPS:
        return None
    columns = samples.columns
    energies = np.sum(np.abs(columns) ** 2, axis=0)
    largest = np.argsort(-energies, kind="stable")[:_MOST_ENTRIES]
    delays = [_delay_of(samples, int(k)) for k in largest if energies[k] > 1e-4 * energies.max()]
    return max(filter(None, delays), key=lambda delay: (delay.unresolved_rms, delay.time), default=None)


def strongest_echo(samples: Samples) -> Delay | None:
    """The strongest arrival that follows a quiet time, in the impulse response of the even part of the sweep.

    The phase follows only the main arrival, so it shows no weaker echo. A resonance has no quiet time before it.
    """
    spacings = np.diff(samples.omega)
    usual = np.median(spacings) if len(spacings) else 0.0
    first = np.flatnonzero(np.append(True, np.abs(spacings - usual) > 0.02 * usual))[-1]
    omega, columns = samples.omega[first:], samples.columns[first:]
    if len(omega) < max(4 * _EARLIEST_ECHO, len(spacings) / 2):
        return None
    largest = np.argsort(-np.linalg.norm(columns, axis=0), kind="stable")[:_MOST_ENTRIES]
    window = np.blackman(len(omega))
    power = np.abs(np.fft.ifft(columns[:, largest].T * window / window.mean())) ** 2
    # The last quarter is more likely the time before 0.
    late = power[:, _EARLIEST_ECHO : 3 * len(omega) // 4]
    for row in np.argsort(-late.max(axis=1), kind="stable"):
        cell = _EARLIEST_ECHO + int(late[row].argmax())
        if power[row, cell] > max(
            _ABOVE_THE_QUIET * np.median(power[row, :cell]), _WEAKEST_ECHO * power.max()
        ):
            turns = cell / len(omega)
            is_unresolved = 2 * math.pi * turns > _TOO_FAST or 2 * cell > MAX_ORDER
            rms = math.sqrt(power[row, cell] / columns.shape[1]) * is_unresolved
            entry = divmod(int(largest[row]), samples.values.shape[2])
            return Delay(2 * math.pi * turns / float(np.diff(omega).mean()), entry, 2 * cell, turns, rms)
    return None


def _delay_of(samples: Samples, column: int) -> Delay | None:
    values = samples.columns[:, column]
    spacings = np.diff(samples.omega)
    phasors = np.exp(1j * np.angle(values[1:] * values[:-1].conj()))
    time = _best_time(phasors, spacings)
    steps = time * spacings
    if steps.min() > _SEEMS_NEGATIVE:
        return None
    poles = math.ceil(time * (samples.omega[-1] - samples.omega[0]) / math.pi)
    is_unresolved = (steps > _TOO_FAST) | (poles > MAX_ORDER)
    if np.count_nonzero(is_unresolved) < _FEWEST_STEPS:
        is_unresolved[:] = False
    # The steps that decide must show the delay themselves. They count by size, so that a noise floor does not.
    deciding = is_unresolved if is_unresolved.any() else steps >= np.median(steps) / 2
    sizes = np.abs(values[1:] * values[:-1])[deciding]
    agreement = (phasors * np.exp(1j * steps)).real[deciding]
    if sizes @ agreement <= _COHERENT * sizes.sum():
        return None
    row, place = divmod(column, samples.values.shape[2])
    unresolved_rms = np.linalg.norm(values[1:][is_unresolved]) / math.sqrt(samples.values.size)
    return Delay(time, (row, place), poles, float(steps.max()) / (2 * math.pi), float(unresolved_rms))


def _best_time(phasors: ComplexArray, spacings: RealArray) -> float:
    """Each of some steps proposes the delay that would explain it, and the others vote."""
    voters = slice(None, None, math.ceil(len(phasors) / _MOST_STEPS))
    proposers = slice(None, None, math.ceil(len(phasors) / _MOST_CANDIDATES))
    times = np.append(0.0, -np.angle(phasors[proposers]) % (2 * math.pi) / spacings[proposers])
    votes = (np.exp(1j * np.outer(times, spacings[voters])) @ phasors[voters]).real
    return float(times[votes.argmax()])
