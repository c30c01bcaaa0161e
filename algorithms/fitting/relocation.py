"""One pole relocation of vector fitting (Gustavsen and Semlyen, 1999; relaxed by Gustavsen, 2006).

It solves problem (9) of the D-stable paper, and the new poles are its equation (15). The numerators are eliminated
by projecting on the basis that all entries share. What is left is to minimize ‖F y‖ over the denominator's
coordinates y in that orthonormal basis, under one linear normalization.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.poles import PoleSet
from ..numerics.least_squares import RowSpace, as_real, cholesky_inverse, thin_svd, triangular_factor
from .linear_fit import LinearFit

# Forming Fᵀ F halves the digits. That is harmless while the residual stays above this share of the data.
_GRAM_RESOLUTION = 1e-11
# Below this constant term the relaxed denominator has zeros near infinity, and the plain form is used.
_SMALLEST_CONSTANT = 1e-8
_BLOCK_ELEMENTS = 1 << 17  # of the products with several responses, which are projected in one call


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
        return self.factor @ (self.basis @ _weighted_fractions(self.fit).T)


def _weighted_fractions(fit: LinearFit, with_constant: bool = False) -> RealArray:
    """The functions of the denominator, under the samples' weights."""
    rows = fit.poles.partial_fractions(fit.target.samples.s, spare_rows=with_constant)
    rows[len(fit.poles) :] = 1
    return as_real(rows) * np.repeat(fit.target.weights, 2)


def relocate(fit: LinearFit, relaxed: bool, negligible: float = 0.0) -> Relocation:
    """Minimize Σ wᵢ² ‖N(jωᵢ) − σ(jωᵢ) Hᵢ‖² over a matrix N and a scalar σ that both have the poles of `fit`.

    The smallest compressed responses may be left out, while their energy is at most the share `negligible` of the cost.
    """
    order = len(fit.poles)
    if fit.target.proportional or not fit.target.constant or fit.target.entry_weights is not None:
        Q, T = RowSpace(_weighted_fractions(fit, with_constant=True)).orthonormal
    else:
        Q, T = fit.projections[0].space.orthonormal
    factor, inverse = _by_gram_matrix(fit, Q, negligible) or _by_orthogonal_factors(fit, Q)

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


def _responses(fit: LinearFit) -> ComplexArray:
    """The compressed responses, with the part of their weights that the denominator's basis does not hold."""
    target = fit.target
    return target.compressed if target.entry_weights is None else target.compressed * target.entry_weights.T


def _by_gram_matrix(fit: LinearFit, Q: RealArray, negligible: float) -> tuple[RealArray, RealArray] | None:
    """F and F⁻¹ by matrix products alone, or None if that would not be accurate."""
    responses = _responses(fit)
    functions = Q.view(complex)
    energies = np.einsum("ij,ij->i", fit.target.weighted_compressed, fit.target.weighted_compressed)
    if fit.cost < _GRAM_RESOLUTION * energies.sum():
        return None
    rising = np.argsort(energies)
    is_kept = np.ones(len(energies), bool)
    is_kept[rising[:-1]] = np.cumsum(energies[rising[:-1]]) >= negligible * fit.cost
    product = functions * np.linalg.norm(responses[is_kept], axis=0)
    gram = as_real(product) @ as_real(product).T
    size = gram.diagonal().max()
    count = max(_BLOCK_ELEMENTS // Q.size, 1)
    for each in fit.projections:
        numerators, _ = each.space.orthonormal
        kept = responses[each.group.members][is_kept[each.group.members]]
        for start in range(0, len(kept), count):
            products = as_real(functions[:, None] * kept[start : start + count]).reshape(-1, Q.shape[1])
            projected = (products @ numerators.T).reshape(len(Q), -1)
            gram -= projected @ projected.T
    inverse = cholesky_inverse(gram) if (gram.diagonal() > 0).all() else None
    if inverse is None or not np.vdot(inverse, inverse) * size < 1 / _GRAM_RESOLUTION:
        return None
    return inverse @ gram, inverse.T


def _by_orthogonal_factors(fit: LinearFit, Q: RealArray) -> tuple[RealArray, RealArray]:
    factors = []
    responses = _responses(fit)
    for each in fit.projections:
        numerators, _ = each.space.orthonormal
        for response in responses[each.group.members]:
            product = as_real(Q.view(complex) * response)
            product -= (product @ numerators.T) @ numerators
            factors.append(triangular_factor(product))
    factor = factors[0] if len(factors) == 1 else triangular_factor(np.vstack(factors).T)
    _, singular_values, Vt = thin_svd(factor)
    # With surplus poles many denominators fit exactly. The floor picks the one that moves the poles least.
    floor = 8 * np.finfo(float).eps * np.abs(responses).max()
    return factor, Vt.T / np.hypot(singular_values, floor)
