"""The finishing step that replaces a model by one with real poles, and at most as many.

The method `auto` searches among real poles from the start, with the same `with_real_poles`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..contract import FinishingStep, Fit, Problem, Task
from ..errors import InputError
from ..fitting.exact_dc import with_heavy_dc_weight
from ..fitting.real_poles import RealFit, RealPoleSearch
from ..fitting.target import Target
from ..models.model import Model
from ..parameters import DC, DEFAULT_TOL, PASSIVITY, REAL_POLES

_WORTH_NEGATIVE_PARTS = 10.0  # the factor by which they must lower the error
_SPLIT = 1.5  # a pair of magnitude r starts as real poles at r / 1.5 and 1.5 r


def with_real_poles(
    problem: Problem,
    target: Target,
    choose: Callable[[RealPoleSearch], RealFit],
    tol: float | None,
    dc: str | None,
    passivity: str | None,
) -> Fit:
    """The fit that `choose` takes from a search. That of a one-port's Y or Z has positive parts, if they serve."""
    network = problem.network
    is_immittance = network is not None and network.parameter != "s" and target.samples.columns.shape[1] == 1
    fitted = with_heavy_dc_weight(target) if dc == "exact" else target
    positive = choose(RealPoleSearch(fitted, problem.region, is_positive=True)) if is_immittance else None
    if positive and (
        passivity == "enforce" or target.largest_error(positive.model()) <= (tol or DEFAULT_TOL)
    ):
        return _positive_fit(positive.model(), target, dc)
    free = choose(RealPoleSearch(fitted, problem.region, is_positive=False))
    if positive and positive.rms <= _WORTH_NEGATIVE_PARTS * free.rms:
        return _positive_fit(positive.model(), target, dc)
    model = free.model()
    remark = (
        f"positive RC and RL sections would have {positive.rms / max(free.rms, 1e-300):.3g} times the error, so the "
        "residues have any sign; `passivity=enforce` allows only positive sections"
        if positive
        else ""
    )
    return Fit(model, "descent", message=remark, target=target)


def _positive_fit(model: Model, target: Target, dc: str | None) -> Fit:
    # Scaling keeps the parts positive, where a shift of the constant term might not.
    if dc == "exact" and (at_dc := model(0).real.item()) > 0 and target.samples.values[0].real.item() > 0:
        model = model.rescaled(1.0, target.samples.values[0].real.item() / at_dc)
    return Fit(model, "descent", target=target)


def _check(task: Task) -> None:
    if not task.problem.samples.is_real:
        raise InputError("`real_poles` is for real systems, and this one is complex. Leave it out.")


def _apply(fit: Fit, task: Task) -> Fit:
    poles = fit.model.poles
    start = np.abs(poles) * _SPLIT ** np.sign(poles.imag)

    def most_accurate(search: RealPoleSearch) -> RealFit:
        return min([search.refined(start), *search.fits(len(poles))], key=lambda each: each.score)

    target = task.target_to_finish(fit)
    values = task.values
    real = with_real_poles(
        task.problem, target, most_accurate, task.tolerance, values.get(DC.name), values.get(PASSIVITY.name)
    )
    return replace(fit, model=real.model, shift_without=None, target=target).with_remark(real.message)


REAL_POLES_STEP = FinishingStep((REAL_POLES,), _apply, _check, refits_samples=True)
