"""Variable projection: descent over common poles, with the residues eliminated.

For poles p, the best residues leave r(p) = (I − P(p)) h, where h is the weighted data and P projects on the
partial fractions. ‖r(p)‖² is minimized over p alone (Golub and Pereyra, SIAM J. Numer. Anal. 10, 1973).
"""

from typing import TypeVar

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real, triangular_factor
from ..regions.region import Region
from .descent import Limits, descend
from .linear_fit import LinearFit, Projection

_STEPS = 200  # a cap: most descents stall long before
_STALL = 1e-4  # a gain of the cost that no user would see

AnyFit = TypeVar("AnyFit", bound=LinearFit)


def _linearize(fit: LinearFit) -> tuple[RealArray, RealArray]:
    """J and r of `descend`, of shapes (poles, poles) and (poles,), from Kaufman's Jacobian (BIT 15, 1975).

    That of every entry is the same projected basis times a matrix of its residues, so the basis is factored once.
    """
    order = len(fit.poles)
    derivatives = fit.poles.partial_fractions(fit.target.samples.s, power=2)
    rows = [_jacobian_rows(each, fit.poles, derivatives) for each in fit.projections]
    reduced = triangular_factor(np.vstack(rows).T)[:order]
    return reduced[:, :order], reduced[:, order]


def _jacobian_rows(projection: Projection, poles: PoleSet, derivatives: ComplexArray) -> RealArray:
    """[J r] of the responses of one group, with as many rows for each as there are poles."""
    order = len(poles)
    first = len(poles.real)
    slopes = as_real(derivatives * projection.group.weights)
    slopes -= (slopes @ projection.Q.T) @ projection.Q
    factor = triangular_factor(np.vstack([slopes, projection.residual]))[:order]
    R = factor[:, :order]
    residuals = factor[:, order:]
    c = projection.coefficients[:, None, :]
    one = slice(first, len(poles.distinct))  # the pairs' real parts
    two = slice(len(poles.distinct), order)  # and their imaginary parts
    blocks = [
        R[:, :first] * c[..., :first],
        R[:, one] * c[..., one] + R[:, two] * c[..., two],
        R[:, two] * c[..., one] - R[:, one] * c[..., two],
        residuals.T[:, :, None],
    ]
    return np.concatenate(blocks, axis=2).reshape(-1, order + 1)


def _least_damping(poles: PoleSet, omega: RealArray) -> RealArray:
    """Samples cannot see a resonance much narrower than their spacing, so polish must not sharpen one to that."""
    points = poles.distinct
    spacing = np.interp(np.abs(points.imag), omega, np.gradient(omega))
    return np.minimum(-0.1 * points.real, 0.02 * spacing)


def polish_poles(
    fit: AnyFit, region: Region, steps: int = _STEPS, stall: float = _STALL, *, slides: bool = True
) -> AnyFit:
    """A fit of the same kind whose cost is no higher, with its poles in the region. See `Limits` for the rest."""
    if not len(fit.poles):
        return fit
    floor = _least_damping(fit.poles, fit.target.samples.omega[fit.target.sample_rows])
    floor[fit.poles.distinct.real >= 0] = -np.inf
    return descend(
        fit,
        _linearize,
        lambda _, poles, rest: fit.moved(poles),
        Limits(region, floor, steps, stall, slides),
    )
