"""From a task to its model: fit, apply the finishing steps, and check what was promised.

Everything here is in the scaled plane, where the band ends at ω = 2π and the data's peak is 1. No solver is
trusted: after the fit and after each step, the poles themselves are checked against the region.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .contract import FinishingStep, Fit, Method, Problem, Task
from .errors import FitError, InputError
from .finishing.registry import STEPS, steps_of
from .fitting.blocking import with_blocking_sample
from .fitting.noise import SMOOTH_NOISE, estimated_noise, noise_of, residual_over_given_noise
from .memoization import Stopwatch
from .models.model import Model
from .models.samples import response_at
from .resampling import with_more_samples
from .spelling import spelled
from .supervision import report

PRESUMED_BLOCKING = "the data are a capacitor's, so the model blocks at 0 Hz"
_NO_STEPS = {each.name: each.default for step in STEPS for each in step.parameters}


def _no_fit(problem: Problem) -> Fit:
    raise NotImplementedError("a given model is only finished")


# The method of a task whose model was made elsewhere, for `finish`. It promises nothing.
GIVEN_MODEL = Method("the given model", "", _no_fit, (), tolerance=lambda values: None, is_built_in=False)


def check_task(task: Task) -> None:
    """Raise InputError if the task cannot be done."""
    _check_method(task)
    _check_steps(task, _wanted_steps(task))


def _check_method(task: Task) -> None:
    method = task.method
    problem = task.problem
    if method.needs_system and problem.system is None:
        raise InputError(
            f"{method.name} needs a state-space system (A, B, C), and the data is samples. "
            "Use a method that fits samples, such as auto, vf or stabaaa."
        )
    if not (method.takes_complex or problem.samples.is_real):
        raise InputError(
            f"{method.name} fits real systems, and the response at negative frequencies is not the conjugate of "
            f"that at positive ones. Use loewner, or keep the positive ones with {spelled('band')}."
        )
    if method.check:
        method.check(problem, task.values)


def carry_out(task: Task) -> tuple[Fit, float]:
    """The finished fit, and the seconds that it took."""
    _check_method(task)
    steps = _wanted_steps(task)
    _check_steps(task, steps)
    with Stopwatch() as watch:
        fit = _blocking_fit(task, steps) or _finished_fit(task, steps)
        if task.method.takes_more_samples and task.problem.system:
            fit = with_more_samples(fit, task, lambda again: _finished_fit(again, steps))
    if interpolation := task.problem.interpolation:
        end = "" if interpolation.is_finished else ", which reached its budget"
        fit = fit.with_remark(f"from an adaptive sweep of {interpolation.calls} calls{end}")
    return _noting_contradicted_noise(_noting_a_missed_tolerance(fit, task), task), watch.seconds


def _blocking_fit(task: Task, steps: Sequence[FinishingStep]) -> Fit | None:
    """The fit with a sample at 0 Hz that the method presumes. None if it presumes none."""
    problem = task.problem
    is_plain = problem.system is None and problem.weights is None and not problem.members
    # With an order alone, the user asks for the best fit of the samples.
    if not (task.method.presumes_blocking and task.tolerance and is_plain and problem.network):
        return None
    if (samples := with_blocking_sample(problem.samples, problem.network)) is None:
        return None
    fit = _finished_fit(replace(task, problem=replace(problem, samples=samples)), steps)
    shift = fit.shift_without
    fit = replace(fit, target=None, shift_without=shift and (lambda held: shift(np.append(False, held))))
    return fit.with_remark(PRESUMED_BLOCKING)


def _finished_fit(task: Task, steps: Sequence[FinishingStep]) -> Fit:
    method = task.method
    arguments = {each.name: task.values[each.name] for each in method.parameters}
    for name in method.is_told:
        arguments[name] = task.values[name]
    fit = method.fit(task.problem, **arguments)
    _check_promises(fit.reduced_part, task)
    return _apply_steps(fit, task, steps)


def finish(fit: Fit, task: Task, steps: Sequence[FinishingStep]) -> Fit:
    """Apply these finishing steps to a model that exists already."""
    _check_steps(task, steps)
    return _noting_a_missed_tolerance(_apply_steps(fit, task, steps), task)


def _check_steps(task: Task, steps: Sequence[FinishingStep]) -> None:
    for step in steps:
        if step.check:
            step.check(task)


def _apply_steps(fit: Fit, task: Task, steps: Sequence[FinishingStep]) -> Fit:
    for step in steps:
        report("finishing", len(fit.model.poles))
        fit = step.apply(fit, task)
        _check_promises(fit.reduced_part, task)
    return fit


def _noting_a_missed_tolerance(fit: Fit, task: Task) -> Fit:
    if (limits := task.tolerances_for(fit.model)) is None:
        return fit
    in_band = task.problem.band_error(fit.model)
    error = in_band.largest if in_band else limits.target.largest_error(fit.model)
    if error > limits.tol:
        return fit.with_remark(f"tolerance {limits.tol:g} not met: the largest error is {error:.3g}")
    return fit


def _noting_contradicted_noise(fit: Fit, task: Task) -> Fit:
    samples = task.problem.samples
    if samples.std is None:
        return fit
    unknowns = len(fit.model.poles) * (1 + fit.model.D.size)
    ratio = residual_over_given_noise(response_at(fit.model, samples), samples, unknowns)
    if ratio is None:
        return fit
    if ratio < 1:
        reason = "that is too large"
    elif np.median(estimated_noise(samples).level / noise_of(samples).level) > SMOOTH_NOISE:
        reason = "the samples are rougher than that says"
    else:
        reason = "that is too small, or the model leaves more than noise"
    return fit.with_remark(
        f"the residual is {ratio:.2g} times the given standard deviation {spelled('std')}: {reason}"
    )


def _wanted_steps(task: Task) -> list[FinishingStep]:
    if _NO_STEPS.items() <= task.values.items():
        return []
    return [
        step
        for step in steps_of(task.method)
        if any(task.values[each.name] != each.default for each in step.parameters)
    ]


def _check_promises(model: Model, task: Task) -> None:
    poles = model.poles
    shape = task.problem.samples.values.shape[1:]
    if model.D.shape != shape:
        raise FitError(f"the model has {model.D.shape} outputs and inputs, and the data has {shape}")
    if np.count_nonzero(np.isfinite(poles)) < len(poles):
        raise FitError("the model has poles that are not finite")
    if task.method.takes_region or task.method.promises_stability:
        outside = np.count_nonzero(~task.problem.region.contains(poles))
        if outside:
            raise FitError(f"{outside} of the model's {len(poles)} poles are outside the region")
