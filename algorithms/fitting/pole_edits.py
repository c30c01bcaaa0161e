"""Adding poles where the error is, and dropping those that do least."""

import numpy as np
from scipy.linalg import blas

from ..arrays import Array, RealArray
from ..models.poles import PoleSet
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from .linear_fit import LinearFit
from .pole_descent import polish_poles
from .regularized_fit import MOST_MOVABLE, RegularizedFit
from .relocation import relocate

_NO_REALS, _NO_PAIRS = np.empty(0), np.empty(0, complex)


def pairs_at_the_error(misfit: Array, omega: RealArray, count: int) -> PoleSet:
    """Each pair gets an equal share of the squared error, and is about as wide as that share."""
    energy = np.sum(misfit.real**2 + misfit.imag**2, axis=0)
    shares = np.cumsum(energy + 1e-300)
    quantiles = (np.arange(count)[:, None] + np.array([0.3, 0.5, 0.7])) / count
    low, middle, high = np.interp(quantiles * shares[-1], shares - energy / 2, omega).T
    spacing = np.interp(middle, omega, np.gradient(omega))
    # Pairs that fall on one sample get different widths.
    widths = np.maximum((high - low) / 4, spacing / 2) * (1 + np.arange(count) / count)
    return PoleSet(_NO_REALS, -widths + 1j * np.maximum(middle, spacing))


def most_useful(fit: LinearFit, order: int) -> PoleSet:
    """Drop the poles whose loss raises the cost least, down to `order` or one less."""
    poles = fit.poles
    reals, distinct = len(poles.real), len(poles.distinct)
    covariance, coefficients = np.asfortranarray(fit.T.T @ fit.T), fit.coefficients.copy()
    first = np.arange(distinct)
    second = np.where(first < reals, first, first + len(poles.upper))
    kept, left = np.ones(distinct, bool), len(poles)
    while left > order:
        a, b, c = covariance[first, first], covariance[first, second], covariance[second, second]
        x, y = coefficients[:, first], coefficients[:, second]
        with np.errstate(all="ignore"):
            losses = np.sum(x**2, axis=0) / a
            losses[reals:] += (np.sum((y - x * b / a) ** 2, axis=0) / (c - b**2 / a))[reals:]
        per_pole = np.where(kept, np.nan_to_num(np.abs(losses)) / np.where(first < reals, 1, 2), np.inf)
        least = int(per_pole.argmin())
        kept[least] = False
        for term in {int(first[least]), int(second[least])}:
            # The least squares solution with this term held at zero.
            share = covariance[term] / (covariance[term, term] or 1)
            coefficients -= np.outer(coefficients[:, term], share)
            covariance = blas.dger(-1.0, covariance[:, term].copy(), share, a=covariance, overwrite_a=True)
            left -= 1
    return poles.select(kept)


def with_a_real_pole(fit: RegularizedFit, region: Region) -> RegularizedFit:
    omega = fit.aim.samples.omega
    places = np.geomspace(omega[omega > 0][0], 2 * omega[-1], 4)
    singles = (reflect_inside(region, PoleSet(np.array([-place]), _NO_PAIRS)) for place in places)
    return min((fit.next(fit.poles + single) for single in singles), key=lambda each: each.score)


def resized(fit: RegularizedFit, order: int, region: Region) -> RegularizedFit:
    if len(fit.poles) > order:
        fit = fit.next(most_useful(fit, order))
    if pairs := (order - len(fit.poles)) // 2:
        added = pairs_at_the_error(fit.misfit, fit.aim.samples.omega, pairs)
        fit = fit.next(fit.poles + reflect_inside(region, added))
    return fit if len(fit.poles) == order else with_a_real_pole(fit, region)


def relocated(fit: RegularizedFit, region: Region, most: int) -> RegularizedFit:
    """The best of some relocations, which end when they stop paying."""
    best = fit
    for count in range(most if len(fit.poles) <= MOST_MOVABLE else 0):
        fit = fit.next(reflect_inside(region, relocate(fit, relaxed=True).zeros))
        is_slow = fit.score > 0.95 * best.score
        best = min(best, fit, key=lambda each: each.score)
        if (is_slow and count) or not np.isfinite(fit.score):
            break
    return best


def descended(fit: RegularizedFit, region: Region, steps: int) -> RegularizedFit:
    if len(fit.poles) > MOST_MOVABLE or not steps:
        return fit
    return min(
        fit,
        polish_poles(fit.next(fit.poles), region, steps, stall=2e-2, slides=False),
        key=lambda each: each.score,
    )


def settled(fit: RegularizedFit, region: Region, descent_steps: int) -> RegularizedFit:
    return descended(relocated(fit, region, most=4), region, descent_steps)
