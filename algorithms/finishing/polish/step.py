"""Which polish suits a model, and whether its result is kept."""

from dataclasses import replace

from ...contract import FinishingStep, Fit, Task
from ...models.model import Model, StateSpaceModel
from ...parameters import POLISH
from ...systems.h2 import has_h2_norm
from .common_poles import polish_common_poles
from .state_space import polish_state_space


def _polish(fit: Fit, task: Task) -> Fit:
    problem, model = task.problem, fit.model
    system = problem.system
    polished: Model | None
    # A built-in reduction has the Gramians of a system of any size.
    has_gramians = task.method.needs_system and task.method.is_built_in
    if system is not None and isinstance(model, StateSpaceModel) and (has_gramians or has_h2_norm(system)):
        polished = polish_state_space(model, system, problem.region)
        obstacle = "the error is too small, or the poles too sensitive, for the H2 formulas"
    else:
        polished = polish_common_poles(model, task.target_for(model), system, problem.region)
        obstacle = "only a real model of real samples can be"
    if polished is None:
        return fit.with_remark(f"not polished: {obstacle}")
    if (tol := task.tolerance) is not None:
        target = task.target_for(model)
        if target.largest_error(model) <= tol < target.largest_error(polished):
            return fit
    return replace(fit, model=polished)


POLISH_STEP = FinishingStep((POLISH,), _polish)
