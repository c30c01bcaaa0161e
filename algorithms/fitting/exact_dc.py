"""Keeping the sample at 0 Hz: a heavy weight brings the fit near it, and the constant term takes up the rest."""

from dataclasses import replace
from typing import Any

from ..models.model import Model
from ..models.samples import Samples
from .target import Target

_WEIGHT = 1e3  # times the largest weight: what is then left of the error at 0 Hz goes into D unnoticed


def with_heavy_dc_weight(target: Target) -> Target:
    weights = target.weights.copy()
    weights[0] = _WEIGHT * weights.max()
    values = target.samples.values.copy()
    values[0] = values[0].real
    entry_weights = None if target.entry_weights is None else target.entry_weights.copy()
    if entry_weights is not None:
        entry_weights[0] = 1
    samples = Samples(target.samples.omega, values)
    return replace(target, samples=samples, weights=weights, entry_weights=entry_weights)


def with_exact_dc(model: Model, samples: Samples) -> Any:
    """The model with D shifted so that H(0) is the real part of the first sample: all that a real model keeps."""
    return model.plus_constant((samples.values[0] - model(0)[0]).real)
