"""Least squares over the residues of a real model whose poles are given.

A function of frequency is a row. Viewed as floats, a complex row interleaves its real and imaginary parts, so
real inner products need no copy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, qr, svd

from algorithms._arrays import ComplexArray, RealArray
from algorithms._model import Model, PoleResidueModel
from algorithms._poles import PoleSet
from algorithms._samples import Samples
from algorithms._shared import Sharing, shared

# Common poles show in any generic mix of entries, so this many dominant mixes stand for any number of ports.
_MAX_MIXES = 64
_NEGLIGIBLE_MIX = 1e-14
_RANK_TOLERANCE = 1e-15
_MAX_CHOLESKY_CONDITION = 1e7
# An inverse weight stops growing here, so that an exact zero of the response cannot take all the weight.
_SMALLEST_WEIGHTED_MAGNITUDE = 1e-12


def as_real(rows: ComplexArray) -> RealArray:
    return np.ascontiguousarray(rows).view(np.float64)


@dataclass(frozen=True, eq=False)
class Target(Sharing):
    """Weighted samples to fit, and the terms that the model has besides its poles."""

    samples: Samples
    weights: RealArray
    proportional: bool = False
    constant: bool = True

    @cached_property
    def mixes(self) -> ComplexArray:
        """Orthogonal real mixes of the entries, without the redundant ones. They have the same poles."""
        entries = np.ascontiguousarray(self.samples.columns.T)
        if len(entries) == 1:
            return entries
        _, strengths, directions = svd(
            triangular_factor(as_real(entries * self.weights)), full_matrices=False
        )
        kept = min(_MAX_MIXES, np.count_nonzero(strengths > _NEGLIGIBLE_MIX * strengths[0]))
        return (directions[: max(kept, 1)] @ as_real(entries)).view(complex)

    @cached_property
    def weighted_mixes(self) -> RealArray:
        return as_real(self.mixes * self.weights)

    def errors(self, response: ComplexArray) -> RealArray:
        """The weighted size of the error of each sample (rows) and entry (columns)."""
        columns = self.samples.columns
        return np.abs(response.reshape(columns.shape) - columns) * self.weights[:, None]

    def errors_of(self, model: Model) -> RealArray:
        return self.errors(model(self.samples.s))

    def subset(self, keep: np.ndarray) -> "Target":
        samples = Samples(self.samples.omega[keep], self.samples.values[keep])
        return Target(samples, self.weights[keep], self.proportional, self.constant)


@shared
def make_target(samples: Samples, weight: str = "uniform", proportional: bool = False) -> Target:
    weights = np.ones(len(samples.omega))
    if weight == "inverse":
        magnitude = np.abs(samples.columns).max(axis=1)
        weights = 1 / np.maximum(magnitude, _SMALLEST_WEIGHTED_MAGNITUDE)
        weights[magnitude == 0] = weights[magnitude > 0].max()
    target = Target(samples, weights, proportional)
    _ = target.weighted_mixes  # computed here, so that every trial is charged for it
    return target


def triangular_factor(rows: RealArray) -> RealArray:
    """R such that Rᵀ R = rows rowsᵀ."""
    block = min(16, *rows.shape)
    factored, _, _ = lapack.dgeqrt(block, rows.T)
    return np.triu(factored[: len(rows)])


def _cholesky_inverse(rows: RealArray) -> RealArray | None:
    """L⁻¹ for rows rowsᵀ = L Lᵀ, or None if the rows are too nearly dependent for that."""
    gram = rows @ rows.T
    scale = 1 / np.sqrt(gram.diagonal())
    factor, failed = lapack.dpotrf(gram * scale * scale[:, None], lower=True)
    if failed:
        return None
    inverse, _ = lapack.dtrtri(factor, lower=True)
    return inverse * scale if np.abs(inverse).max() < _MAX_CHOLESKY_CONDITION / len(rows) else None


def orthonormalize(rows: RealArray) -> tuple[RealArray, RealArray]:
    """Orthonormal rows Q that span `rows`, and T with Q = T rows."""
    first = _cholesky_inverse(rows)
    if first is not None:
        # Two Cholesky passes are as accurate as Householder's QR here, and are all matrix products.
        rough = first @ rows
        second = _cholesky_inverse(rough)
        if second is not None:
            return second @ rough, second @ first
    scale = 1 / np.linalg.norm(rows, axis=1)
    Q, R = qr((rows * scale[:, None]).T, mode="economic", check_finite=False)
    U, strengths, Vt = svd(R, full_matrices=False, lapack_driver="gesvd")
    kept = strengths > _RANK_TOLERANCE * strengths[0]
    return U[:, kept].T @ Q.T, Vt[kept] * scale / strengths[kept, None]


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
