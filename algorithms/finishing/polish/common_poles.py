"""Polish of common-pole models: variable projection on the samples, or on a quadrature rule for the H2 error."""

from dataclasses import replace

import numpy as np

from ...fitting.linear_fit import LinearFit
from ...fitting.pole_descent import polish_poles
from ...fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ...fitting.target import Target
from ...models.model import Model, PoleResidueModel
from ...models.poles import PoleSet
from ...models.samples import Samples
from ...models.system import System
from ...passivity.constraints import BoundedGain
from ...passivity.verification import PassivityCheck
from ...regions.geometry import reflect_inside
from ...regions.region import Region
from ...systems.analysis import analyse
from ...systems.h2 import has_h2_norm, quadrature, relative_error

_STEPS_PER_RULE = 50  # after these the poles have moved, and the penalty or the quadrature rule is renewed
_REGULARIZED_PASSES = 3
_STEPS_IF_LARGE = 5  # each takes many seconds
_PLAUSIBLE_GAIN = 8.0  # times the data's peak: room for a resonance that the samples only graze


def _largest_gain(model: Model) -> float:
    """The largest σ_max(H(jω)) over all ω, without the term in s."""
    return PassivityCheck(model, BoundedGain(0.0)).sampled_excess.worst


def _gain_limit(model: Model, target: Target) -> float:
    """What the model has already, or the samples make plausible. Their Frobenius norm bounds their own gain."""
    values = target.samples.values
    of_samples = max(_PLAUSIBLE_GAIN * np.abs(values).max(), 1.2 * np.linalg.norm(values, axis=(1, 2)).max())
    return max(float(of_samples), _largest_gain(model))


def _polish_regularized(fit: RegularizedFit, region: Region) -> Model:
    for _ in range(_REGULARIZED_PASSES):  # each with a penalty as light as the error has become
        fit = polish_poles(fit.refitted(fit.poles), region, steps=_STEPS_PER_RULE, stall=1e-3)
    return fit.model()


def polish_common_poles(model: Model, target: Target, system: System | None, region: Region) -> Model | None:
    """A model that is no worse: in H2 if the system is known, else on the samples. None if it is complex."""
    poles = PoleSet.of(model.poles)
    if not target.samples.is_real or len(poles) != len(model.poles):
        return None
    poles = reflect_inside(region, poles)
    polished: Model
    if system is not None and len(poles) and not target.proportional and has_h2_norm(system):
        polished = _polish_in_h2(poles, system, region)
        return min(polished, model, key=lambda each: relative_error(analyse(system), each))
    free = LinearFit(target, poles)
    is_large = len(poles) > MAX_RELOCATED_POLES
    polished = (
        polish_poles(free, region, _STEPS_IF_LARGE) if is_large else polish_poles(free, region)
    ).model()
    limit = _gain_limit(model, target)
    if len(poles) and _largest_gain(polished) > limit:
        if is_large:
            return model
        polished = _polish_regularized(
            RegularizedFit.at_error(target, poles, target.rms_error(model)), region
        )
        if _largest_gain(polished) > limit:
            return model
    return min(polished, model, key=lambda each: float(np.linalg.norm(target.errors_of(each))))


def _polish_in_h2(poles: PoleSet, system: System, region: Region) -> PoleResidueModel:
    """With quadrature weights, the error on samples is the H2 error."""
    full = analyse(system)
    for _ in range(2):  # the second rule resolves the poles where the first descent left them
        omega, weights = quadrature(np.append(full.poles, poles.all), real=True)
        target = Target(Samples(omega, full(1j * omega) - system.D), np.sqrt(weights), constant=False)
        fit = polish_poles(LinearFit(target, poles), region, steps=_STEPS_PER_RULE)
        poles = fit.poles
    return replace(fit.model(), D=system.D)
