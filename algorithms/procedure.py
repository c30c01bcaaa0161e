"""From a task to its model: fit, finish, and check what was promised."""

import numpy as np

from .contract import FinishingStep, Fit, Task
from .errors import FitError, InputError
from .finishing.registry import steps_of
from .memoization import Stopwatch
from .models.model import Model
from .supervision import report


def check_task(task: Task) -> None:
    """Raise InputError if the task cannot be done."""
    method, problem = task.method, task.problem
    if method.needs_system and problem.system is None:
        raise InputError(
            f"{method.name} needs a state-space system (A, B, C), and the data is samples. "
            "Use a method that fits samples, such as auto, vf or stabaaa."
        )
    if not (method.takes_complex or problem.samples.is_real):
        raise InputError(
            f"{method.name} fits real systems, and the response at negative frequencies is not the conjugate of "
            "that at positive ones. Use loewner, or keep the positive ones with `band`."
        )
    if method.check:
        method.check(problem, task.values)
    for step in _wanted_steps(task):
        if step.check:
            step.check(task)


def carry_out(task: Task) -> tuple[Fit, float]:
    """The finished fit, and the seconds that it took."""
    check_task(task)
    method = task.method
    names = [*(each.name for each in method.parameters), *method.is_told]
    with Stopwatch() as watch:
        fit = method.fit(task.problem, **{name: task.values[name] for name in names})
        _check_promises(fit.reduced_part, task)
        for step in _wanted_steps(task):
            report("finishing", len(fit.model.poles))
            fit = step.apply(fit, task)
            _check_promises(fit.reduced_part, task)
    if (tol := task.tolerance) is not None and (
        error := task.target_for(fit.model).largest_error(fit.model)
    ) > tol:
        fit = fit.with_remark(f"tolerance {tol:g} not met: the largest error is {error:.3g}")
    return fit, watch.seconds


def _wanted_steps(task: Task) -> list[FinishingStep]:
    return [
        step
        for step in steps_of(task.method)
        if any(task.values[each.name] != each.default for each in step.parameters)
    ]


def _check_promises(model: Model, task: Task) -> None:
    poles, shape = model.poles, task.problem.samples.values.shape[1:]
    if model.D.shape != shape:
        raise FitError(f"the model has {model.D.shape} outputs and inputs, and the data has {shape}")
    if not np.isfinite(poles).all():
        raise FitError("the model has poles that are not finite")
    if task.method.takes_region or task.method.promises_stability:
        outside = np.count_nonzero(~task.problem.region.contains(poles))
        if outside:
            raise FitError(f"{outside} of the model's {len(poles)} poles are outside the region")
