"""Polish of common-pole models: descent over the poles, with the residues projected out."""

from dataclasses import replace

import numpy as np

from algorithms._analysis import analyse
from algorithms._arrays import RealArray
from algorithms._descent import descend
from algorithms._h2 import h2_error, has_h2_norm, quadrature
from algorithms._linear_fit import LinearFit, Target, as_real, triangular_factor
from algorithms._method import Fit, Problem
from algorithms._model import PoleResidueModel
from algorithms._poles import PoleSet
from algorithms._region import Region
from algorithms._samples import Samples
from algorithms._system import System

_STEPS = 200
_STALL = 1e-4


def _linearize(fit: LinearFit) -> tuple[RealArray, RealArray]:
    """Kaufman's Jacobian. Every entry's is the same projected basis times a matrix of its residues."""
    poles, target = fit.poles, fit.target
    order, first, second = len(poles), len(poles.real), len(poles.distinct)
    slopes = as_real(poles.partial_fractions(target.samples.s, power=2) * target.weights)
    slopes -= (slopes @ fit.Q.T) @ fit.Q
    factor = triangular_factor(np.vstack([slopes, fit.residual]))[:order]
    R, residuals = factor[:, :order], factor[:, order:]
    c = fit.coefficients[:, None, :]
    one, two = slice(first, second), slice(second, order)
    blocks = [
        R[:, :first] * c[..., :first],
        R[:, one] * c[..., one] + R[:, two] * c[..., two],
        R[:, two] * c[..., one] - R[:, one] * c[..., two],
        residuals.T[:, :, None],
    ]
    reduced = triangular_factor(np.concatenate(blocks, axis=2).reshape(-1, order + 1).T)[:order]
    return reduced[:, :order], reduced[:, order]


def _least_damping(poles: PoleSet, omega: RealArray) -> RealArray:
    """Samples cannot see a resonance much narrower than their spacing, so polish must not sharpen one to that."""
    points = poles.distinct
    spacing = np.interp(np.abs(points.imag), omega, np.gradient(omega))
    return np.minimum(-0.1 * points.real, 0.02 * spacing)


def polish_poles(fit: LinearFit, region: Region, steps: int = _STEPS, stall: float = _STALL) -> LinearFit:
    if not len(fit.poles):
        return fit
    floor = _least_damping(fit.poles, fit.target.samples.omega)
    floor[fit.poles.distinct.real >= 0] = -np.inf
    return descend(
        fit, _linearize, lambda _, poles, rest: LinearFit(fit.target, poles), region, floor, steps, stall
    )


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
        fit = polish_poles(LinearFit(target, poles), region, steps=_STEPS // 4)
        poles = fit.poles
    return replace(fit.model(), D=system.D)
