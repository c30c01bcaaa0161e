"""The finishing step that keeps the sample at 0 Hz."""

from dataclasses import replace

import numpy as np

from ..contract import FinishingStep, Fit, Task
from ..errors import FitError, InputError
from ..fitting.exact_dc import with_exact_dc
from ..parameters import DC
from ..spelling import spelled
from .kinds import operations_of


def _check(task: Task) -> None:
    omega = task.problem.samples.omega
    if omega[0] < 0:
        raise InputError(
            f"{spelled('dc', 'exact')} is for real systems, and this one is complex. Leave it out."
        )
    if omega[0] > 0:
        raise InputError(
            f"{spelled('dc', 'exact')} keeps the sample at 0 Hz, and the data has none. Add one, let a system's "
            f"{spelled('band')} start at 0, or leave it out."
        )


def _apply(fit: Fit, task: Task) -> Fit:
    model = fit.model
    samples = task.problem.samples
    if not np.isfinite(model(0)).all():
        raise FitError("the model has a pole at 0 Hz, so it cannot keep the sample there")
    if model.is_real:
        model = operations_of(model).refitted_around_dc(fit, task)
    if (imaginary := np.abs(samples.values[0].imag).max()) > 1e-9:
        fit = fit.with_remark(
            f"the sample at 0 Hz has an imaginary part of {imaginary:.2g}, which no real model keeps"
        )
    return replace(fit, model=with_exact_dc(model, samples))


DC_STEP = FinishingStep((DC,), _apply, _check)
