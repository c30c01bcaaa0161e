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
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..fitting.regularized_fit import RegularizedFit
from ..models.model import Model, PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.acceleration import accelerated
from ..numerics.least_squares import as_real
from ..numerics.matrix_stacks import wide_product
from ..supervision import for_blocks
from .constraints import Constraint
from .projection import Projector

_MARGIN = 0.1  # in RMS errors, at average leverage: it adds about 1% to the squared error there
_BLOCK_ELEMENTS = 1 << 15  # of the state, that are worked on at a time, so that they stay in the cache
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

    def with_raised_penalty(self, chosen: Array, factor: float) -> "ConstraintPoints":
        return replace(self, penalty=np.minimum(self.penalty * np.where(chosen, factor, 1), _LARGEST_PENALTY))

    def __getitem__(self, chosen: Array) -> "ConstraintPoints":
        return ConstraintPoints(*(part[chosen] for part in vars(self).values()))

    def __add__(self, other: "ConstraintPoints") -> "ConstraintPoints":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return ConstraintPoints(*map(np.concatenate, pairs))


class Room(NamedTuple):
    """What sets the margins."""

    error: float  # the expected RMS error
    widest: float


class Perturbed(NamedTuple):
    model: Model
    points: ConstraintPoints
    targets: ComplexArray  # what the model was fitted to at the points
    margins: RealArray
    duals: RealArray  # the norm of each scaled dual variable; 0 where the constraint is inactive

    @property
    def cost_of_margins(self) -> float:
        """What they add to the squared error, to first order."""
        return float(2 * self.points.weights**2 * self.duals @ self.margins)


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


class Refit(ABC):
    """The fit of the data together with targets at the v_k, of shape (points, outputs, inputs)."""

    @abstractmethod
    def response(self, targets: ComplexArray) -> ComplexArray:
        """At the v_k, as a new array."""

    @abstractmethod
    def model(self, targets: ComplexArray) -> Model: ...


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

    def _combined(self, columns: Array) -> Array:
        """From a column for each entry to the columns that the blocks divide among them."""
        return columns

    def _separated(self, columns: Array) -> Array:
        """The inverse of `_combined`."""
        return columns

    @abstractmethod
    def _decisive(self, leverages: list[RealArray]) -> RealArray:
        """Of the blocks' leverages at each frequency, the one that scales its margin and its penalty."""

    def model(self) -> Model:
        """The model with X₀."""
        return self._model_at([block.coordinates for block in self._blocks])

    def _refit(self, omega: RealArray, bases: list[ComplexArray], weights: RealArray) -> Refit:
        return _RefitOfBlocks(self, bases, weights)

    def margins(self, omega: RealArray, room: Room) -> RealArray:
        """The m_k. They are wide where that costs little, so that the constraint holds between the v_k too."""
        return self._margins(omega, [block.leverage(block.basis(omega)) for block in self._blocks], room)

    def _margins(self, omega: RealArray, leverages: list[RealArray], room: Room) -> RealArray:
        pairs = zip(leverages, self._blocks, strict=True)
        relative = self._decisive([each * self._samples / len(block.coordinates) for each, block in pairs])
        # Beside a sample that is kept exactly, a lossless response can fall off only quadratically.
        share = np.minimum(np.sqrt(relative), 10 * relative) if self._keeps_dc else np.sqrt(relative)
        return np.minimum(_MARGIN * room.error * share, room.widest).clip(min=self._least_margins(omega))

    def _least_margins(self, omega: RealArray) -> RealArray:
        return np.zeros(len(omega))

    def solve(self, points: ConstraintPoints, room: Room, violation: float, steps: int) -> Perturbed:
        """Run some iterations of ADMM, with Anderson acceleration. The result need not be feasible yet.

        Parameters
        ----------
        points : ConstraintPoints
            The v_k, and the state to resume from.
        room : Room
        violation : float
            About the largest excess of the present model.
        steps : int
            The number of iterations.
        """
        bases = [block.basis(points.omega) for block in self._blocks]
        leverages = [block.leverage(basis) for block, basis in zip(self._blocks, bases, strict=True)]
        margins = self._margins(points.omega, leverages, room)
        weights = np.sqrt(points.penalty / self._decisive(leverages))
        scale = weights[:, None, None]
        shape = points.state.shape
        refit = self._refit(points.omega, bases, weights)
        projector = Projector(self._constraint, points.state, margins, violation)

        # Rescale the scaled dual variables, so that the Lagrange multipliers survive the change of weights. That moves
        # the state along the normal of the allowed set, so its projection stays and need not be computed again.
        first_surplus = projector.first * (points.weights[:, None, None] / scale) ** 2
        start = as_real((points.state - projector.first + first_surplus) * scale).ravel()

        entries = math.prod(shape[1:])
        block_size = _BLOCK_ELEMENTS // entries
        projected = np.empty(shape, complex)
        targets = np.empty(shape, complex)

        def reflected(weighted: RealArray) -> ComplexArray:
            """Project the state, and reflect it about its projection."""
            states = weighted.view(complex).reshape(shape)

            def project(part: slice) -> None:
                state = states[part] * (1 / scale[part])
                surplus = first_surplus[part] if weighted is start else projector.surplus(state, part)
                np.subtract(state, surplus, out=projected[part])
                np.subtract(projected[part], surplus, out=targets[part])

            for_blocks(project, len(weights), block_size)
            return targets

        def step(weighted: RealArray) -> RealArray:
            """From the weighted state to its change: the refitted response minus the projected one."""
            change = refit.response(reflected(weighted))

            def subtract(part: slice) -> None:
                change[part] -= projected[part]
                change[part] *= scale[part]

            for_blocks(subtract, len(weights), block_size)
            return as_real(change).ravel()

        model = refit.model(reflected(accelerated(step, start, steps)))
        surplus = as_real(projected - targets)
        duals = np.sqrt(np.einsum("kij,kij->k", surplus, surplus))
        state = np.add(projected, surplus.view(complex), out=projected)
        return Perturbed(model, replace(points, state=state, weights=weights), targets, margins, duals)


