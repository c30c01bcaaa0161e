"""Polish of common-pole models: descent over the poles, with the residues projected out."""

from dataclasses import replace

import numpy as np

from ...contract import Fit, Problem
from ...fitting.linear_fit import LinearFit
from ...fitting.pole_descent import polish_poles
from ...fitting.target import Target
from ...models.model import PoleResidueModel
from ...models.poles import PoleSet
from ...models.samples import Samples
from ...models.system import System
from ...regions.region import Region
from ...systems.analysis import analyse
from ...systems.h2 import h2_error, has_h2_norm, quadrature

_STEPS_PER_RULE = 50


def polished(result: Fit, problem: Problem, target: Target, tol: float | None = None) -> Fit:
    """The result with a model that is no worse: in H2 if the system is known, else on the samples."""
    poles = PoleSet.of(result.model.poles)
    system = problem.system if len(poles) and not target.proportional else None
    if system is not None and has_h2_norm(system):
        model = _polish_in_h2(poles, system, problem.region)
    else:
        model, system = polish_poles(LinearFit(target, poles), problem.region).model(), None
    before, after = (target.errors_of(each) for each in (result.model, model))
    if system is None:
        is_no_worse = bool(np.linalg.norm(after) <= np.linalg.norm(before))
    else:
        is_no_worse = h2_error(system, model) <= h2_error(system, result.model)
    loses_tolerance = tol is not None and before.max() <= tol < after.max()
    return replace(result, model=model) if is_no_worse and not loses_tolerance else result


def _polish_in_h2(poles: PoleSet, system: System, region: Region) -> PoleResidueModel:
    """With quadrature weights, the error on samples is the H2 error."""
    full = analyse(system)
    for _ in range(2):  # the second rule resolves the poles where the first descent left them
        omega, weights = quadrature(np.append(full.poles, poles.all), real=True)
        target = Target(Samples(omega, full(1j * omega) - system.D), np.sqrt(weights), constant=False)
        fit = polish_poles(LinearFit(target, poles), region, steps=_STEPS_PER_RULE)
        poles = fit.poles
    return replace(fit.model(), D=system.D)
