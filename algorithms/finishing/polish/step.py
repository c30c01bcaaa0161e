"""Which polish suits a model, and whether its result is kept."""

from dataclasses import replace

from ...contract import FinishingStep, Fit, Task
from ...delays.refinement import polish_delays
from ...models.delayed import DelayModel
from ...models.model import Model, StateSpaceModel
from ...parameters import POLISH


def _polish(fit: Fit, task: Task) -> Fit:
    # Every fit loads this declaration, and these are slow to import.
    from ...systems.analysis import analyse
    from ...systems.h2 import has_h2_norm
    from .common_poles import polish_common_poles
    from .state_space import polish_state_space

    problem = task.problem
    model = fit.model
    system = problem.system
    if task.keeps_residues_of(model):
        return fit
    if task.method.needs_system and task.method.is_built_in:
        return _polish_reduction(fit, task)
    polished: Model | None
    is_proper = model.proportional is None
    if isinstance(model, DelayModel):
        polished = polish_delays(model, task.target_to_finish(fit), problem.region)
        obstacle = "polish needs a real model of real samples"
    elif system is not None and not model.has_free_residues and is_proper and has_h2_norm(system):
        polished = polish_state_space(model.as_state_space(), analyse(system), problem.region)
        obstacle = "the poles are too sensitive for the H2 formulas"
    else:
        polished = polish_common_poles(model, task.target_to_finish(fit), system, problem.region)
        obstacle = "polish needs a real model of real samples"
    if polished is None:
        return fit.with_remark(f"not polished: {obstacle}")
    return fit if _loses_tolerance(model, polished, task) else replace(fit, model=polished)


def _polish_reduction(fit: Fit, task: Task) -> Fit:
    """Polish the model of the stable part. The kept part stays as it is."""
    from ...systems.analysis import parts_of
    from ...systems.h2 import why_no_h2_error
    from .h2_search import search_in_h2

    assert task.problem.system is not None
    parts = parts_of(task.problem.system)
    reduced = StateSpaceModel(*fit.reduced_part.state_space())
    # With a tolerance, the order is only a cap.
    order = len(reduced.A) if task.tolerance else task.values["order"] - fit.kept_states
    if (polished := search_in_h2(reduced, parts.stable, order)) is None:
        return fit.with_remark("not polished: no stable model of this order was found")
    whole = parts.joined(polished)
    if _loses_tolerance(fit.model, whole, task):
        return fit
    remark = why_no_h2_error(parts, polished)
    return replace(fit, model=whole).with_remark("" if remark in fit.message else remark)


def _loses_tolerance(model: Model, polished: Model, task: Task) -> bool:
    """Polish lowers the sum of squares, which can raise the largest error above a tolerance that was met."""
    if (tolerances := task.tolerances_for(model)) is None:
        return False
    tolerances = tolerances.within_reach_of(model)
    return tolerances.are_met_by(model) and not tolerances.are_met_by(polished)


POLISH_STEP = FinishingStep((POLISH,), _polish)
