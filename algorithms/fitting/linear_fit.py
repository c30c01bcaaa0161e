"""Least squares over the residues of a real model whose poles are given."""

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.model import PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real, orthonormalize
from .target import Target


class LinearFit:
    """The best residues for a target at given poles."""

    def __init__(self, target: Target, poles: PoleSet) -> None:
        self.target, self.poles = target, poles
        s = target.samples.s
        basis = poles.partial_fractions(s, spare_rows=target.constant + target.proportional)
        if target.constant:
            basis[len(poles)] = 1
        if target.proportional:
            basis[-1] = s
        self.basis = basis.view(np.float64)
        self.basis *= np.repeat(target.weights, 2)
        self.Q, self.T = orthonormalize(self.basis)
        self.coefficients = self._solve(target.weighted_mixes)
        # From the coefficients and not from Q, so that cancellation between huge residues counts as error.
        self.residual = target.weighted_mixes - self.coefficients @ self.basis
        self.cost = float(np.vdot(self.residual, self.residual))

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.cost / self.target.samples.values.size))

    def _solve(self, rows: RealArray) -> RealArray:
        coefficients = rows @ self.Q.T @ self.T
        # One step of refinement makes up for applying T in place of a triangular solve.
        return coefficients + (rows - coefficients @ self.basis) @ self.Q.T @ self.T

    def model(self, columns: ComplexArray | None = None) -> PoleResidueModel:
        """The model of every entry of the target, or of other values at the same frequencies."""
        target, order = self.target, len(self.poles)
        shape = target.samples.values.shape[1:]
        entries = (target.samples.columns if columns is None else columns).T
        coefficients = self._solve(as_real(entries * target.weights)).T.reshape(-1, *shape)
        return PoleResidueModel(
            self.poles.all,
            self.poles.residues(coefficients),
            coefficients[order] if target.constant else np.zeros(shape),
            coefficients[-1] if target.proportional else None,
        )
