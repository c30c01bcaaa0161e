"""Matching the modes of several fits by frequency and shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from .modal_parameters import Modes
from .poles import Poles
from .shapes import mac

_SAME_SHAPE = 0.8  # the least MAC of one mode in two fits
_STANDARD_ERRORS = 4.0
_WIDEST = 0.25  # of its frequency: how far a heavily damped mode may move
_DAMPING_RANGE = 0.3  # keeps a resonance apart from a real pole at the same frequency
# The usual limits of a stabilization diagram, between neighbouring orders.
STABLE_FREQUENCY = 0.01
STABLE_DAMPING = 0.05
STABLE_SHAPE = 0.98


class Track(NamedTuple):
    """One mode in several fits: the indices of those fits, and what each says of it."""

    fits: Array
    omega: RealArray
    damping_ratio: RealArray
    omega_std: RealArray
    damping_std: RealArray


def tracks_of(fits: Sequence[Modes | None], omega: RealArray) -> list[Track]:
    """The significant modes of the fits, grouped into one track a mode, by rising frequency.

    `omega` are the frequencies of the samples, and None stands for a fit that failed. A mode joins a track if its
    shape is alike, and its frequency lies within the track's half bandwidth, the spacing of the samples or four
    standard errors. The nearest pairs are joined first, and a track takes one mode of each fit.
    """
    tracks = _Tracks(omega)
    known = [(number, modes) for number, modes in enumerate(fits) if modes is not None]
    # The fit that finds most modes goes first, so that two close ones each have a track.
    for number, modes in sorted(known, key=lambda pair: -np.count_nonzero(pair[1].is_significant)):
        tracks.add(number, modes)
    return sorted(map(_track, tracks.members), key=lambda track: np.median(track.omega))


def _track(members: list[tuple[float, ...]]) -> Track:
    fits, *columns = np.array(sorted(members)).T
    return Track(fits.astype(int), *columns)


class _Tracks:
    def __init__(self, omega: RealArray) -> None:
        self.omega = omega
        self.members: list[list[tuple[float, ...]]] = []
        self.pole_sums: list[complex] = []
        self.shapes: list[ComplexArray] = []

    def add(self, number: int, modes: Modes) -> None:
        rows = np.flatnonzero(modes.is_significant)
        track_of = _nearest_pairs(self._distances(modes)[rows]) if self.members else {}
        values = np.column_stack([modes.omega, modes.damping_ratio, modes.omega_std, modes.damping_std])
        for place, row in enumerate(rows):
            track = track_of.get(place, len(self.members))
            if track == len(self.members):
                self.members.append([])
                self.pole_sums.append(0j)
                self.shapes.append(modes.shapes[row])
            self.members[track].append((number, *values[row]))
            self.pole_sums[track] += modes.poles[row]

    def _distances(self, modes: Modes) -> RealArray:
        """Of each mode (rows) from each track (columns); infinite where they do not match."""
        centres = Poles(np.array(self.pole_sums) / [len(each) for each in self.members], False)
        widths = np.minimum(centres.resolution(self.omega), _WIDEST * np.abs(centres.values))
        reach = np.fmax(widths, _STANDARD_ERRORS * modes.omega_std[:, None]) + 1e-300
        likeness = mac(modes.shapes, np.array(self.shapes))
        is_match = (np.abs(modes.omega[:, None] - centres.omega) <= reach) & (likeness >= _SAME_SHAPE)
        is_match &= np.abs(modes.damping_ratio[:, None] - centres.damping_ratio) <= _DAMPING_RANGE
        distances = np.abs(modes.poles[:, None] - centres.values) / reach + (1 - likeness) / (1 - _SAME_SHAPE)
        return np.where(is_match, distances, np.inf)


def _nearest_pairs(distances: RealArray) -> dict[int, int]:
    """The column of each row that gets one."""
    pairs: dict[int, int] = {}
    for row, column in sorted(
        np.argwhere(np.isfinite(distances)).tolist(), key=lambda pair: distances[*pair]
    ):
        if row not in pairs and column not in pairs.values():
            pairs[row] = column
    return pairs


def stability_levels(poles: Poles, shapes: ComplexArray, before: Poles, shapes_before: ComplexArray) -> Array:
    """For each pole, 1 if the order before has one of its frequency and shape, 2 if of its damping too, and else 0."""
    omega = poles.omega[:, None]
    damping = poles.damping_ratio[:, None]
    is_stable = np.abs(omega - before.omega) <= STABLE_FREQUENCY * np.abs(omega)
    is_stable &= mac(shapes, shapes_before) >= STABLE_SHAPE
    has_its_damping = np.abs(damping - before.damping_ratio) <= STABLE_DAMPING * np.abs(damping)
    return is_stable.any(axis=1).astype(int) + (is_stable & has_its_damping).any(axis=1)
