"""Least squares over the residues of a real model whose poles are given."""

from typing import Self

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.model import PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real, orthonormalize, ridge_whitener
from .target import Group, Target


class Projection:
    """The least squares solution for the responses that share one weighting.

    Attributes
    ----------
    group : Group
        Those responses and their weights wᵢ.
    basis : ndarray, shape (terms, 2 samples)
        The wᵢ φₖ(jωᵢ), with real and imaginary parts interleaved.
    Q, T : ndarray, shapes (rank, 2 samples) and (rank, terms)
        Orthonormal rows Q = T `basis`. Q is not formed if `by_normal_equations`, which costs a tenth.
    coefficients : ndarray, shape (responses, terms)
    residual : ndarray, shape (responses, 2 samples)
    """

    def __init__(
        self, basis: RealArray, group: Group, responses: RealArray, by_normal_equations: bool
    ) -> None:
        self.basis = basis
        self.group = group
        self._by_normal_equations = by_normal_equations
        if by_normal_equations:
            self.T = ridge_whitener(basis)
        else:
            self.Q, self.T = orthonormalize(basis)
        self.coefficients = self.solve(responses)
        # From the coefficients and not from Q, so that cancellation between huge residues counts as error.
        self.residual = responses - self.coefficients @ basis

    def coordinates(self, rows: RealArray) -> RealArray:
        """Of the rows' projections, in the orthonormal basis."""
        return rows @ self.basis.T @ self.T.T if self._by_normal_equations else rows @ self.Q.T

    def solve(self, rows: RealArray) -> RealArray:
        coefficients = self.coordinates(rows) @ self.T
        # One step of refinement makes up for applying T in place of a triangular solve.
        return coefficients + self.coordinates(rows - coefficients @ self.basis) @ self.T


class LinearFit:
    """The residues that solve a `Target`'s least squares problem at given poles.

    The model is H(s) = Σ cₖ φₖ(s), where the φₖ are the real partial fractions of the poles, then 1 and s if the target
    has those terms (Gustavsen and Semlyen, 1999, appendix A). Entries of equal weights share one factorization.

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
        s = target.samples.s
        functions = poles.partial_fractions(s, spare_rows=target.constant + target.proportional)
        if target.constant:
            functions[len(poles)] = 1
        if target.proportional:
            functions[-1] = 0
            functions[-1, target.sample_rows] = s[target.sample_rows]
        self.projections = []
        for group in target.groups:
            basis = (
                functions.view(np.float64)
                if group is target.groups[-1]
                else functions.view(np.float64).copy()
            )
            basis *= np.repeat(group.weights, 2)
            responses = target.weighted_compressed[group.members]
            self.projections.append(Projection(basis, group, responses, by_normal_equations))
        self.residual = np.vstack([each.residual for each in self.projections])
        self.cost = float(np.vdot(self.residual, self.residual))

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.cost / self.target.samples.values.size))

    def moved(self, poles: PoleSet) -> Self:
        """The same kind of fit at other poles."""
        return type(self)(self.target, poles)

    def model(self, values: ComplexArray | None = None) -> PoleResidueModel:
        """The model of every entry of the target, or of other values at the same frequencies."""
        target = self.target
        values = target.samples.values if values is None else values
        shape = values.shape[1:]
        entries = target.combined(values.reshape(len(values), -1)).T
        solved = np.empty((len(entries), len(self.projections[0].basis)))
        for each in self.projections:
            weighted: Array = entries[each.group.members] * each.group.weights
            solved[each.group.members] = each.solve(as_real(weighted))
        coefficients = target.separated(solved.T).reshape(-1, *shape)
        return PoleResidueModel(
            self.poles.all,
            self.poles.residues(coefficients),
            coefficients[len(self.poles)] if target.constant else np.zeros(shape),
            coefficients[-1] if target.proportional else None,
        )
