"""Proposing delays: the peaks of the residual's impulse response, as in a matching pursuit."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.samples import Samples
from ..numerics.least_squares import as_real, ridge_whitener
from .linear_fit import DelayFit
from .refinement import SHORTEST_DELAY
from .time_axis import TimeAxis

_PEAKS_PER_PATH = 3  # in one round
_WEAKEST_PEAK = 0.15  # of the path's strongest, in power; a sidelobe has 0.05
_LEADS = 12  # starts of a term that are tried around each peak
_SHORTEST_PROPOSAL = 4 * SHORTEST_DELAY


class Arrival(NamedTuple):
    delay: float
    entries: Array
    gain: float  # by about this much its term lowers the squared error


def paths_of(samples: Samples) -> list[Array]:
    """The entries that have the same delays: each alone, or with its mirror image if the two are alike."""
    _, outputs, inputs = samples.values.shape
    columns = samples.columns
    paths = []
    for entry in range(outputs * inputs):
        row, column = divmod(entry, inputs)
        mirror = column * inputs + row if outputs == inputs else entry
        pair = columns[:, [entry, mirror]]
        if np.linalg.norm(pair[:, 0] - pair[:, 1]) > 0.3 * np.linalg.norm(pair):
            paths.append(np.array([entry]))
        elif entry <= mirror:
            paths.append(np.unique([entry, mirror]))
    return paths


class ArrivalFinder:
    """Finds the terms that would lower a fit's error most.

    Attributes
    ----------
    paths : list of ndarray
        From `paths_of`.
    main : float or None
        The arrival that the axis's main delay stands for, if the data have one near it.
    """

    def __init__(self, samples: Samples, axis: TimeAxis) -> None:
        _, outputs, inputs = samples.values.shape
        energies = np.sum(np.abs(samples.values) ** 2, axis=0)
        if outputs == inputs > 1:
            np.fill_diagonal(energies, 0)
        self.axis = axis = axis.with_main_delay_of(samples.columns[:, energies.argmax()])
        self.paths = paths_of(samples)
        self.main: float | None = None
        self._is_through = np.zeros(len(self.paths), bool)
        self._latest: tuple[DelayFit, list[Arrival]] | None = None
        if axis.main_delay:
            self._find_main_arrival(samples)

    def _find_main_arrival(self, samples: Samples) -> None:
        _, outputs, inputs = samples.values.shape
        strongest = 0.0
        for index, entries in enumerate(self.paths):
            if outputs == inputs > 1 and entries[0] % (inputs + 1) == 0:
                continue  # a reflection
            times, envelope = self.axis.profile(samples.columns.T[entries])
            if self.axis.holds_main_delay(time := float(times[envelope.argmax()])):
                self._is_through[index] = True
                if envelope.max() > strongest:
                    strongest = float(envelope.max())
                    self.main = self.axis.main_alias(time)

    def arrivals(self, fit: DelayFit) -> list[Arrival]:
        """A few for each path, by falling gain."""
        if self._latest is None or self._latest[0] is not fit:
            found = [each for index in range(len(self.paths)) for each in self._of_path(fit, index)]
            self._latest = (fit, sorted(found, key=lambda arrival: -arrival.gain))
        return self._latest[1]

    def _of_path(self, fit: DelayFit, index: int) -> list[Arrival]:
        axis = self.axis
        structure = fit.structure
        entries = self.paths[index]
        residuals = fit.data_residual[entries]
        present = structure.delays[structure.support[:, entries[0]]]
        gains_at = _Gains(fit, entries)
        times, envelope = axis.profile(residuals)
        found = []
        is_through = bool(self._is_through[index])
        if 0 not in present and not (is_through and axis.is_even and self._covers(present, 0.0, fit)):
            found.append(Arrival(0.0, entries, float(gains_at(np.zeros(1))[0])))
        envelope[axis.seems_early(times, structure.delays, has_terms=len(present) > 0)] = 0
        envelope[self._covers(present, times, fit)] = 0
        weakest = _WEAKEST_PEAK * envelope.max()
        for _ in range(_PEAKS_PER_PATH if len(present) else 1):
            peak = int(envelope.argmax())
            if envelope[peak] <= weakest:
                break
            # A term starts before its peak: by more if that rises slowly, or if many poles give the term a long span.
            rise = np.argmax(envelope[peak::-1] < envelope[peak] / 4) * times[1]
            leads = max(rise, axis.cell) * np.linspace(-0.3, 1 + len(structure.shared) / 3, _LEADS)
            starts = axis.meant(float(times[peak]), self.main, is_through) - leads
            starts[starts < _SHORTEST_PROPOSAL] = 0
            gains = gains_at(starts) * ~self._covers(present, starts, fit)
            delay = float(starts[gains.argmax()])
            if delay > 0:
                if self._covers(np.array([delay]), 0.0, fit):  # on these samples it is the same as no delay
                    found = [each for each in found if each.delay > 0]
                found.append(Arrival(delay, entries, float(gains.max())))
            envelope[self._covers(np.array([times[peak], delay]), times, fit)] = 0
            envelope[np.abs(times - times[peak]) <= 2 * rise] = 0
        return found

    def _covers(self, delays: RealArray, times: RealArray | float, fit: DelayFit) -> Array:
        """Whether the times are so near to terms with these delays that their poles can fit an arrival there."""
        before = 2 * self.axis.cell
        after = (2 + len(fit.structure.shared) / 4) * self.axis.cell
        is_covered = np.zeros(np.shape(times), bool)
        for delay in delays:
            since = times - delay + before
            since = since % self.axis.horizon if self.axis.is_even else since
            is_covered |= (since >= 0) & (since <= before + after)
        return is_covered


class _Gains:
    """The squared norm of a path's residual in the span of one new term, as a function of that term's delay."""

    def __init__(self, fit: DelayFit, entries: Array) -> None:
        self._s = fit.data.samples.s
        self._residuals: ComplexArray = fit.data_residual[entries]
        fractions = fit.functions[fit.structure.shared_rows, : len(self._s)]
        rows = as_real(fractions * fit.weights[entries[0]])
        self._orthonormal = ridge_whitener(rows) @ rows

    def __call__(self, delays: RealArray) -> RealArray:
        advanced = self._residuals[:, None] * np.exp(delays[:, None] * self._s)
        return np.sum((as_real(advanced) @ self._orthonormal.T) ** 2, axis=(0, 2))
