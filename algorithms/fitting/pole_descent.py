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
from .short_descent import descend_briefly
from .target import Target

_STEPS = 200  # a cap: most descents stall long before
_STALL = 1e-4  # a gain of the cost that no user would see
ROUGH_STALL = 2e-2  # for poles that a search will move again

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
    Q, _ = projection.space.orthonormal
    slopes -= (slopes @ Q.T) @ Q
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


def _normal_equations(fit: LinearFit) -> tuple[RealArray, RealArray]:
    """JᵀJ and Jᵀr of the same Jacobian, at a cost that does not grow with the number of responses.

    Its column for a coordinate is c S + c' S', where S is that coordinate's projected slope and c its coefficient. For
    a pair, S' and c' are those of its other coordinate, with a sign.
    """
    poles = fit.poles
    order = len(poles)
    reals = len(poles.real)
    pairs = np.arange(len(poles.upper))
    own = np.concatenate([np.arange(reals), reals + pairs, reals + pairs])
    other = np.concatenate([np.arange(reals), reals + len(pairs) + pairs, reals + len(pairs) + pairs])
    partner = np.concatenate([other[: reals + len(pairs)], reals + pairs])
    signs = np.repeat([0.0, 1.0, -1.0], [reals, len(pairs), len(pairs)])
    derivatives = as_real(poles.partial_fractions(fit.target.samples.s, power=2))
    matrix = np.zeros((order, order))
    gradient = np.zeros(order)
    for each in fit.projections:
        slopes = each.space.remainders(derivatives * np.repeat(each.group.weights, 2))
        products = slopes @ slopes.T
        overlaps = each.residual @ slopes.T
        first = each.coefficients[:, own]
        second = each.coefficients[:, other] * signs
        mixed = (first.T @ second) * products[:, partner]
        matrix += (first.T @ first) * products + mixed + mixed.T
        matrix += (second.T @ second) * products[partner][:, partner]
        gradient += np.sum(first * overlaps + second * overlaps[:, partner], axis=0)
    return matrix, gradient


def least_damping(target: Target, poles: PoleSet) -> RealArray:
    """Samples cannot see a resonance much narrower than their spacing, so polish must not sharpen one to that."""
    omega = target.samples.omega[target.sample_rows]
    points = poles.distinct
    spacing = np.interp(np.abs(points.imag), omega, np.gradient(omega))
    return np.where(points.real >= 0, -np.inf, np.minimum(-0.1 * points.real, 0.02 * spacing))


def polish_poles(fit: AnyFit, region: Region, steps: int = _STEPS, stall: float = _STALL) -> AnyFit:
    """A fit of the same kind whose cost is no higher, with its poles in the region. See `Limits` for the rest."""
    if not len(fit.poles):
        return fit
    limits = Limits(region, least_damping(fit.target, fit.poles), steps, stall)
    return descend(fit, _linearize, lambda _, poles, rest: fit.moved(poles), limits)


def improve_poles(
    fit: AnyFit,
    region: Region,
    steps: int,
    stall: float = ROUGH_STALL,
    *,
    is_free_between_samples: bool = True,
) -> AnyFit:
    """Like `polish_poles`, for a few cheap steps that need not reach the minimum.

    Unless `is_free_between_samples`, the steps are short enough for a constraint on the whole axis.
    """
    if not len(fit.poles):
        return fit
    limits = Limits(region, least_damping(fit.target, fit.poles), steps, stall)
    omega = fit.target.samples.omega[fit.target.sample_rows] if is_free_between_samples else None
    return descend_briefly(fit, _normal_equations, type(fit).moved, limits, omega)
