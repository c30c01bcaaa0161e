"""Weights for noise that varies over frequency, or that has outliers.

With equal weights, the noisiest samples make up the error, and poles that fit their noise seem to help. Weighted least
squares makes the noise even again: a sample with the RMS noise σ gets the weight f / √(f² + σ²). Below the floor f,
noise does not keep a sample from the tolerance, and needs no weight.
"""

from dataclasses import replace

import numpy as np

from ...arrays import RealArray
from ...fitting.noise import NOISE_PEAKS, noise_of, running_median
from ...fitting.pole_edits import refined
from ...fitting.regularized_fit import RegularizedFit
from ...fitting.target import Target
from ...models.model import Model
from .growth import Search
from .order_selection import cross_validation_error

_UNEVEN = 1.4  # as a ratio of RMS values; the estimate of even noise gives up to 1.2
_HOPELESS = 0.2  # of the peak; data that are this rough are not a response with noise on it
_SMOOTHING = 7  # samples over which the residual is averaged


def uneven_noise_level(target: Target, tol: float) -> float:
    """The weighted RMS of the noise, if it is uneven and keeps a fit from `tol`. Else 0."""
    noise = noise_of(target.samples).with_outliers * target.weights
    rms = float(np.sqrt(np.mean(noise**2)))
    matters = NOISE_PEAKS * noise.max() > tol and rms < _HOPELESS
    return rms if matters and _is_uneven(noise) else 0.0


def with_noise_weights(search: Search, model: Model) -> Search:
    """`model` is a fit with the weights of `search`, whose error is down to the noise."""
    target = search.target
    noise = noise_of(target.samples)
    # Resonances that crowd together look like noise in the samples alone, but not in the residual.
    level = np.minimum(noise.level * target.weights, _local_error(target, model))
    level = np.where(noise.outliers, noise.with_outliers * target.weights, level)
    if not _is_uneven(level):
        return replace(search, uneven_noise=0.0)
    floor = search.tol / NOISE_PEAKS
    weighted = replace(target, weights=target.weights * floor / np.hypot(floor, level))
    return replace(search, target=weighted, noise=floor, uneven_noise=0.0, ends_by_bic=True)


def with_best_weights(fit: RegularizedFit, search: Search) -> RegularizedFit:
    """The fit with noise weights, or with their square roots if that is better on withheld samples.

    The error that users read is not weighted, and what was taken for noise may be the response's finer detail.
    """
    plain = search.target
    factors = fit.data.weights / plain.weights
    is_outlier = noise_of(plain.samples).outliers
    judge = replace(plain, weights=np.where(is_outlier, 0, plain.weights))
    softened = replace(plain, weights=plain.weights * np.where(is_outlier, factors, np.sqrt(factors)))
    other = refined(fit.refitted(fit.poles, softened), search.region, steps=4)
    return min(fit, other, key=lambda each: cross_validation_error(each, judge))


def _local_error(target: Target, model: Model) -> RealArray:
    """The RMS error near each sample."""
    squares = np.mean(target.errors_of(model) ** 2, axis=1)
    smoothed = np.sqrt(np.convolve(squares, np.full(_SMOOTHING, 1 / _SMOOTHING), mode="same"))
    # A narrow pole leaves no residual at its peak, so there the neighbours' relative error is the better guide.
    sizes = np.linalg.norm(target.samples.columns, axis=1) + 1e-300
    return np.maximum(smoothed, sizes * running_median(np.sqrt(squares) / sizes))


def _is_uneven(noise: RealArray) -> bool:
    """Whether the variance, averaged by its own share of the energy, is well above its plain mean."""
    return bool(np.mean(noise**4) > _UNEVEN**2 * np.mean(noise**2) ** 2)
