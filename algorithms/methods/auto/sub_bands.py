"""Poles for a band that needs hundreds, from short windows of it.

A relocation costs samples × order² and converges slowly at high order. In a window both are small. The band is cut into
a few parts that do not depend on each other, and each part is crossed window by window. The density of the poles
changes slowly, so each window gives the next its width and its starting poles.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import RealArray
from ...diagnosis.findings import findings_of
from ...fitting.pole_edits import most_useful, resized
from ...fitting.regularized_fit import RegularizedFit
from ...models.poles import PoleSet
from ...regions.geometry import reflect_inside
from ...supervision import parallel_map, report, should_stop
from .growth import HASTY, Growth, Search, StopReason
from .order_selection import InformationCriterion

_WINDOW_CAP = 72  # poles; a window that needs more is halved, because relocation slows down above that
_WINDOW_ORDER = 56  # that a window's width is chosen for
_PARTS = 4  # fixed, so that the model does not depend on the number of cores
_POLES_PER_HALF_TURN = 1.6  # of the phase of the longest delay, with those for the echoes and the overlaps
_LOW_START = 0.8  # of the order that is expected, because adding poles costs less than finding which to drop
_FEWEST_SAMPLES = 60  # of a window; with fewer, its overlap is too short to place the poles at its edges
_OVERLAP = 0.2  # of a window's samples, on each side
_TIGHTER = 0.7  # the joined poles fit a little worse than each window's own
_PATCHES = 4  # rounds of adding poles to the joined fit; each costs a solve of the whole band


@dataclass(frozen=True, eq=False)
class _Window:
    """The samples from `start` to `stop`."""

    start: int
    stop: int

    def first_part(self, size: float) -> "_Window":
        """Of about this size, so that a whole number of such parts fills the window."""
        count = self.stop - self.start
        parts = np.clip(round(count / size), 1, max(count // _FEWEST_SAMPLES, 1))
        return _Window(self.start, self.start + count // int(parts))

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


class _Found(NamedTuple):
    """What the search of one window gives to the whole band."""

    poles: PoleSet
    rms: float
    stop_reason: StopReason


def _grown(search: Search, window: _Window, poles: PoleSet) -> Growth:
    wider = window.overlapping(len(search.target.weights))
    target = search.target.subset(np.arange(wider.start, wider.stop))
    local = Search(target, search.region, _TIGHTER * search.tol, _WINDOW_CAP, HASTY)
    return local.grow(poles if 0 < len(poles) < local.cap else None)


def _spread_over(window: _Window, omega: RealArray, order: float) -> PoleSet:
    """Pairs that follow the samples, each about as wide as its distance to the next."""
    wider = window.overlapping(len(omega))
    pairs = max(1, int(min(order, _WINDOW_CAP - 2, wider.stop - wider.start - 2) / 2))
    edges = np.interp(np.linspace(wider.start, wider.stop - 1, pairs + 1), np.arange(len(omega)), omega)
    return PoleSet(np.empty(0), -np.diff(edges) + 0.5j * (edges[1:] + edges[:-1]))


def _crossed(search: Search, rough: PoleSet, density: float, part: _Window) -> list[_Found]:
    """Search windows that fill the part. `density` is the expected number of poles for each sample."""
    omega = search.target.samples.omega
    finished = []
    size = min(_WINDOW_ORDER / density if density else np.inf, (part.stop - part.start) / 2)
    while part.start < part.stop:
        window = part.first_part(size)
        count = window.stop - window.start
        poles = window.overlapping(len(omega)).inside(rough, omega)
        if len(poles) < (expected := _LOW_START * density * count):
            poles = reflect_inside(search.region, _spread_over(window, omega, expected))
        growth = _grown(search, window, poles)
        density = len(growth.fit.poles) / count
        if growth.stop_reason is StopReason.CAP and count >= 2 * _FEWEST_SAMPLES:
            size = count / 2
            density *= 1.3
            continue
        finished.append(
            _Found(window.contribution(growth.fit.poles, omega), growth.fit.rms, growth.stop_reason)
        )
        size = min(_WINDOW_ORDER / density, 2 * count)
        if growth.stop_reason is StopReason.CAP:
            # The window is as narrow as can be, and the next will be full too.
            size = count
            density /= _LOW_START
        part = _Window(window.stop, part.stop)
    return finished


def fit_by_windows(search: Search, rough: RegularizedFit) -> Growth:
    """Search each window for its own poles, and fit all samples with the union of those.

    `rough` is a fit of the whole band with too few poles. The windows start from them.
    """
    omega = search.target.samples.omega
    count = max(2, min(_PARTS, len(omega) // _FEWEST_SAMPLES))
    edges = np.linspace(0, len(omega), count + 1).astype(int).tolist()
    parts = [_Window(start, stop) for start, stop in pairwise(edges)]
    delay = findings_of(search.target.samples).delay
    density = _POLES_PER_HALF_TURN * delay.poles / len(omega) if delay else 0.0
    report("fitting sub-bands", len(rough.poles), rough.rms)
    cross = partial(_crossed, search, rough.poles, density)
    finished = list(chain(*parallel_map(cross, parts, prefers_processes=True)))
    poles = sum((each.poles for each in finished), PoleSet.of([]))
    error = float(np.median([each.rms for each in finished]))
    fit = RegularizedFit.at_error(search.target, reflect_inside(search.region, poles), error)
    if len(fit.poles) > search.cap:
        fit = resized(fit, search.cap, search.region)
    fit = min(_patched(fit, search), rough, key=lambda each: each.score)
    if fit.meets(search.tol):
        return Growth(fit, StopReason.MET, [])
    reasons = {each.stop_reason for each in finished}
    is_capped = len(fit.poles) >= search.cap - 1 or StopReason.CAP in reasons
    return Growth(
        fit, StopReason.STOPPED if should_stop() else StopReason.CAP if is_capped else StopReason.FLOOR, []
    )


def pruned(fit: RegularizedFit, noise: float) -> RegularizedFit:
    """Without the poles that BIC does not justify. The windows overlap, so some of theirs do the same work."""
    criterion = InformationCriterion(fit, len(fit.data.weights), noise)
    return min(fit, fit.refitted(most_useful(fit, 1, criterion.least_gain(fit))), key=criterion)


def _patched(fit: RegularizedFit, search: Search) -> RegularizedFit:
    """With a pair, like its neighbours, at each place where the error stands out, for as long as that helps."""
    omega = search.target.samples.omega
    for _ in range(_PATCHES):
        report("joining sub-bands", len(fit.poles), fit.rms)
        if fit.meets(search.tol) or should_stop():
            break
        errors = search.target.sample_errors(fit.model())
        poles = fit.poles.distinct
        added: list[complex] = []
        # Far from the tolerance the error may be noise, which close pairs would follow.
        spacing = 1 if fit.largest_error < 2 * search.tol else 3
        standing_out = np.flatnonzero(errors > max(0.8 * search.tol, 2 * float(np.median(errors))))
        for place in omega[standing_out[np.argsort(-errors[standing_out])]].tolist():
            width = -float(np.median(poles[np.argsort(np.abs(poles - 1j * place))[:5]].real))
            if all(abs(place - pole.imag) > spacing * width for pole in added):
                added.append(-0.6 * width + 1j * max(place, width / 3))
        pairs = PoleSet(np.empty(0), np.array(added[: (search.cap - len(fit.poles)) // 2], complex))
        if not len(pairs):
            break
        larger = fit.refitted(fit.poles + reflect_inside(search.region, pairs))
        if larger.largest_error > 0.95 * fit.largest_error and larger.rms > 0.95 * fit.rms:
            break
        fit = larger
    return fit
