"""Residue perturbation by ADMM: the best residues at fixed poles, under a constraint at chosen frequencies.

Let X, of shape (poles + 1, entries), hold the residues and the constant term in a basis that is orthonormal under the
weighted, regularized fit, and let X₀ be the unconstrained solution. The fit's squared error is then ‖X − X₀‖² plus a
constant, and the problem is the convex program

    minimize ‖X − X₀‖²   subject to   excess(H_X(jv_k)) ≤ −m_k,

with constraint frequencies v_k and margins m_k. Each iteration of ADMM, in its Douglas–Rachford form, projects the
response at the v_k on the allowed set, and then refits the data together with the projected values. Entries with the
same basis share one Cholesky factorization, so the cost is linear in their number.

References: B. Gustavsen and A. Semlyen, "Enforcing passivity for admittance matrices approximated by rational
functions", IEEE Trans. Power Systems 16(1), 2001. S. Boyd et al., "Distributed optimization and statistical learning
via the alternating direction method of multipliers", Foundations and Trends in Machine Learning 3(1), 2011.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Array, ComplexArray, RealArray
from ..fitting.regularized_fit import RegularizedFit
from ..models.model import Model, PoleResidueModel
from ..models.poles import PoleSet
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
    model: Model
    points: ConstraintPoints
    targets: ComplexArray  # what the model was fitted to at the points
    margins: RealArray
    duals: RealArray  # the norm of each scaled dual variable; 0 where the constraint is inactive


class EntryBlock:
    """Entries that have the same basis.

    Parameters
    ----------
    entries : index
        Their places among all entries.
    coordinates : ndarray, shape (functions, entries)
        X₀.
    basis : callable
        Maps frequencies to the orthonormal functions there, of shape (functions, frequencies).
    at_dc : ndarray of shape (entries,), or None
        The response at 0 Hz, if it is to be kept. That equality is eliminated, not penalized.
    """

    def __init__(
        self,
        entries: Array | slice,
        coordinates: RealArray,
        basis: Callable[[RealArray], ComplexArray],
        at_dc: RealArray | None,
    ) -> None:
        self.entries = entries
        self.coordinates = np.ascontiguousarray(coordinates)
        self.basis = basis
        self._dc_direction = None
        if at_dc is not None:
            functions = basis(np.zeros(1))[:, 0].real
            missing = at_dc - functions @ self.coordinates
            self.coordinates += np.outer(functions / (functions @ functions), missing)
            self._dc_direction = functions / np.linalg.norm(functions)

    def movable(self, basis: Array) -> Array:
        """Without the one direction that changes H(0), if that is to be kept."""
        direction = self._dc_direction
        return basis if direction is None else basis - np.outer(direction, direction @ basis)

    def leverage(self, basis: ComplexArray) -> RealArray:
        """The squared change of the response at each frequency that one unit of squared error can buy."""
        return np.sum(np.abs(self.movable(basis)) ** 2, axis=0)


class Perturbation(ABC):
    """The module's problem for any model that is linear in its coordinates.

    Parameters
    ----------
    poles : PoleSet
    blocks : list of EntryBlock
        An entry that is in none stays zero.
    samples : int
        How many the fit has.
    constraint : Constraint
        The set of allowed responses.
    keeps_dc : bool
        Whether H(0) must equal the first sample.
    """

    def __init__(
        self, poles: PoleSet, blocks: list[EntryBlock], samples: int, constraint: Constraint, keeps_dc: bool
    ) -> None:
        self.poles = poles
        self._blocks = blocks
        self._samples = samples
        self._constraint = constraint
        self._keeps_dc = keeps_dc

    @abstractmethod
    def _model_at(self, coordinates: list[RealArray]) -> Model:
        """The model with this X of each block."""

    def model(self) -> Model:
        """The model with X₀."""
        return self._model_at([block.coordinates for block in self._blocks])

    def margins(self, omega: RealArray, error: float) -> RealArray:
        """The m_k. They are wide where that costs little, so that the constraint holds between the v_k too."""
        return self._margins(omega, [block.leverage(block.basis(omega)) for block in self._blocks], error)

    def _margins(self, omega: RealArray, leverages: list[RealArray], error: float) -> RealArray:
        pairs = zip(leverages, self._blocks, strict=True)
        relative = np.max([each * self._samples / len(block.coordinates) for each, block in pairs], axis=0)
        # Beside a sample that is kept exactly, a lossless response can fall off only quadratically.
        share = np.minimum(np.sqrt(relative), 10 * relative) if self._keeps_dc else np.sqrt(relative)
        return np.minimum(_MARGIN * error * share, self._constraint.widest_margin).clip(
            min=self._least_margins(omega)
        )

    def _least_margins(self, omega: RealArray) -> RealArray:
        return np.zeros(len(omega))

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
        bases = [block.basis(points.omega) for block in self._blocks]
        leverages = [block.leverage(basis) for block, basis in zip(self._blocks, bases, strict=True)]
        margins = self._margins(points.omega, leverages, error)
        weights = np.sqrt(points.penalty / np.max(leverages, axis=0))
        scale = weights[:, None, None]

        unperturbed = np.zeros((2 * len(weights), math.prod(points.state.shape[1:])))
        refits = []
        for block, basis in zip(self._blocks, bases, strict=True):
            rows = np.hstack([basis.real * weights, basis.imag * weights])
            unperturbed[:, block.entries] = rows.T @ block.coordinates
            rows = block.movable(rows)
            gram = rows @ rows.T + np.eye(len(rows))
            refits.append(
                (block, rows, cho_solve(cho_factor(gram, check_finite=False), rows, check_finite=False))
            )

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
            wanted = 2 * projected - state - unperturbed
            refitted = unperturbed.copy()
            for block, rows, refit in refits:
                refitted[:, block.entries] += rows.T @ (refit @ wanted[:, block.entries])
            return (refitted - projected).ravel()

        # Rescale the scaled dual variables, so that the Lagrange multipliers survive the change of weights.
        projected = project(points.state)
        start = projected + (points.state - projected) * (points.weights[:, None, None] / scale) ** 2
        state = matrices(accelerated(step, flat(start).ravel(), steps))
        projected = project(state)
        targets = 2 * projected - state
        change = flat(targets) - unperturbed
        model = self._model_at(
            [block.coordinates + refit @ change[:, block.entries] for block, _, refit in refits]
        )
        duals = np.linalg.norm(state - projected, axis=(1, 2))
        return Perturbed(model, replace(points, state=state, weights=weights), targets, margins, duals)


class ResiduePerturbation(Perturbation):
    """For a rational model, whose entries all have one basis. `free` is the unconstrained fit, which gives X₀."""

    def __init__(self, free: RegularizedFit, constraint: Constraint, keeps_dc: bool) -> None:
        (self._projection,) = free.projections
        self._shape = free.data.samples.values.shape[1:]
        self.poles = free.poles
        entries = free.with_penalty_values().reshape(len(free.target.weights), -1).T
        coordinates = self._projection.coordinates(as_real(entries * free.target.weights)).T
        at_dc = free.data.samples.columns[0].real if keeps_dc else None
        block = EntryBlock(slice(None), coordinates, self._basis, at_dc)
        super().__init__(free.poles, [block], len(free.data.weights), constraint, keeps_dc)

    def _basis(self, omega: RealArray) -> ComplexArray:
        rows = self.poles.partial_fractions(1j * omega, spare_rows=1)
        rows[-1] = 1
        return (self._projection.T @ as_real(rows)).view(complex)

    def _model_at(self, coordinates: list[RealArray]) -> PoleResidueModel:
        coefficients = (self._projection.T.T @ coordinates[0]).reshape(-1, *self._shape)
        return PoleResidueModel(self.poles.all, self.poles.residues(coefficients), coefficients[-1])
