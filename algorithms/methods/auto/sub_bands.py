"""Poles for a band that needs hundreds, from short windows of it.

A relocation costs samples × order² and converges slowly at high order. In a window both are small, and the
windows do not depend on each other.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...arrays import RealArray
from ...fitting.pole_edits import resized
from ...fitting.regularized_fit import RegularizedFit
from ...models.poles import PoleSet
from ...regions.geometry import reflect_inside
from ...supervision import parallel_map, report, should_stop
from .growth import HASTY, Growth, Search, StopReason

_WINDOW_CAP = 72  # poles; a window that needs more is halved, because relocation slows down above that
_FIRST_WINDOWS = 8  # a band that gets here needs at least so many
_FEWEST_SAMPLES = 60  # of a window; with fewer, its overlap is too short to place the poles at its edges
_OVERLAP = 0.2  # of a window's samples, on each side
_TIGHTER = 0.7  # the joined poles fit a little worse than each window's own
_PATCHES = 4  # rounds of adding poles to the joined fit; each costs a solve of the whole band


@dataclass(frozen=True, eq=False)
class _Window:
    """The samples from `start` to `stop`, and poles to begin with."""

    start: int
    stop: int
    poles: PoleSet

    def split(self, parts: int, poles: PoleSet) -> list["_Window"]:
        edges = np.linspace(self.start, self.stop, parts + 1).astype(int).tolist()
        return [_Window(start, stop, poles) for start, stop in pairwise(edges)]

    def overlapping(self, count: int) -> "_Window":
        overlap = int(_OVERLAP * (self.stop - self.start))
        return replace(self, start=max(self.start - overlap, 0), stop=min(self.stop + overlap, count))

    def inside(self, poles: PoleSet, omega: RealArray, beyond: float = 0.0) -> PoleSet:
        low = omega[self.start] - beyond if self.start else -np.inf
        high = omega[self.stop] + beyond if self.stop < len(omega) else np.inf
        heights = np.abs(poles.distinct.imag)
        return poles.select((heights >= low) & (heights < high))

    def contribution(self, poles: PoleSet, omega: RealArray) -> PoleSet:
        """Its own poles, those right at its edges, and a wide pair for what its outer poles stood for."""
        width = omega[self.stop - 1] - omega[self.start]
        spacing = width / max(len(self.inside(poles, omega).distinct), 3)
        wide = PoleSet(np.empty(0), np.array([-0.4 * width + 1j * (omega[self.start] + width / 2)]))
        return self.inside(poles, omega, 0.3 * spacing) + wide


def _grown(search: Search, window: _Window) -> Growth:
    omega = search.target.samples.omega
    wider = window.overlapping(len(omega))
    target = search.target.subset(np.arange(wider.start, wider.stop))
    local = Search(target, search.region, _TIGHTER * search.tol, _WINDOW_CAP, HASTY)
    start = wider.inside(window.poles, omega)
    return local.grow(start if 0 < len(start) < local.cap else None)


def fit_by_windows(search: Search, rough: RegularizedFit) -> Growth:
    """Search each window for its own poles, and fit all samples with the union of those.

    `rough` is a fit of the whole band with too few poles. The windows start from them.
    """
    omega = search.target.samples.omega
    poles = PoleSet.of([])
    count = max(2, min(_FIRST_WINDOWS, len(omega) // _FEWEST_SAMPLES))
    windows = _Window(0, len(omega), rough.poles).split(count, rough.poles)
    finished = []
    while windows:
        growths = parallel_map(partial(_grown, search), windows)
        too_wide = []
        for window, growth in zip(windows, growths, strict=True):
            if growth.stop_reason is StopReason.CAP and window.stop - window.start >= 2 * _FEWEST_SAMPLES:
                too_wide += window.split(2, growth.fit.poles)
            else:
                poles += window.contribution(growth.fit.poles, omega)
                finished.append(growth)
        windows = too_wide
        order = len(poles) + len(windows) * _WINDOW_CAP // 3
        report("fitting sub-bands", order, max(growth.fit.rms for growth in growths))
    error = float(np.median([growth.fit.rms for growth in finished]))
    fit = RegularizedFit.at_error(search.target, reflect_inside(search.region, poles), error)
    if len(fit.poles) > search.cap:
        fit = resized(fit, search.cap, search.region)
    fit = min(_patched(fit, search), rough, key=lambda each: each.score)
    if fit.meets(search.tol):
        return Growth(fit, StopReason.MET, [])
    reasons = {growth.stop_reason for growth in finished}
    is_capped = len(fit.poles) >= search.cap - 1 or StopReason.CAP in reasons
    return Growth(
        fit, StopReason.STOPPED if should_stop() else StopReason.CAP if is_capped else StopReason.FLOOR, []
    )


def _patched(fit: RegularizedFit, search: Search) -> RegularizedFit:
    """With a pair, like its neighbours, at each place where the error stands out, for as long as that helps."""
    omega = search.target.samples.omega
    for _ in range(_PATCHES):
        report("joining sub-bands", len(fit.poles), fit.rms)
        if fit.meets(search.tol) or should_stop():
            break
        errors = search.target.errors_of(fit.model()).max(axis=1)
        poles = fit.poles.distinct
        added: list[complex] = []
        standing_out = np.flatnonzero(errors > max(0.8 * search.tol, 2 * np.median(errors)))
        for place in omega[standing_out[np.argsort(-errors[standing_out])]].tolist():
            width = -float(np.median(poles[np.argsort(np.abs(poles - 1j * place))[:5]].real))
            if all(abs(place - pole.imag) > 3 * width for pole in added):
                added.append(-0.7 * width + 1j * max(place, width / 3))
        pairs = PoleSet(np.empty(0), np.array(added[: (search.cap - len(fit.poles)) // 2], complex))
        if not len(pairs):
            break
        larger = fit.refitted(fit.poles + reflect_inside(search.region, pairs))
        if larger.largest_error > 0.95 * fit.largest_error and larger.rms > 0.95 * fit.rms:
            break
        fit = larger
    return fit
