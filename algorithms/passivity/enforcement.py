"""The most accurate model that meets a constraint at all frequencies."""

from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..errors import FitError
from ..fitting.target import Target
from ..models.model import Model, PoleResidueModel
from ..models.poles import PoleSet
from ..models.samples import Samples
from ..regions.geometry import reflect_inside
from ..supervision import should_stop
from .constraints import SLACK, Constraint, PositiveReal
from .reciprocity import asymmetry, symmetric_part
from .rounds import Demand, Enforcer, is_to_be_reciprocal
from .verification import passivity_check

_REWEIGHTINGS, _ADDITIONS = 2, 6
_MOST_FRUITLESS_ADDITIONS = 2


def made_passive(model: Model, demand: Demand) -> Model:
    """A model that is proved passive, and reciprocal if the data are."""
    if (fractions := model.partial_fractions()) and asymmetry(fractions[1]):
        expanded = PoleResidueModel(*fractions, model.D, model.proportional)
        # A reduction that is reciprocal to rounding keeps its few states.
        is_needed = (
            isinstance(model, PoleResidueModel) or asymmetry(fractions[1]) > 1e-6 * np.abs(fractions[1]).max()
        )
        if is_needed and is_to_be_reciprocal(expanded, demand):
            model = symmetric_part(expanded)
    model = enforced(model, demand)
    inspection = passivity_check(model, demand.constraint)
    if not inspection.is_passive:
        raise FitError(
            f"the model could not be proved passive: an excess of {inspection.worst_excess:.2g} is left"
        )
    return model


def enforced(model: Model, demand: Demand) -> Model:
    """`model` is real. It is returned as it is if it meets the constraint."""
    inspection = passivity_check(model, demand.constraint)
    if inspection.worst_excess <= (SLACK if demand.keeps_dc else 0) and inspection.is_passive:
        return model
    slope = _allowed_slope(model, demand.constraint)
    samples = demand.target.samples
    values = samples.values if slope is None else samples.values - samples.s[:, None, None] * slope
    target = Target(Samples(samples.omega, values), demand.target.weights)
    free_error = demand.target.rms_error(model)
    poles = reflect_inside(demand.region, PoleSet.of(model.poles))
    result = _with_enough_poles(Enforcer(poles, replace(demand, target=target), free_error), model, demand)
    return result if slope is None else replace(result, proportional=slope)


def _allowed_slope(model: Model, constraint: Constraint) -> RealArray | None:
    """The nearest term in s that is a lossless capacitance or inductance, if the model is a network's."""
    if model.proportional is None:
        return None
    P = model.proportional.real
    if not isinstance(constraint, PositiveReal):
        return P
    values, vectors = np.linalg.eigh((P + P.T) / 2)
    nearest = vectors * np.maximum(values, 0) @ vectors.T
    return (nearest + nearest.T) / 2


def _with_enough_poles(enforcer: Enforcer, free: Model, demand: Demand) -> PoleResidueModel:
    best, fruitless = enforcer.solve(), 0
    if demand.tol is None or enforcer.meets_tolerance(best):
        return best.model
    # If the free model is at the floor of the data, poles can win back only what the constraint cost.
    is_within_reach = demand.target.largest_error(free) <= demand.tol
    latest = best
    for _ in range(_REWEIGHTINGS):
        if should_stop() or not enforcer.stress_the_worst(latest):
            break
        latest = enforcer.solve()
        if enforcer.meets_tolerance(latest):
            return latest.model
    for _ in range(_ADDITIONS):
        if fruitless == _MOST_FRUITLESS_ADDITIONS + is_within_reach or should_stop():
            break
        if not (is_within_reach or best.error > 1.15 * enforcer.free_error) or not enforcer.add_poles(latest):
            break
        latest = enforcer.solve()
        if enforcer.meets_tolerance(latest):
            return latest.model
        best, fruitless = (latest, 0) if latest.error < 0.88 * best.error else (best, fruitless + 1)
    return best.model
