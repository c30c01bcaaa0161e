"""The one criterion for the order, where the tolerances do not set it.

It is Schwarz's Bayesian information criterion for each of the E real equations, with p unknowns and the RMS error e:

    ln e² + u p ln(E) / (E − p) + 0.2 s ln(size).

E − p in place of E is the correction for short sweeps (Hurvich and Tsai, Biometrika 76, 1989). New poles go where the
noise is largest, so they gain u times what they would from even noise. The last term is for the share s of the residual
that is smooth, where BIC does not apply: twice the poles must then lower the error by 7%.
"""

import math

import numpy as np

from ..arrays import RealArray
from ..fitting.noise import rms_of_entries
from .residual import residual_shares
from .structure import Candidate

_PRICE_OF_SIZE = 0.2


def spent_share(fit: Candidate) -> float:
    """p / E. A fit follows about this share of the variance of noise."""
    return min(fit.unknowns / (2 * fit.data_residual.size), 0.999)


def unseen_error(fit: Candidate) -> float:
    """The RMS error to expect at other frequencies, by generalized cross-validation."""
    return fit.rms / (1 - spent_share(fit))


class Criterion:
    """For fits with the weights of `largest`, whose residual shows what the error is made of.

    `std` is the σ of the values, of shape (samples, entries) or (samples, 1).
    """

    def __init__(self, largest: Candidate, std: RealArray) -> None:
        self.shares = residual_shares(largest.data_residual)
        self.smooth_share = max(0.0, 1 - 1.25 * self.shares.noise)  # the estimate scatters by about 0.1
        variances = rms_of_entries(std * largest.data.value_weights) ** 2
        self._noise = float(variances.mean())
        self._unevenness = float(np.mean((variances / (self._noise or 1)) ** 2))

    def __call__(self, fit: Candidate) -> float:
        if not math.isfinite(fit.score):
            return math.inf
        error = max(fit.rms, 1e-150)
        share = spent_share(fit)
        unevenness = 1 + max(self._unevenness - 1, 0) * min(self._noise / error**2, 1)
        of_unknowns = unevenness * math.log(2 * fit.data_residual.size) * share / (1 - share)
        # Where the error is no noise, a high gain outside the band can lower it at no other cost.
        of_size = _PRICE_OF_SIZE * math.log(max(fit.size, 1)) + 2 * math.log(max(fit.score / error, 1))
        return 2 * math.log(error) + of_unknowns + self.smooth_share * of_size
