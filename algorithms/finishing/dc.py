"""The finishing step that keeps the sample at 0 Hz."""

from dataclasses import replace

import numpy as np

from ..contract import FinishingStep, Fit, Task
from ..errors import FitError, InputError
from ..fitting.exact_dc import with_exact_dc, with_heavy_dc_weight
from ..fitting.regularized_fit import RegularizedFit
from ..models.delayed import DelayModel
from ..models.poles import PoleSet
from ..parameters import DC


def _check(task: Task) -> None:
    omega = task.problem.samples.omega
    if omega[0] < 0:
        raise InputError("`dc=exact` is for real systems, and this one is complex. Leave it out.")
    if omega[0] > 0:
        raise InputError(
            "`dc=exact` keeps the sample at 0 Hz, and the data has none. Add one, let a system's `band` start "
            "at 0, or leave it out."
        )


def _apply(fit: Fit, task: Task) -> Fit:
    model = fit.model
    samples = task.problem.samples
    if not np.isfinite(model(0)).all():
        raise FitError("the model has a pole at 0 Hz, so it cannot keep the sample there")
    # Residues of full rank would multiply the states of a state-space model, so that one is only shifted.
    if model.has_free_residues and model.is_real and not task.keeps_residues_of(model):
        target = task.target_to_finish(fit)
        refitted = RegularizedFit.at_error(
            with_heavy_dc_weight(target), PoleSet.of(model.poles), target.rms_error(model)
        ).model()
        model = min(refitted, model, key=lambda each: target.rms_error(with_exact_dc(each, samples)))
    elif isinstance(model, DelayModel) and model.is_real:
        from ..delays.linear_fit import DelayFit
        from ..delays.structure import Structure

        target = task.target_to_finish(fit)
        model = DelayFit(with_heavy_dc_weight(target), Structure.of(model), target.rms_error(model)).model
    if (imaginary := np.abs(samples.values[0].imag).max()) > 1e-9:
        fit = fit.with_remark(
            f"the sample at 0 Hz has an imaginary part of {imaginary:.2g}, which no real model keeps"
        )
    return replace(fit, model=with_exact_dc(model, samples))


DC_STEP = FinishingStep((DC,), _apply, _check)
