"""Limiting a model's peak gain where there are no samples.

This is the problem of `enforcement` with the constraint σ_max(H(jω)) ≤ g, where g is a multiple of the data's peak.
"""

import numpy as np

from ..fitting.target import Target
from ..models.model import Model
from ..numerics.least_squares import as_real
from ..numerics.matrix_stacks import MANY_PORTS
from ..regions.region import Region
from .constraints import BoundedGain
from .enforcement import enforced
from .problem import EnforcementProblem
from .verification import PassivityCheck

_GAIN = 8.0  # times the data's peak: room for a resonance that the samples only graze
_HEADROOM = 1.2  # above a gain that must stay possible, so that the limit does not distort it
_BETWEEN_POINTS = 1.04  # the most that a resonance rises above a grid of a quarter of its half-width
_AFFORDABLE = 5.0  # rise of the error; if the limit costs more, the gain is the system's own


def largest_proper_gain(model: Model) -> float:
    """The largest σ_max(H(jω)) over all ω, without the term in s."""
    return PassivityCheck(model, BoundedGain(0.0)).sampled_excess.worst


def _gain_bound(model: Model) -> float:
    """For many ports, about a bound on that gain from the Frobenius norm, which needs no eigenvalues."""
    if len(model.D) < MANY_PORTS:
        return np.inf
    check = PassivityCheck(model, BoundedGain(0.0))
    parts = as_real(check.response(1j * check.panels.grid(2)))
    return _BETWEEN_POINTS * float(np.sqrt(np.einsum("kij,kij->k", parts, parts).max()))


def with_limited_gain(
    model: Model, target: Target, region: Region, *, allowed: float = 0.0, is_scattering: bool = False
) -> Model:
    """The model, refitted under a limit on its peak gain if it exceeds that.

    Parameters
    ----------
    model : Model
        A real fit of `target`.
    target : Target
        The weighted samples.
    region : Region
        Where the poles must stay. Nothing is done if it allows unstable ones.
    allowed : float
        A gain that is accepted even if it is above `gain_limit(target)`.
    is_scattering : bool
        S-parameters are limited at any cost. Other models keep their peaks inside the band, and are returned
        unchanged if the limit costs too much accuracy.
    """
    limit = max(allowed, gain_limit(target))
    if region.alpha < 0 or _gain_bound(model) <= limit or largest_proper_gain(model) <= limit:
        return model
    if not is_scattering:  # a sharp resonance may well peak between two samples
        gains = PassivityCheck(model, BoundedGain(0.0)).sampled_excess
        omega = target.samples.omega
        in_band = (gains.omega >= omega[0]) & (gains.omega <= omega[-1])
        limit = gains.excess[in_band].max(initial=limit / _HEADROOM) * _HEADROOM
    problem = EnforcementProblem(target, BoundedGain(limit), region, activity="limiting the peak gain")
    bounded = enforced(model, problem)
    if is_scattering or target.rms_error(bounded) <= _AFFORDABLE * target.rms_error(model):
        return bounded
    return model


def gain_limit(target: Target) -> float:
    """The peak gain that the samples make plausible. Their Frobenius norm bounds their own."""
    values = target.samples.values
    return max(
        _GAIN * float(np.abs(values).max()), _HEADROOM * float(np.linalg.norm(values, axis=(1, 2)).max())
    )
