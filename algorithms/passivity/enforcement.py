"""Passivity enforcement: an accurate model that meets a constraint at all frequencies.

For samples H_i of shape (outputs, inputs) with weights w_i, and H(s) = D + s P + Σ R_n / (s − p_n), it seeks to

    minimize Σ w_i² ‖H(jω_i) − H_i‖²   subject to   excess(H(jω)) ≤ 0 for every ω, and the p_n in a region.

This is convex in D and the R_n, but not in the poles, so the minimum found is local. P is projected on the allowed
set first, and then held. `iteration` and `perturbation` have the method and its references.
"""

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
from .iteration import EnforcementProblem, Enforcer, is_to_be_reciprocal
from .reciprocity import asymmetry, symmetric_part
from .verification import passivity_check

# Each of these attempts to meet a tolerance costs a whole solve, so there are few.
_MAX_REWEIGHTINGS = 2
_MAX_ADDITIONS = 6
_MAX_FAILED_ADDITIONS = 2
_USEFUL_ADDITION = 0.88  # the factor by which added poles must lower the error to be worth their states
_COST_WORTH_POLES = 1.15  # below this rise of the error, no addition could be useful


def made_passive(model: Model, problem: EnforcementProblem) -> Model:
    """A model that is verified to be passive, and that is reciprocal if the data are.

    Parameters
    ----------
    model : Model
        The unconstrained fit. It is real, and its poles are the start.
    problem : EnforcementProblem
        The data, the constraint and the limits on the result.

    Raises
    ------
    FitError
        If the result does not pass the verification.
    """
    if (fractions := model.partial_fractions()) and asymmetry(fractions[1]):
        expanded = PoleResidueModel(*fractions, model.D, model.proportional)
        # A reduction that is reciprocal to rounding keeps its few states.
        is_needed = model.has_free_residues or asymmetry(fractions[1]) > 1e-6 * np.abs(fractions[1]).max()
        if is_needed and is_to_be_reciprocal(expanded, problem):
            model = symmetric_part(expanded)
    model = enforced(model, problem)
    check = passivity_check(model, problem.constraint)
    if not check.is_passive:
        raise FitError(
            f"the model could not be verified as passive: an excess of {check.worst_excess:.2g} is left"
        )
    return model


def enforced(model: Model, problem: EnforcementProblem) -> Model:
    """Like `made_passive`, for any constraint and without the final check. A feasible model is returned as it is."""
    check = passivity_check(model, problem.constraint)
    if check.worst_excess <= (SLACK if problem.keeps_dc else 0) and check.is_passive:
        return model
    proportional = _allowed_proportional(model, problem.constraint)
    samples = problem.target.samples
    values = (
        samples.values if proportional is None else samples.values - samples.s[:, None, None] * proportional
    )
    target = Target(Samples(samples.omega, values), problem.target.weights)
    free_error = problem.target.rms_error(model)
    poles = reflect_inside(problem.region, PoleSet.of(model.poles))
    result = _with_enough_poles(Enforcer(poles, replace(problem, target=target), free_error), model, problem)
    return result if proportional is None else replace(result, proportional=proportional)


def _allowed_proportional(model: Model, constraint: Constraint) -> RealArray | None:
    """The nearest term in s that is a lossless capacitance or inductance, if the model is a network's."""
    if model.proportional is None:
        return None
    P = model.proportional.real
    if not isinstance(constraint, PositiveReal):
        return P
    values, vectors = np.linalg.eigh((P + P.T) / 2)
    nearest = vectors * np.maximum(values, 0) @ vectors.T
    return (nearest + nearest.T) / 2


def _with_enough_poles(enforcer: Enforcer, free: Model, problem: EnforcementProblem) -> PoleResidueModel:
    """Solve. If the tolerance is missed, reweight the samples, and then add poles for as long as that helps."""
    best = enforcer.solve()
    if problem.tol is None or enforcer.meets_tolerance(best):
        return best.model
    # If the unconstrained model misses the tolerance too, poles can win back only what the constraint cost.
    is_within_reach = problem.target.largest_error(free) <= problem.tol
    latest = best
    for _ in range(_MAX_REWEIGHTINGS):
        if should_stop() or not enforcer.reweight(latest):
            break
        latest = enforcer.solve()
        if enforcer.meets_tolerance(latest):
            return latest.model
    failures = 0
    for _ in range(_MAX_ADDITIONS):
        if failures == _MAX_FAILED_ADDITIONS + is_within_reach or should_stop():
            break
        is_costly = best.error > _COST_WORTH_POLES * enforcer.free_error
        if not (is_within_reach or is_costly) or not enforcer.add_poles(latest):
            break
        latest = enforcer.solve()
        if enforcer.meets_tolerance(latest):
            return latest.model
        failures += 1
        if latest.error < _USEFUL_ADDITION * best.error:
            best = latest
            failures = 0
    return best.model
