"""The times at which samples can show an arrival, and which of several aliases is meant.

Samples at an even step Δω cannot tell τ from τ + 2π/Δω. The shortest is taken, unless the user names the main delay.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..arrays import Array, ComplexArray, RealArray

_POINTS_PER_CELL = 3  # of the impulse response
_ON_THE_GRID = 0.6  # the share of the samples that makes a sweep even; solvers often add a denser start
_MOST_ALIASES = 50
_TIE = 0.97  # aliases that match the samples off the grid this well, beside the best, are as good
_CELLS_PER_SAMPLE = 4  # an uneven sweep is searched this far, unless it is known to have a longer delay
_MOST_CELLS = 1 << 17
_BINS_PER_STEP = 8  # rounding an uneven sweep's frequencies to these turns no phase by more than π/8
_TRANSITS = 5.5  # of the main delay, up to which echoes are sought
# The end of the period is also the time just before 0, where data that are not causal have their error.
_EARLY_SHARE = 0.1
_EARLY_CELLS = 8.0
_LATER_ECHO_HANDICAP = (
    5.0  # a factor on the distance from a multiple of the main delay, beyond the first echo
)


def even_step(omega: RealArray) -> float | None:
    """The Δω of a sweep whose samples lie on an even grid, with or without gaps."""
    steps = np.diff(omega)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    step = float(steps[np.abs(steps - usual) <= 0.05 * usual].mean())
    return step if _is_on_the_grid(omega, step).mean() >= _ON_THE_GRID else None


def _is_on_the_grid(omega: RealArray, step: float) -> Array:
    places = (omega[-1] - omega) / step
    return np.abs(places - places.round()) < 0.02


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times from 0 to `horizon`.

    Attributes
    ----------
    cell : float
        The resolution, 2π over the width of the band.
    is_even : bool
        Whether the impulse response repeats, with `horizon` as its period.
    main_delay : float or None
        What the user gave for it, or what samples off an even grid show.
    has_late_echoes : bool
        Whether the line is so long that its echoes reach the end of the period.
    """

    omega: RealArray
    cell: float
    horizon: float
    is_even: bool
    main_delay: float | None
    has_late_echoes: bool = False

    @classmethod
    def of(cls, omega: RealArray, main_delay: float | None = None, estimate: float = 0.0) -> "TimeAxis":
        """`estimate` is a delay that the phase shows. Like `main_delay`, it extends the axis of an uneven sweep."""
        cell = 2 * math.pi / float(omega[-1] - omega[0])
        if step := even_step(omega):
            period = 2 * math.pi / step
            return cls(
                omega, cell, period, True, main_delay, period / 4 < estimate < (1 - _EARLY_SHARE) * period
            )
        resolved = min(2 * math.pi / float(np.median(np.diff(omega))), _CELLS_PER_SAMPLE * len(omega) * cell)
        expected = min(_TRANSITS * (main_delay or estimate), _MOST_CELLS * cell)
        return cls(omega, cell, max(resolved, expected), False, main_delay)

    def with_main_delay_of(self, values: ComplexArray) -> "TimeAxis":
        """With the alias of this response's strongest arrival that the samples off the grid match, if they tell."""
        strays = ~_is_on_the_grid(self.omega, 2 * math.pi / self.horizon)
        if self.main_delay or not self.is_even or not strays.any():
            return self
        times, envelope = self.profile(values[None])
        aliases = times[envelope.argmax()] + self.horizon * np.arange(_MOST_ALIASES)
        weighted = (values * np.sqrt(np.gradient(self.omega)))[strays]
        matches = np.abs(np.exp(1j * np.outer(aliases, self.omega[strays])) @ weighted)
        best = float(aliases[np.argmax(matches >= _TIE * matches.max())])
        # Samples far below the step resolve only long times, so the next alias must match clearly less.
        is_told = matches[np.searchsorted(aliases, best) :][:2].min() < _TIE * matches.max()
        is_delayed = _EARLY_CELLS * self.cell < best and abs(best - self.horizon) > _EARLY_CELLS * self.cell
        return replace(self, main_delay=best) if is_told and is_delayed else self

    def profile(self, residuals: ComplexArray) -> tuple[RealArray, RealArray]:
        """Times, and the squared envelope of the impulse response, summed over the rows of `residuals`."""
        period = self.horizon * (1 if self.is_even else _BINS_PER_STEP)
        bins = np.rint((self.omega - self.omega[-1]) * period / (2 * math.pi)).astype(int)
        size = fft.next_fast_len(_POINTS_PER_CELL * (1 - int(bins[0])))
        spectrum = np.zeros((size, len(residuals)), complex)
        # Halfway between the matched filter, which favours dense samples, and the sharper Fourier integral.
        weights = np.sqrt(np.gradient(self.omega))
        if self.is_even:
            weights *= _is_on_the_grid(self.omega, 2 * math.pi / period)
        np.add.at(spectrum, bins, (residuals * weights).T)
        count = round(size * self.horizon / period)
        envelope = np.sum(np.abs(fft.ifft(spectrum, axis=0)[:count]) ** 2, axis=1)
        return np.arange(count) * period / size, envelope

    def seems_early(self, times: RealArray, delays: RealArray, has_terms: bool) -> Array:
        """Which times are more likely before 0 than at the end of the axis, given the `delays` that are known."""
        if self.has_late_echoes or (self.is_even and self.main_delay):
            return np.zeros(len(times), bool)
        # An entry's strongest arrival is believed much nearer to the end than its weaker ones.
        length = _EARLY_SHARE * self.horizon
        length = length if has_terms else min(length, _EARLY_CELLS * self.cell)
        is_early = times > self.horizon - length
        late = np.flatnonzero(is_early)
        for delay in delays[delays > 0]:
            # An echo of a known arrival is believed. The first has the width of the far end's connector.
            for transits, width in ((2, 0.03 * delay), (3, 0.0), (4, 0.0), (5, 0.0)):
                echo = transits * delay % self.horizon if self.is_even else transits * delay
                is_early[late] &= np.abs(times[late] - echo) > width + 3 * self.cell
        return is_early

    def holds_main_delay(self, time: float) -> bool:
        """Whether an alias of this time is about `main_delay`."""
        if not self.main_delay:
            return False
        distance = abs(self._nearest_alias(time, self.main_delay) - self.main_delay)
        return distance <= 0.1 * self.main_delay + 3 * self.cell

    def meant(self, time: float, main: float | None, is_through: bool) -> float:
        """The alias of an arrival's time that is nearest to a transit of the line.

        A transmission has arrivals near the odd multiples of the `main` delay, and a reflection near the even ones.
        """
        if not (self.is_even and self.main_delay):
            return time
        transits = (1, 3, 5) if is_through else (0, 2, 4)
        if main is None:  # no entry is a transmission, so the user's delay is that of an echo
            main = self.main_delay
            transits = (0, 1, 2)
        options = []
        for count in transits:
            alias = self._nearest_alias(time, count * main)
            if count == transits[0] and alias < count * main - _EARLY_SHARE * self.horizon:
                alias += self.horizon
            options.append(
                (abs(alias - count * main) * (1 if count <= 2 else _LATER_ECHO_HANDICAP), count, alias)
            )
        # Where two transits fall on one time, the earlier is taken.
        least = min(options)[0]
        return next(alias for distance, _, alias in options if distance <= least + 2 * self.cell)

    def main_alias(self, time: float) -> float:
        assert self.main_delay
        return self._nearest_alias(time, self.main_delay)

    def _nearest_alias(self, time: float, goal: float) -> float:
        return time + self.horizon * round((goal - time) / self.horizon) if self.is_even else time
