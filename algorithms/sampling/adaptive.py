"""Sampling an expensive response at as few frequencies as a tolerance needs.

Several random rational interpolants pass through the samples so far. Their median is the prediction, and their spread
says how far it can be trusted. Each round samples where the spread is largest. Sampling ends when the spread is small
at all frequencies, the poles of the interpolants included, and the latest rounds were predicted as well as that.

Noise and a resonance that is not yet resolved both spoil predictions. Only noise does so right beside an earlier
sample, so such twins measure it (compare Moré and Wild, "Estimating computational noise", 2011).

The frequencies depend on the values alone, so a sweep can be replayed from its calls.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.samples import Interpolation, Samples
from .grid import inside, resolving, without_repeats
from .interpolants import Interpolant, Window, windows

FIRST_ROUND = 8
ROUND = (
    4  # calls that can run at once. A fixed number, so that the samples do not depend on that of the workers
)
_INTERPOLANTS = 7
_WITH_POLES = 2  # of those; the eigenvalues are most of the work
_MARGIN = 0.25  # of the tolerance, for the predictions. The rest is left to the fit
_CONFIRMING_ROUNDS = 2
_SHARES_OF_A_GAP = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_LOWEST = 1e-6  # of the first frequency above 0: a gap that ends at 0 is searched down to this
_CALLS_PER_TWIN = 16
_TWIN_DISTANCE = 1e-3  # of the distance to the next sample or pole
_NEGLIGIBLE_NOISE = 1e-4  # of the tolerance
_NOISE_PEAKS = 8.0  # times σ: the largest spread that noise alone leaves
_CLEAR = 10.0  # times the limit on the spread: the damping of a lower resonance is not known well


class Prediction(NamedTuple):
    """At the frequencies `omega`: the median of the interpolants, and their spread in the worst entry."""

    omega: RealArray
    columns: ComplexArray
    spread: RealArray


class Ensemble:
    """The interpolants of some samples. Each sees its own draw of their `noise`, so that none bends with the others."""

    def __init__(self, samples: Samples, noise: float = 0.0) -> None:
        generator = np.random.default_rng(len(samples.omega))

        def drawn(window: Window) -> Interpolant:
            draw = generator.standard_normal((*window.columns.shape, 2)).view(complex)[..., 0]
            return Interpolant.drawn(window.omega, window.columns + noise / np.sqrt(2) * draw, generator)

        self.samples = samples
        self._windows = [(each, [drawn(each) for _ in range(_INTERPOLANTS)]) for each in windows(samples)]

    def poles(self) -> ComplexArray:
        return np.concatenate(
            [window.poles_of(each) for window, own in self._windows for each in own[:_WITH_POLES]]
        )

    def heights(self, poles: ComplexArray) -> RealArray:
        """Of the predicted resonance at each pole, in the worst entry. A stray pole of one interpolant has none."""
        low, high = self.samples.omega[[0, -1]]
        below, above = (self((poles.imag + side * poles.real).clip(low, high)).columns for side in (1, -1))
        return np.abs(below - above).max(axis=1)

    def __call__(self, omega: RealArray) -> Prediction:
        columns = np.empty((len(omega), self.samples.columns.shape[1]), complex)
        spread = np.empty(len(omega))
        for window, interpolants in self._windows:
            own = (window.core[0] <= omega) & (omega <= window.core[-1])
            values = np.nan_to_num([each(omega[own]) for each in interpolants])
            columns[own] = np.median(values.real, axis=0) + 1j * np.median(values.imag, axis=0)
            # The second largest: one interpolant alone may have a stray pole.
            spread[own] = np.sort(np.abs(values - columns[own]).max(axis=2), axis=0)[-2]
        return Prediction(omega, columns, spread)


def sample_adaptively(
    respond: Callable[[RealArray], Samples],
    grid: RealArray,
    tol: float,
    budget: int,
    own_work: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> tuple[Samples, Interpolation]:
    """Sample the band of the ascending `grid`, and return the prediction on it and at its own resonances.

    Parameters
    ----------
    respond : callable
        Gives the samples at one round's frequencies. It may add others that it happens to have.
    tol : float
        Of the fit that is to follow, over the peak.
    budget : int
        The most frequencies.
    own_work : callable
        Gives the context of the work between two rounds.
    """
    samples = respond(_first_frequencies(grid, min(FIRST_ROUND, budget)))
    twins = samples.at(slice(0))
    misses: list[float] = []
    while True:
        calls = len(samples.omega) + len(twins.omega)
        peak = float(np.abs(samples.values).max()) or 1.0
        with own_work(), np.errstate(all="ignore"):
            ensemble, noise = _with_measured_noise(samples, twins, _NEGLIGIBLE_NOISE * tol * peak)
            poles = ensemble.poles()
            candidates = ensemble(_candidates(samples.omega, poles))
            limit = max(_MARGIN * tol * peak, _NOISE_PEAKS * noise)
            doubt = _doubt(float(candidates.spread.max()), misses)
            gaps, hidden = _hidden_heights(ensemble, poles, noise, limit)
            # Where noise could hide too much, the gaps are halved, if half of the budget will do for that.
            missing = np.floor(hidden / (tol * peak)).sum()
            is_finished = doubt <= limit and not calls < calls + missing <= budget / 2
            if is_finished or calls >= budget:
                errors = (float(min(error / peak, 1)) for error in (doubt, noise, hidden.max()))
                return _predicted(ensemble, grid, poles, limit / _CLEAR), Interpolation(
                    calls, bool(is_finished), *errors
                )
        needs_twin = misses and misses[-1] > limit and len(twins.omega) < calls // _CALLS_PER_TWIN
        beside = _twin(samples, poles, len(twins.omega)) if needs_twin else np.empty(0)
        chosen = gaps[np.argsort(-hidden)] if doubt <= limit else _most_doubtful(candidates, samples.omega)
        new = respond(np.append(beside, chosen)[: min(ROUND, budget - calls)])
        is_twin = np.isin(new.omega, beside)
        misses.append(_largest_miss(ensemble, new.at(~is_twin)))
        samples, twins = samples.joined(new.at(~is_twin)), twins.joined(new.at(is_twin))


def _with_measured_noise(samples: Samples, twins: Samples, negligible: float) -> tuple[Ensemble, float]:
    """A twin's miss is the difference of two noisy values, of which the largest is about 2 σ."""
    exact = Ensemble(samples)
    noise = _largest_miss(exact, twins) / 2
    return Ensemble(samples, noise) if noise > negligible else exact, noise


