"""The covariance of poles that were fitted with any weights.

To first order the noise n moves the coordinates by (Jᵀ J)⁻¹ Jᵀ W n. So their covariance is the sandwich

    (Jᵀ J)⁻¹ Jᵀ W Σ W J (Jᵀ J)⁻¹

(White, Econometrica 48, 1980), which holds whether or not the weights W suit the noise's covariance Σ. Σ treats the
values as independent. Where the residual near a pole shows otherwise, that pole's variance is scaled to match.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import RealArray
from .linearization import Linearization
from .residual_noise import ResidualNoise

_FEWEST_NEIGHBOURS = 32  # samples that check the noise near a pole; they fix its standard error to 9%
_CORRELATED = 2.0  # over √samples: independent noise shows such a correlation once in 400 tries


class Variances(NamedTuple):
    """Of each pole p, in the direction of p and at right angles to it: those of |p| and of |p| arg p."""

    radial: RealArray
    angular: RealArray


def pole_variances(fit: Linearization, noise: ResidualNoise, local_factors: RealArray) -> Variances:
    poles = fit.poles
    count = len(poles.values)
    turned = poles.as_complex(fit.inverse).T * np.exp(-1j * np.angle(poles.values))[:, None]
    sensitivities = np.vstack([turned.real, turned.imag])
    variance = noise.variance * fit.weights**2
    pseudo_variance = noise.pseudo_variance * fit.weights**2
    total = np.zeros(2 * count)
    for entry, jacobian in enumerate(fit.jacobians()):
        # A coordinate moves by Re Σ ḡ n, whose variance is ½ Σ (|g|² E |n|² + Re ḡ² E n²).
        g = sensitivities @ jacobian
        total += g**2 @ np.repeat(variance[entry], 2) / 2
        if pseudo_variance[entry].any():
            total += (g.view(complex) ** 2 @ pseudo_variance[entry].conj()).real / 2
    return Variances(total[:count] * local_factors, total[count:] * local_factors)


def local_variance_factors(fit: Linearization, noise: ResidualNoise) -> RealArray:
    """For each pole, the noise that the residual shows near it, over that which `noise` predicts.

    The residual is projected on the pole's residues, so noise that the entries share counts in full. A correlation ρ
    between neighbouring samples, as from a window or a smooth error of the model, gives the factor (1 + ρ) / (1 − ρ).
    """
    projected = fit.residues.conj() @ (fit.weights * fit.least_residual)
    variance = fit.weights**4 * noise.variance
    predicted = np.abs(fit.residues) ** 2 @ variance + 1e-300
    freedom = np.abs(fit.residues) ** 2 @ (variance * fit.freedom) / predicted + 1e-300
    standardized = projected / np.sqrt(predicted)

    influence = predicted / np.abs(fit.samples.s - fit.poles.values[:, None]) ** 4
    influence = influence / influence.max(axis=1, keepdims=True) + 1e-300
    rank = min(_FEWEST_NEIGHBOURS, influence.shape[1])
    window = np.minimum(1, influence / np.partition(influence, -rank, axis=1)[:, [-rank]])
    power = np.sum(window * np.abs(standardized) ** 2, axis=1) + 1e-300
    lagged = np.sum(window[:, 1:] * (standardized[:, 1:] * standardized[:, :-1].conj()).real, axis=1)
    correlation = np.minimum(lagged / power, 0.999)
    correlation[correlation < _CORRELATED / np.sqrt(window.sum(axis=1))] = 0
    # Full correlation makes the samples that fix the pole count as one, and no fewer.
    most = np.sqrt(influence).sum(axis=1) ** 2 / influence.sum(axis=1)
    serial = np.minimum((1 + correlation) / (1 - correlation), most)
    # A residual below the rounding that `noise` allows for is no reason for more digits.
    return np.maximum(power / np.sum(window * freedom, axis=1), 0.25) * serial
