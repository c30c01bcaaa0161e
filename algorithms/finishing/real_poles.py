"""The finishing step that replaces a model by one with real poles, and at most as many.

The method `auto` searches among real poles from the start, with the same `with_real_poles`.
"""

from dataclasses import replace

import numpy as np

from ..arrays import ComplexArray
from ..contract import FinishingStep, Fit, Problem, Task
from ..errors import InputError
from ..fitting.tolerances import Tolerances
from ..parameters import DC, DEFAULT_TOL, PASSIVITY, REAL_POLES
from ..search.real_poles import RealFit, RealPoles
from ..search.reweighting import Found, Goal, best_fit
from ..spelling import spelled

_WORTH_NEGATIVE_PARTS = 10.0  # the factor by which they must lower the error
_SPLIT = 1.5  # a pair of magnitude r starts as real poles at r / 1.5 and 1.5 r


def with_real_poles(
    problem: Problem,
    goal: Goal,
    most_poles: int,
    dc: str | None,
    passivity: str | None,
    near: ComplexArray | None = None,
) -> Fit:
    """The best fit with real poles. That of a one-port's Y or Z has positive parts, if they serve.

    Real poles `near` the given ones are tried too.
    """

    def searched(is_positive: bool) -> Found[RealFit]:
        structure = RealPoles(problem.region, most_poles, is_positive, dc == "exact")
        found = best_fit(structure, goal)
        if near is None:
            return found
        other = structure.near(found.fit.data, np.abs(near) * _SPLIT ** np.sign(near.imag))
        return replace(found, fit=min(other, found.fit, key=lambda each: each.score))

    network = problem.network
    if network is None or network.parameter == "s" or problem.samples.columns.shape[1] > 1:
        return Fit.of(searched(is_positive=False))
    positive = searched(is_positive=True)
    limits = goal.tolerances or Tolerances(goal.stated, DEFAULT_TOL)
    if passivity == "enforce" or limits.are_met_by(positive.fit.model()):
        return _positive_fit(positive, dc)
    free = searched(is_positive=False)
    judge = free.fit.data
    loss = judge.rms_error(positive.fit.model()) / max(judge.rms_error(free.fit.model()), 1e-300)
    if loss <= _WORTH_NEGATIVE_PARTS:
        return _positive_fit(positive, dc)
    return Fit.of(free).with_remark(
        f"positive RC and RL sections would have {loss:.3g} times the error, so the "
        f"residues have any sign; {spelled('passivity', 'enforce')} allows only positive sections"
    )


def _positive_fit(found: Found[RealFit], dc: str | None) -> Fit:
    fit = Fit.of(found)
    wanted = found.fit.data.samples.values[0].real.item()
    # Scaling keeps the parts positive, where a shift of the constant term might not.
    if dc == "exact" and (at_dc := fit.model(0).real.item()) > 0 and wanted > 0:
        return replace(fit, model=fit.model.rescaled(1.0, wanted / at_dc))
    return fit


def _check(task: Task) -> None:
    if not task.problem.samples.is_real:
        raise InputError(
            f"{spelled('real_poles')} is for real systems, and this one is complex. Leave it out."
        )


def _apply(fit: Fit, task: Task) -> Fit:
    poles = fit.model.poles
    target = task.target_to_finish(fit)
    values = task.values
    real = with_real_poles(
        task.problem, Goal(target), len(poles), values.get(DC.name), values.get(PASSIVITY.name), poles
    )
    return replace(fit, model=real.model, shift_without=None, target=target).with_remark(real.message)


REAL_POLES_STEP = FinishingStep((REAL_POLES,), _apply, _check, revision=2, refits_samples=True)
