"""A hard limit on a model's gain where there are no samples."""

import numpy as np

from ..fitting.target import Target
from ..models.model import Model
from ..regions.region import Region
from .constraints import BoundedGain
from .enforcement import enforced
from .rounds import Demand
from .verification import PassivityCheck

_GAIN = 8.0  # times the data's peak
_AFFORDABLE = 5.0  # rise of the error; a gain that buys more than this is the system's own


def largest_proper_gain(model: Model) -> float:
    return PassivityCheck(model, BoundedGain(0.0)).survey.worst


def with_limited_gain(
    model: Model, target: Target, region: Region, *, allowed: float = 0.0, is_scattering: bool = False
) -> Model:
    """The model, or one whose gain is at most `allowed` or some times the data's. S-parameters can have no more."""
    limit = max(allowed, gain_limit(target))
    if region.alpha < 0 or largest_proper_gain(model) <= limit:
        return model
    if not is_scattering:  # a sharp resonance may well peak between two samples
        survey, omega = PassivityCheck(model, BoundedGain(0.0)).survey, target.samples.omega
        limit = (
            survey.excess[(survey.omega >= omega[0]) & (survey.omega <= omega[-1])].max(initial=limit / 1.2)
            * 1.2
        )
    bounded = enforced(model, Demand(target, BoundedGain(limit), region))
    return (
        bounded
        if is_scattering or target.rms_error(bounded) <= _AFFORDABLE * target.rms_error(model)
        else model
    )


def gain_limit(target: Target) -> float:
    values = target.samples.values
    return max(_GAIN * float(np.abs(values).max()), 1.2 * float(np.linalg.norm(values, axis=(1, 2)).max()))
