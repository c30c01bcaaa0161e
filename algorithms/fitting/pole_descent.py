"""Descent over common poles, with the residues projected out."""

from typing import TypeVar

import numpy as np

from ..arrays import RealArray
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real, triangular_factor
from ..regions.region import Region
from .descent import Limits, descend
from .linear_fit import LinearFit

_STEPS = 200
_STALL = 1e-4

AnyFit = TypeVar("AnyFit", bound=LinearFit)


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


def polish_poles(
    fit: AnyFit, region: Region, steps: int = _STEPS, stall: float = _STALL, *, slides: bool = True
) -> AnyFit:
    if not len(fit.poles):
        return fit
    floor = _least_damping(fit.poles, fit.target.samples.omega[fit.target.data])
    floor[fit.poles.distinct.real >= 0] = -np.inf
    return descend(
        fit,
        _linearize,
        lambda _, poles, rest: fit.moved(poles),
        Limits(region, floor, steps, stall, slides),
    )
