"""Passivity enforcement: an accurate model that meets a constraint at all frequencies.

For samples H_i of shape (outputs, inputs) with weights w_i, and H(s) = D + s P + Σ R_n / (s − p_n), it seeks to

    minimize Σ w_i² ‖H(jω_i) − H_i‖²   subject to   excess(H(jω)) ≤ 0 for every ω, and the p_n in a region.

This is convex in D and the R_n, but not in the poles, so the minimum found is local, and a costly one is retried
from regularized poles. P is projected on the allowed set first, and then held. `attempts`, `iteration` and
`perturbation` have the method and its references.
"""

from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..errors import FitError
from ..models.model import Model, PoleResidueModel
from ..numerics.matrix_stacks import MANY_PORTS, asymmetry
from .attempts import best_model
from .constraints import SLACK, Constraint, PositiveReal
from .iteration import Enforcer
from .problem import Candidate, EnforcementProblem
from .verification import passivity_check


def made_passive(model: Model, problem: EnforcementProblem, kind: type[Enforcer] = Enforcer) -> Model:
    """A model that is verified to be passive, and that is reciprocal if the data are. One that is both is kept.

    Parameters
    ----------
    model : Model
        The unconstrained fit. It is real, and its poles are the start.
    problem : EnforcementProblem
        The data, the constraint and the limits on the result.
    kind : type
        The enforcer, if the model is not rational.

    Raises
    ------
    FitError
        If the result does not pass the verification.
    """
    if (fractions := model.partial_fractions()) and asymmetry(fractions[1]):
        expanded = PoleResidueModel(*fractions, model.D, model.proportional)
        # A reduction that is reciprocal to rounding keeps its few states.
        is_needed = model.has_free_residues or asymmetry(fractions[1]) > 1e-6 * np.abs(fractions[1]).max()
        if is_needed and problem.is_reciprocal_for(expanded):
            model = expanded.symmetric_part()
    if _is_feasible(model, problem):
        return model
    model = _enforced(model, problem, kind)
    check = passivity_check(model, problem.constraint)
    if not check.is_passive:
        raise FitError(
            f"the model could not be verified as passive: an excess of {check.worst_excess:.2g} is left"
        )
    return model


def _is_feasible(model: Model, problem: EnforcementProblem) -> bool:
    check = passivity_check(model, problem.constraint)
    if len(model.D) >= MANY_PORTS and check.exceeds_on_the_grid(2 * SLACK):  # this needs no eigenvalues
        return False
    return check.worst_excess <= (SLACK if problem.keeps_dc else 0) and bool(check.is_passive)


def _enforced(model: Model, problem: EnforcementProblem, kind: type[Enforcer]) -> Model:
    proportional = _allowed_proportional(model, problem.constraint)
    if len(problem.target.groups) > kind.most_groups:
        problem = replace(problem, target=problem.target.majorized(model, problem.keeps_dc))
    target = problem.target.without_term_in_s(proportional)
    free_error = problem.target.rms_error(model)

    def whole(proper: Model) -> Model:
        return proper if proportional is None else replace(proper, proportional=proportional)  # type: ignore[type-var]

    ratios = problem.ratios
    of_proper_part = replace(problem, target=target, ratios=ratios and (lambda proper: ratios(whole(proper))))
    enforcer = kind(model, of_proper_part, free_error)
    return whole(best_model(enforcer, model, Candidate(model, enforcer.free_error, ratios)))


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
