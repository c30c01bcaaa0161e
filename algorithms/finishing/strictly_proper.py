"""The finishing step that fits a model again without its constant term. The method `auto` has none from the start."""

from dataclasses import replace

from ..contract import FinishingStep, Fit, Problem, Task, Values
from ..errors import InputError
from ..fitting.pole_descent import polish_poles
from ..fitting.regularized_fit import RegularizedFit
from ..models.poles import PoleSet
from ..parameters import STRICTLY_PROPER
from ..regions.geometry import reflect_inside
from ..spelling import spelled

# These settings need a constant term, or contradict its absence.
_CONFLICTS = {"proportional": False, "real_poles": False, "delay": "off", "dc": "free"}


def check_strictly_proper(problem: Problem, values: Values) -> None:
    if not values.get(STRICTLY_PROPER.name):
        return
    flag = spelled(STRICTLY_PROPER.name)
    if not problem.samples.is_real:
        raise InputError(f"{flag} is for real systems, and this one is complex. Leave it out.")
    for name, default in _CONFLICTS.items():
        if values.get(name, default) != default:
            raise InputError(f"{flag} does not work together with {spelled(name)}. Leave out one of them.")


def _apply(fit: Fit, task: Task) -> Fit:
    region = task.problem.region
    target = replace(task.target_to_finish(fit), constant=False)
    poles = reflect_inside(region, PoleSet.of(fit.model.poles))
    refitted = polish_poles(RegularizedFit.at_error(target, poles, target.rms_error(fit.model)), region)
    return replace(fit, model=refitted.model(), shift_without=None, target=target)


STRICTLY_PROPER_STEP = FinishingStep(
    (STRICTLY_PROPER,),
    _apply,
    lambda task: check_strictly_proper(task.problem, task.values),
    refits_samples=True,
)
