"""Least squares over the residues of a real model whose poles are given."""

from typing import Self

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.model import PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real, orthonormalize
from .target import Target


class LinearFit:
    """The residues that solve a `Target`'s least squares problem at given poles.

    The model is H(s) = Σ cₖ φₖ(s), where the φₖ are the real partial fractions of the poles, then 1 and s if the target
    has those terms (Gustavsen and Semlyen, 1999, appendix A). All entries share one factorization.

    Attributes
    ----------
    basis : ndarray, shape (terms, 2 samples)
        The wᵢ φₖ(jωᵢ), with real and imaginary parts interleaved.
    Q, T : ndarray, shapes (rank, 2 samples) and (rank, terms)
        Orthonormal rows Q = T `basis`.
    coefficients : ndarray, shape (compressed responses, terms)
    residual : ndarray, shape (compressed responses, 2 samples)
    cost : float
        The sum of the squared residuals.
    """

    def __init__(self, target: Target, poles: PoleSet) -> None:
        self.target = target
        self.poles = poles
        s = target.samples.s
        basis = poles.partial_fractions(s, spare_rows=target.constant + target.proportional)
        if target.constant:
            basis[len(poles)] = 1
        if target.proportional:
            basis[-1] = 0
            basis[-1, target.sample_rows] = s[target.sample_rows]
        self.basis = basis.view(np.float64)
        self.basis *= np.repeat(target.weights, 2)
        self._factorize()
        self.coefficients = self._solve(target.weighted_compressed)
        # From the coefficients and not from Q, so that cancellation between huge residues counts as error.
        self.residual = target.weighted_compressed - self.coefficients @ self.basis
        self.cost = float(np.vdot(self.residual, self.residual))

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.cost / self.target.samples.values.size))

    def moved(self, poles: PoleSet) -> Self:
        """The same kind of fit at other poles."""
        return type(self)(self.target, poles)

    def _factorize(self) -> None:
        self.Q, self.T = orthonormalize(self.basis)

    def coordinates(self, rows: RealArray) -> RealArray:
        """Of the rows' projections, in the orthonormal basis Q = T `basis`."""
        return rows @ self.Q.T

    def _solve(self, rows: RealArray) -> RealArray:
        coefficients = self.coordinates(rows) @ self.T
        # One step of refinement makes up for applying T in place of a triangular solve.
        return coefficients + self.coordinates(rows - coefficients @ self.basis) @ self.T

    def model(self, values: ComplexArray | None = None) -> PoleResidueModel:
        """The model of every entry of the target, or of other values at the same frequencies."""
        target = self.target
        order = len(self.poles)
        values = target.samples.values if values is None else values
        shape = values.shape[1:]
        entries = values.reshape(len(values), -1).T
        coefficients = self._solve(as_real(entries * target.weights)).T.reshape(-1, *shape)
        return PoleResidueModel(
            self.poles.all,
            self.poles.residues(coefficients),
            coefficients[order] if target.constant else np.zeros(shape),
            coefficients[-1] if target.proportional else None,
        )