def _gathered(parts: list[ComplexArray], blocks: list[EntryBlock], entries: int) -> ComplexArray:
    """The columns of all blocks, each in its place."""
    if isinstance(blocks[0].entries, slice):
        return parts[0]
    columns = np.zeros((len(parts[0]), entries), complex)
    for block, part in zip(blocks, parts, strict=True):
        columns[:, block.entries] = part
    return columns


class _RefitOfBlocks(Refit):
    def __init__(self, owner: Perturbation, bases: list[ComplexArray], weights: RealArray) -> None:
        self._owner = owner
        self._refits = [_BlockRefit(*pair, weights) for pair in zip(owner._blocks, bases, strict=True)]

    def _coordinates(self, targets: ComplexArray) -> list[RealArray]:
        columns = self._owner._combined(targets.reshape(len(targets), math.prod(targets.shape[1:])))
        return [refit.coordinates(columns) for refit in self._refits]

    def response(self, targets: ComplexArray) -> ComplexArray:
        pairs = zip(self._refits, self._coordinates(targets), strict=True)
        parts = [wide_product(refit.basis.T, each + 0j) for refit, each in pairs]
        columns = _gathered(parts, self._owner._blocks, math.prod(targets.shape[1:]))
        return self._owner._separated(columns).reshape(targets.shape)

    def model(self, targets: ComplexArray) -> Model:
        return self._owner._model_at(self._coordinates(targets))


class _BlockRefit:
    """The X of a block that minimizes ‖X − X₀‖² + Σ w_k² ‖H_X(jv_k) − target_k‖². `basis` is that at the v_k."""

    def __init__(self, block: EntryBlock, basis: ComplexArray, weights: RealArray) -> None:
        self.entries = block.entries
        self.basis = basis
        rows = block.movable(as_real(basis * weights))
        # (R Rᵀ + I)⁻¹ R equals R (Rᵀ R + I)⁻¹, and the smaller system is solved.
        if len(rows) <= rows.shape[1]:
            solved = np.linalg.solve(rows @ rows.T + np.eye(len(rows)), rows)
        else:
            solved = np.linalg.solve(rows.T @ rows + np.eye(rows.shape[1]), rows.T).T
        self._from_targets = np.ascontiguousarray(solved).view(complex).conj() * weights
        factors = [as_real(self._from_targets.conj()), as_real(basis).T, block.coordinates]
        self._without_targets = block.coordinates - np.linalg.multi_dot(factors)

    def coordinates(self, targets: ComplexArray) -> RealArray:
        """For targets of shape (points, all entries)."""
        return self._without_targets + wide_product(self._from_targets, targets[:, self.entries]).real


class ResiduePerturbation(Perturbation):
    """For a rational model. `free` is the unconstrained fit, which gives X₀. Equal weights give one basis."""

    def __init__(self, free: RegularizedFit, constraint: Constraint, keeps_dc: bool) -> None:
        self._data = data = free.data
        entries = free.weighted_entries()
        at_dc = data.combined(data.samples.columns[0].real)
        blocks = []
        self._whiteners = []
        for each in free.projections:
            members = each.group.members
            coordinates, T = each.whitened(entries[members])
            self._whiteners.append(T)
            basis = partial(_orthonormal_functions, free.poles, T)
            blocks.append(EntryBlock(members, coordinates.T, basis, at_dc[members] if keeps_dc else None))
        super().__init__(free.poles, blocks, len(data.weights), constraint, keeps_dc)

    def _combined(self, columns: Array) -> Array:
        return self._data.combined(columns)

    def _separated(self, columns: Array) -> Array:
        return self._data.separated(columns)

    def _decisive(self, leverages: list[RealArray]) -> RealArray:
        """That of the heaviest weights, which cannot afford a wider margin and do not yield to a lower penalty."""
        return np.min(leverages, axis=0)

    def _model_at(self, coordinates: list[RealArray]) -> PoleResidueModel:
        columns = np.empty((len(self.poles) + 1, self._data.samples.columns.shape[1]))
        for block, T, each in zip(self._blocks, self._whiteners, coordinates, strict=True):
            columns[:, block.entries] = T.T @ each
        coefficients = self._separated(columns).reshape(-1, *self._data.samples.values.shape[1:])
        return PoleResidueModel(self.poles.all, self.poles.residues(coefficients), coefficients[-1])


def _orthonormal_functions(poles: PoleSet, T: RealArray, omega: RealArray) -> ComplexArray:
    rows = poles.partial_fractions(1j * omega, spare_rows=1)
    rows[-1] = 1
    return (T @ as_real(rows)).view(complex)
