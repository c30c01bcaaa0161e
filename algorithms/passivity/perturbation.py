"""Residue perturbation by ADMM: the best residues at fixed poles, under a constraint at chosen frequencies.

Let X, of shape (poles + 1, entries), hold the residues and the constant term in a basis that is orthonormal under the
weighted, regularized fit, and let X₀ be the unconstrained solution. The fit's squared error is then ‖X − X₀‖² plus a
constant, and the problem is the convex program

    minimize ‖X − X₀‖²   subject to   excess(H_X(jv_k)) ≤ −m_k,

with constraint frequencies v_k and margins m_k. Each iteration of ADMM, in its Douglas–Rachford form, projects the
response at the v_k on the allowed set, and then refits the data together with the projected values. All entries share
one Cholesky factorization, so the cost is linear in their number.

References: B. Gustavsen and A. Semlyen, "Enforcing passivity for admittance matrices approximated by rational
functions", IEEE Trans. Power Systems 16(1), 2001. S. Boyd et al., "Distributed optimization and statistical learning
via the alternating direction method of multipliers", Foundations and Trends in Machine Learning 3(1), 2011.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Array, ComplexArray, RealArray
from ..fitting.regularized_fit import RegularizedFit
from ..models.model import PoleResidueModel
from ..numerics.acceleration import accelerated
from ..numerics.least_squares import as_real
from .constraints import Constraint

_MARGIN = 0.1  # in RMS errors, at average leverage: it adds about 1% to the squared error there
_FIRST_PENALTY = 4.0  # a lone constraint then moves the response 4/5 of the way to its target in one refit
_LARGEST_PENALTY = 1e4  # beyond this the data no longer count beside the constraint, and ADMM slows down


@dataclass(frozen=True, eq=False)
class ConstraintPoints:
    """The frequencies at which the constraint is imposed, with the state from which ADMM resumes at each."""

    omega: RealArray
    penalty: RealArray  # ADMM's penalty parameter, times the leverage at that frequency
    state: ComplexArray  # (points, outputs, inputs): the projected response plus the scaled dual variable
    weights: RealArray  # with which `state` was computed; 0 for a new point

    @classmethod
    def at(cls, omega: RealArray, response: ComplexArray) -> "ConstraintPoints":
        return cls(omega, np.full(len(omega), _FIRST_PENALTY), response, np.zeros(len(omega)))

    def with_doubled_penalty(self, chosen: Array) -> "ConstraintPoints":
        return replace(self, penalty=np.minimum(self.penalty * np.where(chosen, 2, 1), _LARGEST_PENALTY))

    def __getitem__(self, chosen: Array) -> "ConstraintPoints":
        return ConstraintPoints(*(part[chosen] for part in vars(self).values()))

    def __add__(self, other: "ConstraintPoints") -> "ConstraintPoints":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return ConstraintPoints(*map(np.concatenate, pairs))


class Perturbed(NamedTuple):
    model: PoleResidueModel
    points: ConstraintPoints
    targets: ComplexArray  # what the model was fitted to at the points
    margins: RealArray
    duals: RealArray  # the norm of each scaled dual variable; 0 where the constraint is inactive


class ResiduePerturbation:
    """The module's problem at the poles of one fit.

    Parameters
    ----------
    free : RegularizedFit
        The unconstrained fit, which gives the basis and X₀.
    constraint : Constraint
        The set of allowed responses.
    keeps_dc : bool
        Whether H(0) must equal the first sample. That equality is eliminated, not penalized.
    """

    def __init__(self, free: RegularizedFit, constraint: Constraint, keeps_dc: bool) -> None:
        self.free = free
        (self._projection,) = free.projections
        self._constraint = constraint
        self._keeps_dc = keeps_dc
        entries = free.with_penalty_values().reshape(len(free.target.weights), -1).T
        self._coordinates = np.ascontiguousarray(
            self._projection.coordinates(as_real(entries * free.target.weights)).T
        )
        if keeps_dc:
            at_dc = self._basis(np.zeros(1))[:, 0].real
            missing = free.data.samples.columns[0].real - at_dc @ self._coordinates
            self._coordinates += np.outer(at_dc / (at_dc @ at_dc), missing)
            self._dc_direction = at_dc / np.linalg.norm(at_dc)

    def _movable(self, basis: Array) -> Array:
        """Without the one direction that changes H(0), if that is to be kept."""
        return basis - np.outer(self._dc_direction, self._dc_direction @ basis) if self._keeps_dc else basis

    def _basis(self, omega: RealArray) -> ComplexArray:
        rows = self.free.poles.partial_fractions(1j * omega, spare_rows=1)
        rows[-1] = 1
        return (self._projection.T @ as_real(rows)).view(complex)

    def _leverage(self, basis: ComplexArray) -> RealArray:
        """The squared change of the response at each frequency that one unit of squared error can buy."""
        return np.sum(np.abs(self._movable(basis)) ** 2, axis=0)

    def model(self, coordinates: RealArray | None = None) -> PoleResidueModel:
        """The model with these coordinates X, or with X₀."""
        free = self.free
        coefficients = self._projection.T.T @ (self._coordinates if coordinates is None else coordinates)
        coefficients = coefficients.reshape(-1, *free.data.samples.values.shape[1:])
        return PoleResidueModel(free.poles.all, free.poles.residues(coefficients), coefficients[-1])

    def margins(self, omega: RealArray, error: float) -> RealArray:
        """The m_k. They are wide where that costs little, so that the constraint holds between the v_k too."""
        return self._margins(self._leverage(self._basis(omega)), error)

    def _margins(self, leverage: RealArray, error: float) -> RealArray:
        relative = leverage * len(self.free.data.weights) / len(self._coordinates)
        # Beside a sample that is kept exactly, a lossless response can fall off only quadratically.
        share = np.minimum(np.sqrt(relative), 10 * relative) if self._keeps_dc else np.sqrt(relative)
        return np.minimum(_MARGIN * error * share, self._constraint.widest_margin)

    def solve(self, points: ConstraintPoints, error: float, steps: int) -> Perturbed:
        """Run some iterations of ADMM, with Anderson acceleration. The result need not be feasible yet.

        Parameters
        ----------
        points : ConstraintPoints
            The v_k, and the state to resume from.
        error : float
            The expected RMS error, which scales the margins.
        steps : int
            The number of iterations.
        """
        basis = self._basis(points.omega)
        leverage = self._leverage(basis)
        margins = self._margins(leverage, error)
        weights = np.sqrt(points.penalty / leverage)
        scale = weights[:, None, None]

        rows = np.hstack([basis.real * weights, basis.imag * weights])
        unperturbed = rows.T @ self._coordinates
        rows = self._movable(rows)
        gram = rows @ rows.T + np.eye(len(rows))
        refit = cho_solve(cho_factor(gram, check_finite=False), rows, check_finite=False)

        def project(response: ComplexArray) -> ComplexArray:
            return self._constraint.nearest(response, margins)

        def flat(response: ComplexArray) -> RealArray:
            return np.concatenate([response.real * scale, response.imag * scale]).reshape(unperturbed.shape)

        def matrices(values: RealArray) -> ComplexArray:
            real, imaginary = values.reshape(2, *points.state.shape)
            return (real + 1j * imaginary) / scale

        def step(state: RealArray) -> RealArray:
            state = state.reshape(unperturbed.shape)
            projected = flat(project(matrices(state)))
            refitted = unperturbed + rows.T @ (refit @ (2 * projected - state - unperturbed))
            return (refitted - projected).ravel()

        # Rescale the scaled dual variables, so that the Lagrange multipliers survive the change of weights.
        projected = project(points.state)
        start = projected + (points.state - projected) * (points.weights[:, None, None] / scale) ** 2
        state = matrices(accelerated(step, flat(start).ravel(), steps))
        projected = project(state)
        targets = 2 * projected - state
        model = self.model(self._coordinates + refit @ (flat(targets) - unperturbed))
        duals = np.linalg.norm(state - projected, axis=(1, 2))
        return Perturbed(model, replace(points, state=state, weights=weights), targets, margins, duals)
