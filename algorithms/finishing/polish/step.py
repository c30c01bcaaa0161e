"""The finishing step that polishes a model, and whether its result is kept."""

from dataclasses import replace

from ...contract import FinishingStep, Fit, Task
from ...models.model import Model, StateSpaceModel
from ...numerics.crowding import are_crowded
from ...parameters import POLISH
from ..kinds import NOT_REAL, operations_of


def _polish(fit: Fit, task: Task) -> Fit:
    model = fit.model
    if task.keeps_residues_of(model):
        return fit
    if task.method.needs_system and task.method.is_built_in:
        if task.values.get("band_limited"):
            return fit.with_remark(
                "not polished: polish lowers the H2 error over all frequencies, not in the band"
            )
        return _polish_reduction(fit, task)
    polished = operations_of(model).polished(fit, task, _polish_rational)
    if isinstance(polished, str):
        return fit.with_remark(f"not polished: {polished}")
    if task.has_real_poles and are_crowded(-polished.poles.real):
        return fit.with_remark(
            "not polished: the real poles would crowd together, and their residues would cancel"
        )
    return fit if _loses_tolerance(model, polished, task) else replace(fit, model=polished)


def _polish_rational(fit: Fit, task: Task) -> Model | str:
    # Every fit loads this declaration, and these are slow to import.
    from ...systems.analysis import analyse
    from ...systems.h2 import has_h2_norm
    from .common_poles import polish_common_poles
    from .state_space import polish_state_space

    model, system, region = fit.model, task.problem.system, task.problem.region
    if system is None or model.has_free_residues or model.proportional is not None or not has_h2_norm(system):
        return polish_common_poles(model, task.target_to_finish(fit), system, region) or NOT_REAL
    polished = polish_state_space(model.as_state_space(), analyse(system), region)
    return polished or "the poles are too sensitive for the H2 formulas"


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


POLISH_STEP = FinishingStep((POLISH,), _polish, revision=2)
