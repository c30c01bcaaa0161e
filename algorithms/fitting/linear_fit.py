"""Least squares over the residues of a real model whose poles are given."""

import math
from typing import Self

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.model import PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.least_squares import EPSILON, RowSpace, as_real, ridge_whitener
from ..numerics.matrix_stacks import wide_product
from .target import Group, Target

_HARMLESS = 1e-3  # rounding that is this share of the residual adds a millionth to the cost


class Projection:
    """The least squares solution for the responses that share one weighting.

    Attributes
    ----------
    group : Group
        Those responses and their weights wᵢ.
    space : RowSpace
        Its rows are the wᵢ φₖ(jωᵢ), of shape (terms, 2 samples), with real and imaginary parts interleaved.
    coefficients : ndarray, shape (responses, terms)
    residual : ndarray, shape (responses, 2 samples)
    """

    def __init__(self, space: RowSpace, group: Group, responses: RealArray) -> None:
        self.space = space
        self.group = group
        self.coefficients = space.coordinates(responses) @ space.T
        # From the coefficients and not from a projection, so that cancellation between huge residues counts as error.
        self.residual = responses - wide_product(self.coefficients, space.rows)
        squared_size = float(np.vdot(responses, responses))
        self._harmless = _HARMLESS * math.sqrt(np.vdot(self.residual, self.residual) / (squared_size or 1))
        if not space.rounding <= self._harmless:
            self.coefficients += space.coordinates(self.residual) @ space.T
            self.residual = responses - wide_product(self.coefficients, space.rows)

    def whitened(self, rows: RealArray) -> tuple[RealArray, RealArray]:
        """The coordinates of other weighted responses in a nearly orthonormal basis, and the T that gives the basis."""
        space = self.space
        if space.has_ridge or space.rounding <= self._harmless:
            return space.coordinates(rows), space.T
        Q, T = space.orthonormal
        return wide_product(Q, rows.T).T, T

    def solve(self, rows: RealArray) -> RealArray:
        """The coefficients of other weighted responses, as accurately as its own."""
        space = self.space
        # An orthonormal basis loses the condition number only once, which spares many responses a refinement.
        if (
            len(rows) > len(space.rows)
            and space.rounding < 1
            and math.sqrt(space.rounding * EPSILON) <= self._harmless
        ):
            Q, T = space.orthonormal
            return wide_product(Q, rows.T).T @ T
        coefficients = space.coordinates(rows) @ space.T
        if not space.rounding <= self._harmless:
            coefficients += space.coordinates(rows - wide_product(coefficients, space.rows)) @ space.T
        return coefficients


def _functions(target: Target, poles: PoleSet, weights: RealArray | None) -> RealArray:
    s = target.samples.s
    rows = poles.partial_fractions(s, spare_rows=target.constant + target.proportional, weights=weights)
    if target.constant:
        rows[len(poles)] = 1
    if target.proportional:
        rows[-1] = 0
        rows[-1, target.sample_rows] = s[target.sample_rows]
    if weights is not None:
        rows[len(poles) :] *= weights
    return as_real(rows)


class LinearFit:
    """The residues that solve a `Target`'s least squares problem at given poles.

    The model is H(s) = Σ cₖ φₖ(s), where the φₖ are the real partial fractions of the poles, then 1 and s if the target
    has those terms (Gustavsen and Semlyen, 1999, appendix A). Entries of equal weights share one factorization. With
    `by_normal_equations` that is a Cholesky factor with a ridge, which is fast at any order and keeps fewer digits.

    Attributes
    ----------
    projections : list of Projection
        One for each of the target's groups.
    residual : ndarray, shape (compressed responses, 2 samples)
        Weighted, and group by group.
    cost : float
        The sum of the squared residuals.
    """

    def __init__(self, target: Target, poles: PoleSet, by_normal_equations: bool = False) -> None:
        self.target = target
        self.poles = poles
        self.projections = []
        is_shared = len(target.groups) == 1
        functions = _functions(target, poles, target.groups[0].weights if is_shared else None)
        for group in target.groups:
            basis = functions if is_shared else functions * np.repeat(group.weights, 2)
            space = RowSpace(basis, self._whitener(basis) if by_normal_equations else None)
            self.projections.append(Projection(space, group, target.weighted_compressed[group.members]))
        self.residual = np.vstack([each.residual for each in self.projections])
        self.cost = float(np.vdot(self.residual, self.residual))

    def _whitener(self, basis: RealArray) -> RealArray:
        has_formula = (
            self.target.constant and not self.target.proportional and (self.poles.distinct.real < 0).all()
        )
        return ridge_whitener(basis, self.poles.gram_matrix(basis @ basis[-1]) if has_formula else None)

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.cost / self.target.samples.values.size))

    def moved(self, poles: PoleSet) -> Self:
        """The same kind of fit at other poles."""
        return type(self)(self.target, poles)

    def model(self) -> PoleResidueModel:
        """The model of every entry of the target."""
        return self.model_of(self.target.samples.values)

    def model_of(self, values: ComplexArray) -> PoleResidueModel:
        """The model of other values at the same frequencies."""
        entries = self.target.combined(values.reshape(len(values), -1)).T
        weighted: Array = entries * self.target.value_weights.T
        return self._solved_for(as_real(weighted), values.shape[1:])

    def _solved_for(self, weighted: RealArray, shape: tuple[int, ...]) -> PoleResidueModel:
        target = self.target
        solved = np.empty((len(weighted), len(self.projections[0].space.rows)))
        for each in self.projections:
            solved[each.group.members] = each.solve(weighted[each.group.members])
        coefficients = target.separated(solved.T).reshape(solved.shape[1], *shape)
        return PoleResidueModel(
            self.poles.all,
            self.poles.residues(coefficients),
            coefficients[len(self.poles)] if target.constant else np.zeros(shape),
            coefficients[-1] if target.proportional else None,
        )
