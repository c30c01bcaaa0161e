"""The one criterion for the order, where the tolerances do not set it.

It is Schwarz's Bayesian information criterion (BIC) for each of E real equations, with p unknowns and the RMS error e:

    ln(e² + q v) + q + 0.2 s ln(size),   where q = p ln(E) / (E − p).

E − p in place of E is the correction for short sweeps (Hurvich and Tsai, Biometrika 76, 1989). New poles go where the
noise is largest, and v is by how much its variance there exceeds its mean.

ln e² is the likelihood if the noise may have any variance. Where its σ is known, the variance is at most some V, and
a fit with e² > V has ln V + e²/V − 1 in its place: no saving of unknowns pays for an error far above the noise.

BIC is for noise. For the share s of the error that is smooth, ln(E) gives way to Akaike's 2, and the last term asks
twice the poles to lower the error by 7%.
"""

import math

import numpy as np

from ..arrays import RealArray
from ..fitting.noise import SMOOTH_NOISE, rms_of_entries
from .residual import residual_shares
from .structure import Candidate

_PRICE_OF_SIZE = 0.2
_SAME_VALUE = 0.05  # of the criterion, which is 2.5% of a smooth error


def spent_share(fit: Candidate) -> float:
    """p / E. A fit follows about this share of the variance of noise."""
    return min(fit.unknowns / (2 * fit.data_residual.size), 0.999)


def unseen_error(fit: Candidate) -> float:
    """The RMS error to expect at other frequencies, by generalized cross-validation."""
    return fit.rms / (1 - spent_share(fit))


class Criterion:
    """For fits with the weights of `largest`, whose residual shows what the error is made of.

    `std` is the σ of the values, of shape (samples, entries) or (samples, 1). `strictness` is that of the `Structure`.
    """

    def __init__(self, largest: Candidate, std: RealArray | None, strictness: float = 1.0) -> None:
        self.shares = residual_shares(largest.data_residual)
        white_share = noise_share = min(self.shares.noise / 0.8, 1.0)  # the estimate scatters by about 0.1
        self._excess, self._most_variance = 0.0, math.inf
        if std is not None and std.any():
            variances = rms_of_entries(std * largest.data.value_weights) ** 2
            mean = float(variances.mean()) + 1e-300
            squared_error = largest.rms**2 + 1e-300
            # Samples that barely follow the response look noisier than they are, but its residual does not.
            noise_share = min(SMOOTH_NOISE**2 * min(mean / squared_error, white_share), 1.0)
            # An estimate of the noise that is above the error has been refuted.
            self._excess = max(float(np.mean((variances / mean) ** 2)) - 1, 0) * min(mean, squared_error)
            most_error = max(SMOOTH_NOISE * math.sqrt(mean), unseen_error(largest))
            self._most_variance = most_error**2 / max(noise_share, 1e-300)
        self.smooth_share = 1 - min(noise_share, white_share)
        # Noise that is not white has fewer independent values, so an unknown follows more of it.
        of_noise = math.log(2 * largest.data_residual.size) / max(white_share, 1 / SMOOTH_NOISE**2)
        self._per_unknown = 2 * (1 - noise_share) + noise_share * max(strictness * of_noise, 2)

    def __call__(self, fit: Candidate) -> float:
        if not math.isfinite(fit.score):
            return math.inf
        error = max(fit.rms, 1e-150)
        share = spent_share(fit)
        price = self._per_unknown * share / (1 - share)
        # Where the error is no noise, a high gain outside the band can lower it at no other cost.
        of_size = _PRICE_OF_SIZE * math.log(max(fit.size, 1)) + 2 * math.log(max(fit.score / error, 1))
        beyond = max(error**2 / self._most_variance, 1.0)
        misfit = math.log(error**2 + price * self._excess) + beyond - 1 - math.log(beyond)
        return misfit + price + self.smooth_share * of_size

    def allows(self, fit: Candidate, least: float) -> bool:
        """Whether a fit is as good as the `least` value. A smooth residual has a flat minimum, but a distinct edge."""
        return self(fit) <= least + _SAME_VALUE * self.smooth_share