def _doubt(spread: float, misses: list[float]) -> float:
    """The estimate of the largest error. `misses` are those of each round's predictions.

    Under noise, stray poles keep the spread high somewhere. Twice as many rounds that find nothing overrule it.
    """
    padded = [np.inf] * 2 * _CONFIRMING_ROUNDS + misses
    return min(max(spread, *padded[-_CONFIRMING_ROUNDS:]), max(padded[-2 * _CONFIRMING_ROUNDS :]))


def _hidden_heights(
    ensemble: Ensemble, poles: ComplexArray, noise: float, limit: float
) -> tuple[RealArray, RealArray]:
    """The middle of each gap, and how high a resonance the noise could hide there, if it is as sharp as those found.

    In the middle of a relative gap g, one of height h and damping ratio ζ adds 2 h ζ / g to the samples beside it.
    That shows from about 4 σ on.
    """
    omega = ensemble.samples.omega
    found = poles[(ensemble.heights(poles) > _CLEAR * limit) & (np.abs(poles.real) < np.abs(poles.imag))]
    middles = (omega[:-1] + omega[1:]) / 2
    # Far below all resonances, an even sweep's relative gaps are wide and mean nothing.
    gaps = np.diff(omega) / np.maximum(np.abs(middles), np.abs(found).min(initial=np.inf))
    damping = np.abs(found.real / found).min(initial=1)
    return middles, 2 * noise * gaps / damping


def _first_frequencies(grid: RealArray, count: int) -> RealArray:
    """Spaced like the grid; an even one from 0 Hz gets more at its low end."""
    shares = np.linspace(0, 1, count) ** (1 if grid[0] else 2)
    return np.interp(shares * (len(grid) - 1), np.arange(len(grid)), grid)


def _largest_miss(ensemble: Ensemble, samples: Samples) -> float:
    if not len(samples.omega):
        return 0.0
    return float(np.abs(ensemble(samples.omega).columns - samples.columns).max())


def _candidates(omega: RealArray, poles: ComplexArray) -> RealArray:
    low, high = omega[:-1, None], omega[1:, None]
    even = low + (high - low) * _SHARES_OF_A_GAP
    start = np.where(low == 0, _LOWEST * high, low)
    logarithmic = start * np.abs(high / start) ** _SHARES_OF_A_GAP
    found = np.unique(
        np.concatenate(
            [even.ravel(), logarithmic.ravel(), poles.imag, poles.imag + poles.real, np.abs(poles)]
        )
    )
    found = inside(omega, found)
    after = np.searchsorted(omega, found)
    return found[np.minimum(omega[after] - found, found - omega[after - 1]) > 1e-9 * np.abs(found)]


def _most_doubtful(candidates: Prediction, omega: RealArray) -> RealArray:
    """The worst candidate of each gap between the samples, the worst first."""
    order = np.argsort(-candidates.spread, kind="stable")
    _, first = np.unique(np.searchsorted(omega, candidates.omega[order]), return_index=True)
    return candidates.omega[order[np.sort(first)]]


def _twin(samples: Samples, poles: ComplexArray, earlier: int) -> RealArray:
    """Beside one of the largest samples, where noise that follows the magnitude is largest too."""
    index = int(np.argsort(-np.abs(samples.columns).max(axis=1), kind="stable")[earlier])
    omega = samples.omega[index]
    others = np.append(1j * np.delete(samples.omega, index), poles)
    step = _TWIN_DISTANCE * np.abs(others - 1j * omega).min()
    return np.array([omega - step if index else omega + step])


def _predicted(ensemble: Ensemble, grid: RealArray, poles: ComplexArray, least_height: float) -> Samples:
    """On the grid, at the calls and at the resonances. Nearly equal frequencies would upset some methods."""
    poles = poles[(ensemble.heights(poles) > least_height) | (np.abs(poles.real) > np.abs(poles.imag))]
    omega = np.union1d(grid, ensemble.samples.omega)
    omega = without_repeats(np.union1d(omega, resolving(omega, poles)))
    return Samples(omega, ensemble(omega).columns.reshape(len(omega), *ensemble.samples.values.shape[1:]))
