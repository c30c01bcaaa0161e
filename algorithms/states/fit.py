"""Weighted least squares over `Terms`, by Levenberg–Marquardt inside a region.

The constant term is eliminated, entry by entry. A step solves (JᵀJ + λ diag JᵀJ) d = Jᵀr by Cholesky's method, subject
to the region's linearized boundary, as in `fitting.descent`. With too many unknowns for that, a few steps of
conjugate gradients solve it roughly, and the memory is that of the residues.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import ComplexArray, RealArray
from ..fitting.descent import Limits, boundary_constraints, damping_factor, nearest_allowed, stepped
from ..fitting.pole_descent import least_damping
from ..fitting.target import Target
from ..models.model import StateSpaceModel
from ..numerics.least_squares import as_real
from ..regions.geometry import holds
from ..regions.region import Region
from ..supervision import should_stop
from .products import (
    Groups,
    coefficients_of_step,
    diagonal_blocks,
    gradient,
    normal_matrix,
    of_poles_and_sizes,
)
from .terms import Terms

_MOST_COUPLED = 3000  # unknowns; a step then takes 300 MB and 10 Gflop
FIRST_DAMPING = 1e-5
_LEAST_DAMPING = 1e-13  # above the rounding of JᵀJ
_TRIES_PER_STEP = 8
_CONJUGATE_STEPS = 6


class TermsFit:
    """The terms, with the constant that fits `target` best. They are those of the target's rotated ports, if any."""

    def __init__(self, target: Target, terms: Terms) -> None:
        self.target, self.terms, self.poles = target, terms, terms.poles
        self._fractions = terms.poles.partial_fractions(target.samples.s)
        coefficients = terms.coordinates_of(terms.residues).reshape(len(terms), -1)
        errors = target.entries - (coefficients.T @ as_real(self._fractions)).view(complex)
        self._weights = target.value_weights.T
        squares = self._weights**2
        # What each value contributes to its entry's constant.
        self.shares = target.constant * squares / squares.sum(axis=1, keepdims=True)
        self._constant = np.sum(errors.real * self.shares, axis=1)
        self.errors = errors - self._constant[:, None]
        self.cost = float(np.sum((self.errors.real**2 + self.errors.imag**2) * squares))

    def model(self) -> StateSpaceModel:
        D = self.target.separated(self._constant).reshape(self.terms.residues.shape[1:])
        V = self.target.port_rotation
        terms = self.terms if V is None else self.terms.rotated(V.T)
        return terms.model(D if terms.signs is None else (D + D.T) / 2)

    @cached_property
    def functions(self) -> ComplexArray:
        """The partial fractions, and then their squares."""
        return np.vstack([self._fractions, self.poles.partial_fractions(self.target.samples.s, power=2)])

    @cached_property
    def gradient(self) -> RealArray:
        return gradient(self.terms, as_real(self.functions) @ as_real(self.errors * self._weights**2).T)

    def linearized(self) -> "Coupled | Uncoupled":
        functions = self.functions
        entries = np.arange(len(self.errors))
        groups: Groups = []
        for members, weights in self.target.groups:
            mean = functions.real @ self.shares[members][0]
            rows = as_real((functions - mean[:, None]) * weights)
            groups.append((entries[members], rows @ rows.T))
        return (Coupled if self.terms.unknowns <= _MOST_COUPLED else Uncoupled)(self.terms, groups)


def _scale_of(diagonal: RealArray) -> RealArray:
    return np.sqrt(np.maximum(diagonal, 1e-28 * diagonal.max() + 1e-300))


class Coupled:
    """The normal equations. `damp` them before taking steps."""

    def __init__(self, terms: Terms, groups: Groups) -> None:
        self._matrix = normal_matrix(terms, groups)
        self._scale = _scale_of(self._matrix.diagonal())
        self._matrix /= self._scale
        self._matrix /= self._scale[:, None]

    def damp(self, damping: float) -> float:
        """Factor them with this λ, or with the larger one that rounding needs, and return that."""
        while True:
            damped = np.nan_to_num(self._matrix) if damping > 1 else self._matrix.copy()
            damped.flat[:: len(damped) + 1] += damping
            try:
                self._lower = cholesky(damped.T, lower=True, overwrite_a=True, check_finite=False)
            except LinAlgError:
                damping *= 100
            else:
                return damping

    def _whitened(self, rows: RealArray) -> RealArray:
        return solve_triangular(self._lower, (rows / self._scale).T, lower=True, check_finite=False).T

    def _step_of(self, whitened: RealArray) -> RealArray:
        return (
            solve_triangular(self._lower, whitened, lower=True, trans="T", check_finite=False) / self._scale
        )

    def step(self, slope: RealArray, bounds: tuple[RealArray, RealArray] | None = None) -> RealArray:
        """For Jᵀr = `slope`, and with N d ≤ h if `bounds` are N and h."""
        wanted = self._whitened(slope)
        free = self._step_of(wanted)
        if bounds is None or (bounds[0] @ free <= bounds[1]).all():
            return free
        return self._step_of(nearest_allowed(wanted, self._whitened(bounds[0]), bounds[1]))

    def curvature(self, step: RealArray) -> float:
        scaled = step * self._scale
        return float(scaled @ self._matrix @ scaled)


