"""Keeping the sample at 0 Hz."""

from dataclasses import replace
from typing import Any

from ..models.model import Model
from ..models.samples import Samples
from .target import Target

_WEIGHT = 1e3  # times the largest weight: what is then left of the error at 0 Hz goes into D unnoticed


def stressing_dc(target: Target) -> Target:
    weights, values = target.weights.copy(), target.samples.values.copy()
    weights[0], values[0] = _WEIGHT * weights.max(), values[0].real
    return replace(target, samples=Samples(target.samples.omega, values), weights=weights)


def with_exact_dc(model: Model, samples: Samples) -> Any:
    """A real model can keep only the real part."""
    return replace(model, D=model.D + (samples.values[0] - model(0)[0]).real)  # type: ignore[type-var]
