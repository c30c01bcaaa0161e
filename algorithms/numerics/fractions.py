"""Partial fractions, and their sums at many points."""

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..supervision import for_blocks
from .matrix_stacks import wide_product

CACHED_TERMS = 1 << 15  # so many complex numbers, and a copy of them, stay in a processor's own cache
_PAIRS_PER_ENTRY = 2  # with fewer, combining the real sums costs more than they save
_HIGHEST_OMEGA = 1e100  # every fraction has vanished there, and the square is still finite


def reciprocal_differences(s: ComplexArray, poles: ComplexArray) -> ComplexArray:
    """1/(s − pole), with shape (poles, points)."""
    differences = s - poles[:, None]
    return np.reciprocal(differences, out=differences)


def summed_fractions(s: ComplexArray, poles: ComplexArray, residues: ComplexArray) -> ComplexArray:
    """Σ Rₖ / (s − pₖ) with shape (points, outputs, inputs), for residues of shape (poles, outputs, inputs)."""
    shape = residues.shape[1:]
    columns = residues.reshape(len(poles), shape[0] * shape[1])
    if len(s) * len(poles) <= CACHED_TERMS:
        return wide_product(reciprocal_differences(s, poles).T, columns).reshape(len(s), *shape)
    upper = poles.imag > 0
    lower = poles.imag < 0
    is_paired = np.array_equal(poles[upper], poles[lower].conj()) and not s.real.any()
    is_paired &= int(upper.sum()) >= _PAIRS_PER_ENTRY * columns.shape[1]
    if not (is_paired and np.array_equal(columns[upper], columns[lower].conj())):
        return _sum_of_singles(s, poles, columns).reshape(len(s), *shape)
    summed = _sum_of_pairs(s.imag, poles[upper], columns[upper])
    if (real := ~(upper | lower)).any():
        summed += _sum_of_singles(s, poles[real], columns[real])
    return summed.reshape(len(s), *shape)


def _sum_of_singles(s: ComplexArray, poles: ComplexArray, columns: ComplexArray) -> ComplexArray:
    summed = np.empty((len(s), columns.shape[1]), complex)

    def fill(points: slice) -> None:
        np.matmul(reciprocal_differences(s[points], poles).T, columns, out=summed[points])

    for_blocks(fill, len(s), 4 * CACHED_TERMS // len(poles))
    return summed


def _sum_of_pairs(omega: RealArray, poles: ComplexArray, columns: ComplexArray) -> ComplexArray:
    """Σ R / (jω − p) + R̄ / (jω − p̄) in real arithmetic, which takes half the time.

    For p = σ + jβ a term is (γ + jωα) (x + 2jσω) / (x² + 4σ²ω²), where α = 2 Re R, γ = −2 Re R p̄ and x = |p|² − ω².
    """
    sigma = poles.real[:, None]
    alpha = 2 * columns.real
    gamma = -2 * (columns * poles.conj()[:, None]).real
    # Real and imaginary parts take turns in each row.
    factors_of_x = np.stack([gamma, alpha], axis=2).reshape(len(poles), -1)
    other_factors = np.stack([-2 * sigma * alpha, 2 * sigma * gamma], axis=2).reshape(len(poles), -1)
    beta = poles.imag.copy()
    squared_sigma = poles.real**2
    summed = np.empty((len(omega), columns.shape[1]), complex)

    @np.errstate(over="ignore")
    def fill(points: slice) -> None:
        w = omega[points, None].clip(-_HIGHEST_OMEGA, _HIGHEST_OMEGA)
        x = beta - w
        x *= beta + w  # as a product, so that no digits are lost at a sharp resonance
        x += squared_sigma
        inverse = x * x
        inverse += 4 * w**2 * squared_sigma
        np.reciprocal(inverse, out=inverse)
        x *= inverse
        first = (x @ factors_of_x).view(complex)
        second = (inverse @ other_factors).view(complex)
        summed.real[points] = first.real + w**2 * second.real
        summed.imag[points] = w * (first.imag + second.imag)

    for_blocks(fill, len(omega), 2 * CACHED_TERMS // len(poles))
    return summed