class Uncoupled:
    """The same operations by conjugate gradients, which never form JᵀJ.

    The preconditioner has a block for each output and each input, and one for the poles with their terms' sizes.
    """

    def __init__(self, terms: Terms, groups: Groups) -> None:
        self._terms, self._groups = terms, groups
        self._blocks, self._of_poles = diagonal_blocks(terms, groups), of_poles_and_sizes(terms, groups)

    def damp(self, damping: float) -> float:
        self._damping = damping
        self._inverses, self._inverse_of_poles = (
            _inverse(each, damping) for each in (self._blocks, self._of_poles)
        )
        return damping

    def _preconditioned(self, slope: RealArray) -> RealArray:
        terms, n = self._terms, len(self._terms)
        directions = terms.c if terms.signs is None else terms.c / 2  # along which a term's size grows
        of_c = terms.values_of(slope[n:].reshape(-1, n).T)[:, : terms.c.shape[1]]
        of_sizes = terms.coordinates_of(np.sum(directions.conj() * of_c, axis=1))
        sizes, poles = np.split(self._inverse_of_poles @ np.append(of_sizes, slope[:n]), 2)
        step = (self._inverses @ slope[n:].reshape(-1, n, 1))[:, :, 0]
        step[: terms.c.shape[1]] += terms.coordinates_of(terms.values_of(sizes)[:, None] * directions).T
        return np.append(poles, step)

    def _times_matrix(self, step: RealArray) -> RealArray:
        overlaps = coefficients_of_step(self._terms, step)
        for entries, gram in self._groups:
            overlaps[:, entries] = gram @ overlaps[:, entries]
        return gradient(self._terms, overlaps)

    def step(self, slope: RealArray, bounds: tuple[RealArray, RealArray] | None = None) -> RealArray:
        """Without `bounds` it is one step of the preconditioner, which is linear in `slope` and never overshoots."""
        if bounds is None:
            return self._preconditioned(slope) / 3
        n = len(self._terms)
        diagonal = np.append(self._of_poles.diagonal()[n:], self._blocks.diagonal(axis1=1, axis2=2))
        shape = (len(slope), len(slope))
        damped = LinearOperator(
            shape, lambda d: self._times_matrix(d) + self._damping * diagonal * d, dtype=float
        )
        inverse = LinearOperator(shape, self._preconditioned, dtype=float)
        return cg(damped, slope, M=inverse, maxiter=_CONJUGATE_STEPS)[0]

    def curvature(self, step: RealArray) -> float:
        return float(step @ self._times_matrix(step))


def _inverse(matrices: RealArray, damping: float) -> RealArray:
    scale = _scale_of(matrices.diagonal(axis1=-2, axis2=-1))
    scales = scale[..., :, None] * scale[..., None, :]
    return np.linalg.inv(matrices / scales + damping * np.eye(scale.shape[-1])) / scales


def limits_of(fit: TermsFit, region: Region) -> Limits:
    """For one step."""
    return Limits(region, least_damping(fit.target, fit.poles), steps=1, stall=0.0)


def refined(fit: TermsFit, region: Region, steps: int, stall: float) -> TermsFit:
    """A fit whose cost is no higher. It ends when two steps together gain less than the share `stall`."""
    limits = limits_of(fit, region)
    damping = FIRST_DAMPING
    costs = [np.inf, np.inf, fit.cost]
    while len(costs) < steps + 3 and costs[-1] < (1 - stall) * costs[-3] and not should_stop():
        fit, damping = after_a_step(fit, fit.linearized(), damping, limits)
        if fit.cost == costs[-1]:
            break
        costs.append(fit.cost)
    return fit


def after_a_step(
    fit: TermsFit, equations: Coupled | Uncoupled, damping: float, limits: Limits
) -> tuple[TermsFit, float]:
    """The better fit, or the same if none is found, and the λ for the next step."""
    bounds = boundary_constraints(fit.poles, limits.region, limits.least_damping, fit.terms.unknowns)
    for attempt in range(_TRIES_PER_STEP):
        damping = equations.damp(damping)
        step = equations.step(fit.gradient, bounds)
        poles = stepped(fit.poles, step, limits.region)
        if holds(limits.region, poles):
            trial = TermsFit(fit.target, fit.terms.moved(poles, step[len(poles) :]))
            if (gain := fit.cost - trial.cost) > 0:
                share = gain / max(2 * float(step @ fit.gradient) - equations.curvature(step), gain)
                return trial, max(damping * damping_factor(share), _LEAST_DAMPING)
        damping *= 4 * (attempt + 1)
    return fit, FIRST_DAMPING
