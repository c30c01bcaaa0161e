"""The best model of one order: many starts, each relocated and polished, then exchanges of poles."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...fitting.linear_fit import LinearFit
from ...fitting.pole_descent import polish_poles
from ...fitting.relocation import relocate
from ...fitting.target import Target
from ...models.poles import PoleSet, starting_poles
from ...numerics.least_squares import as_real
from ...regions.geometry import reflect_inside
from ...regions.region import Region
from ..aaa.aaa import run_aaa

_RELOCATIONS = 8
_NEW_PAIR_PLACES = 12
_NEW_PAIR_DAMPINGS = np.array([0.3, 2.0, 12.0, 70.0])  # in sample spacings
_EXCHANGES = (2, 4, 8, 2, 6)
_MOST_EXCHANGES = 16
_NO_PAIRS = np.empty(0, complex)


def _cost(fit: LinearFit) -> float:
    return fit.cost if np.isfinite(fit.cost) else np.inf


def _quickly_polished(fit: LinearFit, region: Region) -> LinearFit:
    return polish_poles(fit, region, steps=12, stall=2e-2)


def _relocated(fit: LinearFit, region: Region) -> LinearFit:
    best = fit
    for _ in range(_RELOCATIONS):
        previous = fit.cost
        fit = LinearFit(fit.target, reflect_inside(region, relocate(fit, relaxed=True).zeros))
        best = min(best, fit, key=_cost)
        if abs(fit.cost - previous) <= 0.01 * previous:
            break
    return best


def _with_a_pair(fit: LinearFit, region: Region) -> LinearFit:
    """Add the pair, out of some at the largest errors and across the band, that explains most of the error."""
    target = fit.target
    omega = target.samples.omega
    misfit = np.linalg.norm(fit.residual.view(complex), axis=0)
    peaks = np.flatnonzero(misfit >= np.maximum(np.append(misfit[1:], 0), np.append(0, misfit[:-1])))
    spread = np.linspace(0, len(omega) - 1, _NEW_PAIR_PLACES).astype(int)
    places = np.union1d(peaks[np.argsort(-misfit[peaks], kind="stable")[:_NEW_PAIR_PLACES]], spread)
    spacing = np.gradient(omega)[places, None]
    pairs = (1j * np.maximum(omega[places, None], spacing) - spacing * _NEW_PAIR_DAMPINGS).ravel()
    offered = reflect_inside(region, PoleSet(np.empty(0), pairs))
    rows = as_real(offered.partial_fractions(target.samples.s) * target.weights)
    lengths = np.einsum("ij,ij->i", rows, rows)
    rows -= (rows @ fit.Q.T) @ fit.Q
    explained = np.sum((rows @ fit.residual.T) ** 2, axis=1) / (
        np.einsum("ij,ij->i", rows, rows) + 1e-24 * lengths
    )
    best = explained.reshape(2, -1).sum(axis=0).argmax()
    return LinearFit(target, fit.poles + PoleSet(np.empty(0), offered.upper[[best]]))


def _without_the_least_useful(fit: LinearFit) -> LinearFit:
    """Drop the real pole or the pair whose loss, per pole, raises the error least."""
    first, count = len(fit.poles.real), len(fit.poles.distinct)
    covariance, losses = fit.T.T @ fit.T, []
    for index in range(count):
        terms = [index] if index < first else [index, index + count - first]
        coefficients = fit.coefficients[:, terms]
        inverse = np.linalg.pinv(covariance[np.ix_(terms, terms)], hermitian=True)
        losses.append(np.sum(coefficients @ inverse * coefficients) / len(terms))
    return LinearFit(fit.target, fit.poles.select(np.arange(count) != np.argmin(losses)))


def resized(fit: LinearFit, order: int, region: Region) -> LinearFit:
    while len(fit.poles) > order:
        fit = _without_the_least_useful(fit)
    while len(fit.poles) + 2 <= order:
        fit = _with_a_pair(fit, region)
    if len(fit.poles) == order:
        return fit
    omega = fit.target.samples.omega
    places = np.geomspace(omega[omega > 0][0], 2 * omega[-1], 5)
    singles = (reflect_inside(region, PoleSet(np.array([-place]), _NO_PAIRS)) for place in places)
    return min((LinearFit(fit.target, fit.poles + single) for single in singles), key=_cost)


def _starts(target: Target, order: int, region: Region, known: Iterable[PoleSet]) -> Iterator[LinearFit]:
    spaced = [starting_poles(target.samples.omega, order, spacing) for spacing in ("lin", "log")]
    greedy = run_aaa(target, max(order, 1), None)[-1].function.poles()
    for poles in (*known, greedy, *spaced):
        yield resized(LinearFit(target, reflect_inside(region, poles)), order, region)


def good_fit(target: Target, order: int, region: Region, known: Iterable[PoleSet] = ()) -> LinearFit:
    """`known` are good poles of other orders."""
    fits = sorted((_relocated(start, region) for start in _starts(target, order, region, known)), key=_cost)
    return min((_quickly_polished(fit, region) for fit in fits[:2]), key=_cost)


def best_fit(fit: LinearFit, region: Region) -> LinearFit:
    """Escape local minima by adding poles, refitting and dropping as many, until that stops paying."""
    order, failures = len(fit.poles), 0
    room = len(fit.target.samples.omega) - 1 - order
    for attempt in range(_MOST_EXCHANGES if room >= 2 else 0):
        extra = min(_EXCHANGES[attempt % len(_EXCHANGES)], room)
        larger = _relocated(resized(fit, order + extra, region), region)
        larger = _quickly_polished(larger, region)
        trial = _quickly_polished(_relocated(resized(larger, order, region), region), region)
        failures = 0 if trial.cost < 0.98 * fit.cost else failures + 1
        fit = min(fit, trial, key=_cost)
        if failures == 3:
            break
    return polish_poles(fit, region)
