"""One pole relocation of vector fitting (Gustavsen and Semlyen, 1999; relaxed by Gustavsen, 2006).

It solves problem (9) of the D-stable paper, and the new poles are its equation (15). The numerators are eliminated
by projecting on the basis that all entries share. What is left is to minimize ‖F y‖ over the denominator's
coordinates y in that orthonormal basis, under one linear normalization.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, svd

from ..arrays import RealArray
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real, orthonormalize, triangular_factor
from .linear_fit import LinearFit

# Forming Fᵀ F halves the digits. That is harmless while the residual stays above this share of the data.
_GRAM_RESOLUTION = 1e-11
# Below this constant term the relaxed denominator has zeros near infinity, and the plain form is used.
_SMALLEST_CONSTANT = 1e-8


@dataclass(frozen=True, eq=False)
class Relocation:
    """The denominator 1 + C (s I − A)⁻¹ b over the poles of `fit`, and its zeros."""

    fit: LinearFit
    C: RealArray
    zeros: PoleSet
    factor: RealArray
    basis: RealArray

    def data_matrix(self) -> RealArray:
        """R of the D-stable paper's problem (9), up to an orthogonal factor."""
        return self.factor @ (self.basis @ self.fit.basis[: len(self.C)].T)


def relocate(fit: LinearFit, relaxed: bool) -> Relocation:
    """Minimize Σ wᵢ² ‖N(jωᵢ) − σ(jωᵢ) Hᵢ‖² over a matrix N and a scalar σ that both have the poles of `fit`."""
    order = len(fit.poles)
    Q, T = orthonormalize(fit.basis[: order + 1]) if fit.target.proportional else (fit.Q, fit.T)
    factor, inverse = _by_gram_matrix(fit, Q) or _by_orthogonal_factors(fit, Q)

    def denominator(normalization: RealArray) -> RealArray:
        return (inverse @ (inverse.T @ normalization)) @ T

    # Relaxed: the real part sums to a constant. Plain: the constant term is fixed.
    weights = fit.target.weights[fit.target.sample_rows]
    mean_real_part = Q[:, : 2 * len(weights) : 2] @ (1 / weights) / len(weights)
    terms = denominator(mean_real_part if relaxed else T[:, order])
    if relaxed and abs(terms[order]) < _SMALLEST_CONSTANT * np.sum((inverse.T @ mean_real_part) ** 2):
        terms = denominator(T[:, order])
    C = terms[:order] / terms[order]
    A, b = fit.poles.modal_pair()
    return Relocation(fit, C, PoleSet.of(np.linalg.eigvals(A - np.outer(b, C))), factor, Q)


def _by_gram_matrix(fit: LinearFit, Q: RealArray) -> tuple[RealArray, RealArray] | None:
    """F and F⁻¹ at one matrix product per entry, or None if that would not be accurate."""
    responses = fit.target.compressed
    functions = Q.view(complex)
    if fit.cost < _GRAM_RESOLUTION * np.vdot(fit.target.weighted_compressed, fit.target.weighted_compressed):
        return None
    product = functions * np.linalg.norm(responses, axis=0)
    gram = as_real(product) @ as_real(product).T
    size = gram.diagonal().max()
    for response in responses:
        projected = as_real(np.multiply(functions, response, out=product)) @ fit.Q.T
        gram -= projected @ projected.T
    factor, failed = lapack.dpotrf(gram)
    if failed:
        return None
    inverse, _ = lapack.dtrtri(factor)
    return (factor, inverse) if np.vdot(inverse, inverse) * size < 1 / _GRAM_RESOLUTION else None


def _by_orthogonal_factors(fit: LinearFit, Q: RealArray) -> tuple[RealArray, RealArray]:
    factors = []
    for response in fit.target.compressed:
        product = as_real(Q.view(complex) * response)
        product -= (product @ fit.Q.T) @ fit.Q
        factors.append(triangular_factor(product))
    factor = factors[0] if len(factors) == 1 else triangular_factor(np.vstack(factors).T)
    _, singular_values, Vt = svd(factor, lapack_driver="gesvd")
    # With surplus poles many denominators fit exactly. The floor picks the one that moves the poles least.
    floor = 8 * np.finfo(float).eps * np.abs(fit.target.compressed).max()
    return factor, Vt.T / np.hypot(singular_values, floor)
