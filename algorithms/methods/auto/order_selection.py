"""Whether more poles lower the error on unseen samples, and which order is best if they do not.

A model of n common poles for m responses has p = n (1 + 1/m) + 1 real unknowns for each response, and N samples give
2N equations. Fitting noise lowers the squared error by about p / 2N times the noise's variance, and raises that on
unseen samples by as much. New poles go where the error is largest, so it is the variance of the noisiest samples that
counts, and not the mean.
"""

from typing import NamedTuple

import numpy as np

from ...fitting.holdout import held_out
from ...fitting.regularized_fit import RegularizedFit
from ...fitting.residual import residual_shares
from ...fitting.target import Target

# Where the residual is smooth and not noise, twice the poles must lower the error by 7%: exp(−0.2 ln 2 / 2).
_PENALTY_ON_DOUBLING = 0.2
CLEAR_MISS = 10.0  # times the tolerance, on withheld samples; the wider gaps alone cost a good fit less
_FEWEST_ADDED = 6  # poles over which a stall is judged; fewer may all have missed the next resonance


class Step(NamedTuple):
    """One order of a search."""

    order: int
    error: float
    held_out_error: float


class Stall(NamedTuple):
    """A sign that more poles will not help.

    The last `steps` orders have left more than the share `kept` of the held-out error, and less than the share
    `causal` of the residual is causal.
    """

    steps: int
    kept: float
    causal: float

    def is_shown_by(self, steps: list[Step]) -> bool:
        earlier = steps[: -self.steps]
        latest = steps[-self.steps :]
        if not earlier or latest[-1].order < earlier[-1].order + _FEWEST_ADDED:
            return False
        before = min(step.held_out_error for step in earlier)
        since = min(step.held_out_error for step in latest)
        # On few, clean samples the held-out error stalls too, but the error itself keeps falling fast.
        return since > self.kept * before and latest[-1].error > 0.5 * earlier[-1].error


def step_of(fit: RegularizedFit, noise: float = 0.0) -> Step:
    """With the held-out error of generalized cross-validation, or of Mallows's Cp at the `noise` if that is larger."""
    unknowns = len(fit.poles) * (1 + 1 / len(fit.data.compressed)) + 1
    share = unknowns / (2 * len(fit.data.weights))
    by_cross_validation = fit.rms / max(1 - share, 1e-3)
    by_mallows = float(np.sqrt(fit.rms**2 + 2 * share * noise**2))
    return Step(len(fit.poles), fit.rms, max(by_cross_validation, by_mallows))


def cross_validation_error(fit: RegularizedFit, judge: Target | None = None) -> float:
    """The RMS error on every fifth sample, of residues fitted to the others; in the weights of `judge` or the fit's."""
    held = held_out(len(fit.data.weights), 0.2)
    return (judge or fit.data).subset(held).rms_error(fit.without(held).model())


class InformationCriterion:
    """Schwarz's BIC for each equation, ln(error²) + p ln(equations) / 2N, and a penalty on size without noise.

    Parameters
    ----------
    largest : RegularizedFit
        The last fit of a search, on all samples. Its residual shows how much of the error is noise.
    samples : int
        How many samples the fits to be compared have.
    noise : float
        The weighted noise of the noisiest samples, if it is known to be above the mean.
    """

    def __init__(self, largest: RegularizedFit, samples: int, noise: float) -> None:
        responses = len(largest.data.compressed)
        self._per_pole = (1 + 1 / responses) * np.log(2 * samples * responses) / (2 * samples)
        self._noise = noise
        smooth_share = max(0.0, 1 - 1.25 * residual_shares(largest.data_residual).noise)
        self._on_size = _PENALTY_ON_DOUBLING * smooth_share

    def least_gain(self, fit: RegularizedFit) -> float:
        """By how much one of its poles must lower its cost to be kept."""
        return float(fit.cost * (self._per_pole + self._on_size / len(fit.poles)))

    def __call__(self, fit: RegularizedFit) -> float:
        order = len(fit.poles)
        # Below the noise the variance is known, and the log-likelihood is linear in the squared error.
        variance = max(fit.score, self._noise, 1e-300) ** 2
        deviance = np.log(variance) + fit.score**2 / variance
        return float(deviance + self._per_pole * order + self._on_size * np.log(order))
