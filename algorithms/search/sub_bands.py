"""Poles for a band that needs hundreds, from short windows of it.

A relocation costs samples × order² and converges slowly at high order. In a window both are small. The band is cut into
a few parts that do not depend on each other, and each part is crossed window by window. The density of the poles
changes slowly, so each window gives the next its width and its starting poles.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import RealArray
from ..diagnosis.findings import findings_of
from ..fitting.pole_edits import resized
from ..fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ..fitting.target import Target
from ..models.poles import PoleSet
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from ..supervision import parallel_map, report, should_stop
from .complex_poles import FEWEST_SAMPLES, ComplexPoles, paying_poles
from .exchange import MANY_POLES
from .loop import Search
from .residual import MOSTLY, residual_shares

_EARLY_HAND_OVER = 20  # poles, if the echo of a delay alone needs many
_WINDOW_CAP = 72  # poles; a window that needs more is halved, because relocation slows down above that
_WINDOW_ORDER = 56  # that a window's width is chosen for
_PARTS = 4  # fixed, so that the model does not depend on the number of cores
_POLES_PER_HALF_TURN = 1.6  # of the phase of the longest delay, with those for the echoes and the overlaps
_LOW_START = 0.8  # of the order that is expected, because adding poles costs less than finding which to drop
_FEWEST_SAMPLES = 60  # of a window; with fewer, its overlap is too short to place the poles at its edges
_OVERLAP = 0.2  # of a window's samples, on each side
_TIGHTER = 0.7  # the joined poles fit a little worse than each window's own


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


@dataclass(eq=False)
class WideBand(ComplexPoles):
    """Complex poles that turn to windows once, when they have far to go."""

    _has_used_windows: bool = False

    def larger(self, fits: list[RegularizedFit]) -> RegularizedFit | None:
        fit = fits[-1]
        if not self._has_used_windows and self._needs_windows(fit):
            self._has_used_windows = True
            return self._by_windows(fit)
        return super().larger(fits) if len(fit.poles) < MAX_RELOCATED_POLES else self._patched(fit)

    def smallest(self, fit: RegularizedFit, accepts: Callable[[RegularizedFit], bool]) -> RegularizedFit:
        """The windows overlap, so some of their poles do the same work. Under noise, BIC drops those at once."""
        if len(fit.poles) <= MAX_RELOCATED_POLES:
            return super().smallest(fit, accepts)
        if _miss(self.tol, fit) <= 1 or residual_shares(fit.data_residual).causal > MOSTLY:
            return fit
        smaller = fit.refitted(paying_poles(fit))
        return smaller if smaller.size and accepts(smaller) else fit

    def _needs_windows(self, fit: RegularizedFit) -> bool:
        """On a long sweep they are faster than the whole band from a hundred poles on."""
        order = len(fit.poles)
        if order < _EARLY_HAND_OVER or self.most_poles <= MAX_RELOCATED_POLES:
            return False
        if order >= MAX_RELOCATED_POLES:
            return True
        if len(fit.data.weights) <= FEWEST_SAMPLES or fit.rms <= self.tol:
            return False
        delay = findings_of(fit.data.samples).delay
        is_many = order >= MANY_POLES or (delay is not None and 2 * delay.poles > MANY_POLES)
        return is_many and residual_shares(fit.data_residual).causal > MOSTLY

    def _by_windows(self, rough: RegularizedFit) -> RegularizedFit:
        """Windows need a tolerance. For a given order it is tightened until they give enough poles, or reach noise."""
        for tol in [self.tol] if self.tol else np.geomspace(1e-2, 1e-8, 7).tolist():
            fit = _joined(rough, self.region, tol)
            if len(fit.poles) >= self.most_poles or _miss(5 * tol, fit) > 1 or should_stop():
                break
        if len(fit.poles) > self.most_poles or not self.tol:
            return resized(fit, self.most_poles, self.region)
        return self._resized(fit, len(fit.poles)) if len(fit.poles) < MAX_RELOCATED_POLES else fit

    def _patched(self, fit: RegularizedFit) -> RegularizedFit | None:
        """With a pair, like its neighbours, at each place where the error stands out; None if that does not help."""
        omega = fit.data.samples.omega
        errors = fit.data.sample_errors(fit.model())
        poles = fit.poles.distinct
        added: list[complex] = []
        # Far from the tolerance the error may be noise, which close pairs would follow.
        spacing = 1 if errors.max() < 2 * self.tol else 3
        standing_out = np.flatnonzero(errors > max(0.8 * self.tol, 2 * float(np.median(errors))))
        for place in omega[standing_out[np.argsort(-errors[standing_out])]].tolist():
            width = -float(np.median(poles[np.argsort(np.abs(poles - 1j * place))[:5]].real))
            if all(abs(place - pole.imag) > spacing * width for pole in added):
                added.append(-0.6 * width + 1j * max(place, width / 3))
        pairs = PoleSet(np.empty(0), np.array(added[: (self.most_poles - len(fit.poles)) // 2], complex))
        if not len(pairs):
            return None
        larger = fit.refitted(fit.poles + reflect_inside(self.region, pairs))
        gain = min(float(fit.data.largest_error(larger.model()) / errors.max()), larger.rms / fit.rms)
        return larger if gain < 0.95 else None


class _Found(NamedTuple):
    """What the search of one window gives to the whole band."""

    poles: PoleSet
    rms: float


def _miss(tol: float, fit: RegularizedFit) -> float:
    return fit.data.largest_error(fit.model()) / tol if fit.rms <= tol else np.inf


def _searched(target: Target, region: Region, tol: float, poles: PoleSet) -> tuple[RegularizedFit, bool]:
    """The fit of a window, and whether it needs more poles than a window may have. It is rough, for speed."""
    start = poles if len(poles) < _WINDOW_CAP else None
    structure = ComplexPoles(region, _WINDOW_CAP, tol, start, descent_steps=0)
    search = Search(structure, partial(_miss, tol))
    fits = search.grown(structure.start(target))
    last = fits[-1]
    is_full = last.size == structure.most_poles and _miss(tol, last) > 1
    if is_full and residual_shares(last.data_residual).causal > MOSTLY / 2:
        return last, True
    return search.chosen(fits), False


def _spread_over(window: _Window, omega: RealArray, order: float) -> PoleSet:
    """Pairs that follow the samples, each about as wide as its distance to the next."""
    wider = window.overlapping(len(omega))
    pairs = max(1, int(min(order, _WINDOW_CAP - 2, wider.stop - wider.start - 2) / 2))
    edges = np.interp(np.linspace(wider.start, wider.stop - 1, pairs + 1), np.arange(len(omega)), omega)
    return PoleSet(np.empty(0), -np.diff(edges) + 0.5j * (edges[1:] + edges[:-1]))


def _crossed(
    rough: RegularizedFit, region: Region, tol: float, density: float, part: _Window
) -> list[_Found]:
    """Search windows that fill the part. `density` is the expected number of poles for each sample."""
    omega = rough.data.samples.omega
    finished = []
    size = min(_WINDOW_ORDER / density if density else np.inf, (part.stop - part.start) / 2)
    while part.start < part.stop:
        window = part.first_part(size)
        count = window.stop - window.start
        wider = window.overlapping(len(omega))
        poles = wider.inside(rough.poles, omega)
        if len(poles) < (expected := _LOW_START * density * count):
            poles = _spread_over(window, omega, expected)
        fit, is_full = _searched(rough.data.subset(np.arange(wider.start, wider.stop)), region, tol, poles)
        density = len(fit.poles) / count
        if is_full and count >= 2 * _FEWEST_SAMPLES:
            size = count / 2
            density *= 1.3
            continue
        finished.append(_Found(window.contribution(fit.poles, omega), fit.rms))
        size = min(_WINDOW_ORDER / density, 2 * count)
        if is_full:
            # The window is as narrow as can be, and the next will be full too.
            size = count
            density /= _LOW_START
        part = _Window(window.stop, part.stop)
    return finished


def _joined(rough: RegularizedFit, region: Region, tol: float) -> RegularizedFit:
    """Search each window for its own poles, and fit all samples with the union of those.

    `rough` is a fit of the whole band with too few poles. The windows start from them.
    """
    omega = rough.data.samples.omega
    count = max(2, min(_PARTS, len(omega) // _FEWEST_SAMPLES))
    edges = np.linspace(0, len(omega), count + 1).astype(int).tolist()
    parts = [_Window(start, stop) for start, stop in pairwise(edges)]
    delay = findings_of(rough.data.samples).delay
    density = _POLES_PER_HALF_TURN * delay.poles / len(omega) if delay else 0.0
    report("fitting sub-bands", len(rough.poles), rough.rms)
    cross = partial(_crossed, rough, region, _TIGHTER * tol, density)
    finished = list(chain(*parallel_map(cross, parts)))
    poles = sum((each.poles for each in finished), PoleSet.of([]))
    error = float(np.median([each.rms for each in finished]))
    return RegularizedFit.at_error(rough.data, reflect_inside(region, poles), error)
