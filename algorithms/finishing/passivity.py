"""The finishing step that makes the model of a network passive.

It decides whether to enforce, and states the problem that `passivity.enforcement` solves. Its cost is the weighted RMS
error after enforcement over that before, with `SLACK` added to both so that exact fits compare as equal.
"""

from dataclasses import replace

import numpy as np

from ..contract import FinishingStep, Fit, Task
from ..errors import FitError, InputError
from ..fitting.exact_dc import with_exact_dc
from ..fitting.target import Target
from ..models.model import Model
from ..models.samples import Samples
from ..parameters import DC, MAX_ORDER, PASSIVITY
from ..passivity.constraints import SLACK, BoundedGain, Constraint, PositiveReal, constraint_of
from ..passivity.data_assessment import assess_data
from ..passivity.problem import EnforcementProblem
from ..spelling import spelled
from .kinds import operations_of

_PRINTED_DIGITS = 1e-5  # a lossless sample can be this active from the rounding of a file alone
_RMS_AT_THE_TOLERANCE = 0.2
ENFORCED_BY_DEFAULT = "passivity is enforced, as the data are passive"


def _obstacle(task: Task) -> str:
    """Why no model of this task can be made passive, or an empty string."""
    network = task.problem.network
    samples = task.problem.samples
    if network is None:
        return f"the data are not known to be S-, Y- or Z-parameters. Say which with {spelled('parameter')}"
    if not samples.is_real or len({*samples.values.shape[1:]}) > 1:
        return "a network is real and has as many outputs as inputs, and these data do not"
    if (constraint := constraint_of(network, samples.values.shape)) is None:
        return "one entry of Y or Z may have any sign. Fit the whole network"
    if network.parameter == "s" and task.values.get("proportional") is True:
        return f"S-parameters with a term in s have unbounded gain. Leave out {spelled('proportional')}"
    if task.values.get("strictly_proper") is True:
        return f"that changes the constant term. Leave out {spelled('strictly_proper')}"
    if keeps_dc(task) and (excess := _excess_at_dc(samples, constraint)) > _PRINTED_DIGITS:
        return (
            f"the sample at 0 Hz is itself active, by {excess * network.peak:.2g}. Leave out "
            f"{spelled('dc', 'exact')}"
        )
    return ""


def _excess_at_dc(samples: Samples, constraint: Constraint) -> float:
    return float(constraint.excess(samples.values[:1].real + 0j)[0])


def keeps_dc(task: Task) -> bool:
    return bool(task.values.get(DC.name) == "exact" and task.problem.samples.omega[0] == 0)


def _check(task: Task) -> None:
    if task.values[PASSIVITY.name] == "enforce" and (obstacle := _obstacle(task)):
        raise InputError(f"Passivity cannot be enforced: {obstacle}.")


def _apply(fit: Fit, task: Task) -> Fit:
    network = task.problem.network
    samples = task.problem.samples
    if network is None or (constraint := constraint_of(network, samples.values.shape)) is None:
        return fit
    if task.values[PASSIVITY.name] == "enforce":
        return _made_passive(fit, task, constraint)
    if not network.is_whole:
        return fit
    if obstacle := _obstacle(task):
        return fit.with_remark(f"passivity is not enforced: {obstacle}")
    if not (assessment := assess_data(samples, constraint)).is_passive:
        excess = network.describe_excess(assessment.worst_excess, assessment.worst_omega)
        return fit.with_remark(
            f"passivity is not enforced, because the network is active: {excess}. "
            f"If that is an error of measurement, use {spelled('passivity', 'enforce')}"
        )
    return _made_passive(fit, task, constraint).with_remark(ENFORCED_BY_DEFAULT)


def enforcement_problem(
    task: Task, target: Target, constraint: Constraint, free: Model
) -> EnforcementProblem:
    region = task.problem.region
    tolerances = task.tolerances_for(free)
    problem = EnforcementProblem(
        target,
        constraint,
        replace(region, alpha=max(region.alpha, 0.0)),
        keeps_dc(task),
        tolerances.within_reach_of(free).ratios if tolerances else None,
        max_poles=task.values.get("order") or MAX_ORDER,
        has_real_poles=task.has_real_poles,
    )
    if tolerances and problem.is_met_by(free):
        # Readings that no model can follow may raise the weighted error far above that of a fit within its tolerance.
        problem = replace(problem, margin_scale=_RMS_AT_THE_TOLERANCE * tolerances.tol)
    return problem


def _made_passive(fit: Fit, task: Task, constraint: Constraint) -> Fit:
    free = fit.model
    if fit.kept_states:
        raise FitError(
            f"a model that keeps unstable or marginal poles cannot be passive; use {spelled('passivity', 'off')}"
        )
    if not free.is_real:
        raise FitError("the model is complex, and only a real one can be made passive")
    if isinstance(constraint, PositiveReal) and task.keeps_residues_of(free):
        return replace(fit, passivity_cost=1.0)
    target = task.target_to_finish(fit)
    if isinstance(constraint, BoundedGain) and free.proportional is not None:
        target = replace(target, proportional=False)
        free = operations_of(free).without_term_in_s(target)
    if keeps_dc(task) and _excess_at_dc(target.samples, constraint) > SLACK / 2:
        # The sample is active by a file's rounding at most, so the nearest passive one is kept.
        values = target.samples.values.copy()
        values[0] = constraint.nearest(values[:1].real + 0j, np.zeros(1))[0].real
        target = replace(target, samples=Samples(target.samples.omega, values))
        free = with_exact_dc(free, target.samples)
    problem = enforcement_problem(task, target, constraint, free)
    model = operations_of(free).made_passive(problem)
    if (
        problem.keeps_dc
        and (moved := np.abs(model(0)[0] - task.problem.samples.values[0].real).max()) > SLACK
    ):
        fit = fit.with_remark(
            f"the sample at 0 Hz is on the limit of passivity, and had to move by {moved:.1g}"
        )
    cost = (target.rms_error(model) + SLACK) / (target.rms_error(fit.model) + SLACK)
    tolerances = task.tolerances_for(free)
    was_met = tolerances is not None and replace(tolerances, counts_open_readings=False).are_met_by(fit.model)
    return replace(fit, model=model, passivity_cost=cost, met_tolerances_before_passivity=was_met)


PASSIVITY_STEP = FinishingStep((PASSIVITY,), _apply, _check, revision=3)
