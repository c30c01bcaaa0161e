"""The radius around a model's response that holds the true response with 95% confidence.

In the band, the truth is the model plus d + e. d is the step to the maximum likelihood fit with as many poles, and e is
that fit's error, whose covariance is that of the modes' standard errors (`modes.linearization`). The 95% point of
|d + e|² comes from its mean and variance (Wilson and Hilferty, PNAS 17, 1931).
"""

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..fitting.noise import FEWEST_SPARE_EQUATIONS, MOST_ENTRIES, rms_of_entries
from ..fitting.variance import variance_of
from ..models.model import Model
from ..models.samples import Samples, response_at
from ..modes.linearization import Linearization
from ..modes.modal_parameters import distinct_poles
from ..modes.residual_noise import with_noise_weights
from .beyond_the_band import radius_above, radius_below

_Z_95 = 1.645
_MOST_WORK = 3e9  # entries × samples × poles², for the covariance: some seconds


def radius_at(model: Model, samples: Samples, omega: RealArray) -> RealArray:
    """Of shape (points, outputs, inputs), for a real model and the samples that it was fitted to."""
    omega = np.abs(omega)
    radius = np.empty((len(omega), *model.D.shape))
    is_below, is_above = (omega < samples.omega[0]) | (omega == 0), omega > samples.omega[-1]
    for chosen, of_part in (
        (is_below, radius_below),
        (is_above, radius_above),
        (~is_below & ~is_above, _in_band),
    ):
        if chosen.any():
            radius[chosen] = of_part(model, samples, omega[chosen])
    return radius


def _in_band(model: Model, samples: Samples, omega: RealArray) -> RealArray:
    poles = len(model.poles)
    is_affordable = samples.values.size * poles**2 <= _MOST_WORK and model.D.size <= MOST_ENTRIES
    has_residuals = len(samples.omega) > poles + FEWEST_SPARE_EQUATIONS
    by = (
        _by_covariance
        if model.is_rational and poles and is_affordable and has_residuals
        else _by_mean_leverage
    )
    offset, variance, pseudo_variance = by(model, samples, omega)
    squares = np.abs(offset) ** 2
    mean = variance + squares + 1e-300
    spread = variance**2 + np.abs(pseudo_variance) ** 2
    spread += 2 * (squares * variance + (offset.conj() ** 2 * pseudo_variance).real)
    a = np.maximum(spread, 0) / mean / (9 * mean)
    return np.sqrt(mean * (1 - a + _Z_95 * np.sqrt(a)) ** 3).T.reshape(len(omega), *model.D.shape)


Moments = tuple[ComplexArray, RealArray, ComplexArray]  # d, E |e|² and E e², of shape (entries, points)


def _by_covariance(model: Model, samples: Samples, omega: RealArray) -> Moments:
    start = Linearization(samples, distinct_poles(model), np.ones(1), model.proportional is not None)
    fit, _ = with_noise_weights(start)
    best, variance, pseudo_variance = fit.moments_at(1j * omega)
    factor = _serial_factor(fit.least_residual, 1 - float(fit.freedom.mean()))
    return best - model(1j * omega).reshape(len(omega), -1).T, factor * variance, factor * pseudo_variance


def _by_mean_leverage(model: Model, samples: Samples, omega: RealArray) -> Moments:
    """For delays and for very large models: each value counts as equally well determined."""
    response = response_at(model, samples).reshape(samples.columns.shape)
    residual = response - samples.columns
    if residual.shape[1] > MOST_ENTRIES:
        noise = variance_of(rms_of_entries(residual)[:, None] ** 2, rms_of_entries(response)[:, None])
    else:
        noise = variance_of(np.abs(residual) ** 2, np.abs(response))
    share = min(model.n_unknowns / (2 * residual.size), 0.9)
    factor = share / (1 - share) * _serial_factor((residual / np.sqrt(noise)).T, share)
    variance = np.array([np.interp(omega, samples.omega, factor * column) for column in noise.T])
    zeros = np.zeros((residual.shape[1], len(omega)), complex)
    return zeros, variance + zeros.real, zeros


def _serial_factor(residual: ComplexArray, leverage: float) -> float:
    """On the variance, if neighbouring samples have like errors. At most, the model is as far off as its residual."""
    correlation = np.vdot(residual[:, :-1], residual[:, 1:]).real / (
        np.vdot(residual, residual).real + 1e-300
    )
    return float(np.clip((1 + correlation) / (1.001 - correlation), 1, max(1 / leverage, 1)))
