"""Fitting a system again, on more samples, until the model holds between them too."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import Array, ComplexArray
from .contract import Fit, Task
from .models.samples import Samples
from .parameters import MAX_ORDER
from .supervision import should_stop

_MOST_FITS = 6
_UNSEEN = 2.0  # times the error on the samples: from here on, they hide what matters
_HEADROOM = 0.7  # a tolerance that is lowered for the H2 error aims at this share of its limit


def with_more_samples(first: Fit, task: Task, fit_of: Callable[[Task], Fit]) -> Fit:
    """The first fit if the system confirms it, and else the best of those on samples that resolve the system.

    A model may also meet the tolerance and yet miss most of the energy, which lies low and wide beside a narrow peak.
    Then the tolerance is lowered.
    """
    problem, tol = task.problem, task.tolerance or 0.0
    reference = problem.reference

    def miss(fit: Fit) -> float:
        error = reference.error_of(fit.model)
        return max(error.largest / tol, error.h2 / task.h2_tolerance) if tol else error.largest

    best = fit = first
    # An inverse weight makes the tolerance a relative one, which the peak does not change.
    aim = tol * (1 if task.values.get("weight") == "inverse" else reference.peak)
    for _ in range(_MOST_FITS - 1):
        error, seen = reference.error_of(fit.model), problem.largest_error(fit.model)
        if (tol and miss(fit) <= 1) or len(fit.model.poles) >= MAX_ORDER - 1 or should_stop():
            break
        if seen > aim and error.largest * error.peak < _UNSEEN * seen:  # more samples cannot help
            break
        if error.largest <= tol:
            aim = min(aim, seen) * _HEADROOM * task.h2_tolerance / error.h2
        problem = replace(problem, samples=error.samples.joined(problem.samples))
        limits = {"tol": aim, "rtol": task.relative_tolerance or "off"} if tol else {}
        fit = fit_of(Task(task.method, problem, {**task.values, **limits}))
        fit = _for_the_given_samples(fit, task.problem.samples, problem.samples)
        best = min(best, fit, key=miss)
    return best


def _for_the_given_samples(fit: Fit, given: Samples, fitted: Samples) -> Fit:
    def shift_without(held: Array) -> ComplexArray:
        assert fit.shift_without
        return fit.shift_without(np.isin(fitted.omega, given.omega[held]))

    return replace(fit, shift_without=fit.shift_without and shift_without)
