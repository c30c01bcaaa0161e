"""Which least squares fit a model is, or is nearest to.

The errors of poles depend on the weights of their fit, which a model does not record and a method may choose by itself.
But the poles are stationary under those weights: the Gauss–Newton step from them is 0. So the likely weights are tried,
and those with the shortest step are taken. What is left of the step is an error too: that of a method that is no least
squares fit, or that stopped early.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from .evidence import Evidence
from .linearization import Linearization
from .standard_errors import Variances, pole_variances

_NEAR = 0.15  # standard errors: a step this short adds nothing to them
_CLEAR = 2.0  # standard errors
_LINEAR = 0.2  # of a pole's half bandwidth: a longer step is not to be trusted


class NearestFit(NamedTuple):
    fit: Linearization
    variances: Variances
    offsets: ComplexArray  # from each of the model's poles to this fit's

    @property
    def distances(self) -> RealArray:
        """The offsets in standard errors."""
        return np.abs(self.offsets) / np.sqrt(self.variances.radial + self.variances.angular)

    @property
    def is_displaced(self) -> Array:
        return self.distances > _CLEAR


def nearest_least_squares_fit(stated: Linearization, evidence: Evidence, is_significant: Array) -> NearestFit:
    """`stated` has the weights that the fit was asked to use, and `evidence` those of the noise."""
    counted = is_significant if is_significant.any() else ~is_significant
    candidates = []
    for fit in _likely_fits(stated, evidence):
        variances = pole_variances(fit, evidence.noise, evidence.local_factors)
        candidates.append(NearestFit(fit, variances, fit.poles.as_complex(fit.step)))
        if np.all(candidates[-1].distances[counted] < _NEAR):
            break
    nearest = min(candidates, key=lambda each: np.log1p(each.distances[counted] ** 2).sum())
    poles = stated.poles.values
    is_far = is_significant & nearest.is_displaced & (np.abs(nearest.offsets) > _LINEAR * np.abs(poles.real))
    if is_far.any():
        nearest.offsets[is_far] = (nearest.fit.refitted(is_significant).poles.values - poles)[is_far]
    return nearest


def _likely_fits(stated: Linearization, evidence: Evidence) -> Iterator[Linearization]:
    """With the stated weights, those of the noise for each value and for each sample, and some between."""
    yield stated
    if np.allclose(evidence.fit.weights / evidence.fit.weights[0, 0], stated.weights / stated.weights[0, 0]):
        return
    yield evidence.fit
    of_samples = 1 / np.sqrt(np.mean(evidence.noise.variance, axis=0))
    if len(stated.weights) > 1:
        yield stated.with_weights(of_samples)
    yield stated.with_weights(np.sqrt(stated.weights * of_samples))
