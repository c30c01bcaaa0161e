"""The second moments of the noise, from the residual of a fit, for the standard errors of its poles."""

from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..fitting.variance import OUTLIER, variance_of
from .linearization import Linearization

_ROUNDING = 1e-13  # of the peak: no residual counts as smaller


@dataclass(frozen=True, eq=False)
class ResidualNoise:
    """The second moments of the noise n of each value, of shape (entries, samples).

    Attributes
    ----------
    variance : ndarray
        E |n|².
    pseudo_variance : ndarray of complex
        E n², which is 0 unless magnitude and phase are unequally noisy.
    """

    variance: RealArray
    pseudo_variance: ComplexArray

    @property
    def weights(self) -> RealArray:
        """Those of the maximum likelihood fit."""
        return 1 / np.sqrt(self.variance)


def with_noise_weights(fit: Linearization) -> tuple[Linearization, ResidualNoise]:
    """The problem with the weights that suit its noise, and that noise.

    Unsuitable weights spread the error of the noisiest samples over the others, so the estimate is made twice.
    """
    for _ in range(2):
        residual = fit.least_residual / fit.weights
        noise = _noise_of(fit.samples.columns.T - residual, residual, fit.freedom)
        fit = fit.with_weights(noise.weights)
    return fit, noise


def _noise_of(response: ComplexArray, residual: ComplexArray, freedom: RealArray) -> ResidualNoise:
    """All have the shape (entries, samples). `freedom` is 1 − leverage, so that E |residual|² = `freedom` v."""
    magnitude = np.abs(response)
    squares = np.abs(residual) ** 2 + freedom * (_ROUNDING * magnitude.max()) ** 2
    variance = variance_of(squares.T, magnitude.T, freedom.T).T
    variance = np.where(squares > OUTLIER * variance, squares, variance)

    direction = np.exp(2j * np.angle(response))
    excess_of_magnitude = np.sum((residual**2 / direction).real / variance) / np.sum(squares / variance)
    is_circular = abs(excess_of_magnitude) < 3 / np.sqrt(freedom.sum())
    return ResidualNoise(variance, (0 if is_circular else excess_of_magnitude) * variance * direction)
