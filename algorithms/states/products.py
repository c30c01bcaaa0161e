"""Inner products of the derivatives of `Terms`, from the Gram matrix of the scalar partial fractions.

The entry (i, j) of the model is φᵀ [cᵢ bⱼ], where φ holds the n real partial fractions and [z] the real coordinates of
a complex number for each pole. Multiplying by z is a real matrix M(z), with a 2 × 2 block for each pair, so

    ∂Hᵢⱼ/∂[cᵢ] = φᵀ M(bⱼ),   ∂Hᵢⱼ/∂[bⱼ] = φᵀ M(cᵢ),   ∂Hᵢⱼ/∂[p] = ψᵀ M(cᵢ bⱼ),

where ψ holds the squared fractions. Every block of JᵀJ is therefore M(x)ᵀ G M(y) with G a block of the Gram matrix of φ
and ψ, and the Jacobian J, with its samples × entries rows, is never formed.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..arrays import BoolArray, ComplexArray, IntArray, RealArray
from .terms import Terms


class Products:
    """M(x)ᵀ G M(y) for one G of shape (n, n). x and y have a column for each entry."""

    def __init__(self, terms: Terms, gram: RealArray) -> None:
        self._reals, self._distinct = len(terms.poles.real), len(terms.c)
        # The other coordinate of the same pair.
        partner = np.r_[: self._reals, self._distinct : len(terms), self._reals : self._distinct]
        self._grams = [[rows, rows[:, partner]] for rows in (gram, gram[partner])]

    def _diagonals(self, z: ComplexArray) -> tuple[RealArray, RealArray]:
        """Of each column of M(z): the entry on the diagonal, and that in the partner's row."""
        pairs = z[self._reals :]
        return np.vstack([z.real, pairs.real]), np.vstack([z.imag, -pairs.imag])

    def summed(self, x: ComplexArray, y: ComplexArray) -> RealArray:
        lefts, rights = self._diagonals(x), self._diagonals(y)
        parts = (self._grams[a][b] * (lefts[a] @ rights[b].T) for a in (0, 1) for b in (0, 1))
        return sum(parts, np.zeros(1))

    def each(self, x: ComplexArray, y: ComplexArray) -> RealArray:
        """Of shape (entries, n, n), for a single column y."""
        lefts, rights = self._diagonals(x), self._diagonals(y)
        own, other = (first * rights[0].T + second * rights[1].T for first, second in self._grams)
        return lefts[0].T[:, :, None] * own + lefts[1].T[:, :, None] * other


Groups = list[
    tuple[IntArray, RealArray]
]  # entries, by their place in a flattened response, and their Gram matrix


def diagonal_blocks(terms: Terms, groups: Groups) -> RealArray:
    """Those of JᵀJ for each column of c and of b, of shape (columns, n, n), without any term that couples c with b."""
    n = len(terms)
    blocks = np.zeros((terms.unknowns // n - 1, n, n))
    for entries, gram in groups:
        plain = Products(terms, gram[:n, :n])
        for column, _, factors in _columns(terms, entries):
            blocks[column] += plain.summed(factors, factors)
    return blocks


def of_poles_and_sizes(terms: Terms, groups: Groups) -> RealArray:
    """JᵀJ for a complex factor on each term, and then for the poles, of shape (2 n, 2 n)."""
    n = len(terms)
    matrix = np.zeros((2 * n, 2 * n))
    for entries, gram in groups:
        residues = terms.residues.reshape(len(terms.c), -1)[:, entries]
        for place in product((slice(n), slice(n, None)), repeat=2):
            matrix[place] += Products(terms, gram[place]).summed(residues, residues)
    return matrix


def normal_matrix(terms: Terms, groups: Groups) -> RealArray:
    """JᵀJ, for the coordinates of the poles, of each column of c, and of each column of b."""
    n, inputs = len(terms), terms.b.shape[1]
    count = terms.unknowns // n
    below = np.zeros((count, n, count, n))  # this plus its transpose is the result
    own = np.arange(1, count)
    below[own, :, own] = diagonal_blocks(terms, groups) / 2
    for entries, gram in groups:
        plain, mixed, squared = (Products(terms, each) for each in (gram[:n, :n], gram[:n, n:], gram[n:, n:]))
        residues = terms.residues.reshape(len(terms.c), -1)[:, entries]
        below[0, :, 0] += squared.summed(residues, residues) / 2
        for column, chosen, factors in _columns(terms, entries):
            below[1 + column, :, 0] += mixed.summed(factors, residues[:, chosen])
        rows, columns = np.divmod(entries, inputs)
        for row in np.unique(rows):
            own = columns[rows == row]
            below[1 + row, :, count - inputs + own] += plain.each(terms.b[:, own], _signed_c(terms)[:, [row]])
    half = below.reshape(terms.unknowns, -1)
    return half + half.T


def _signed_c(terms: Terms) -> ComplexArray:
    """The derivative of the residues by the coordinates that b has. In a reciprocal model, those are of c."""
    return terms.c if terms.signs is None else terms.b


def _columns(terms: Terms, entries: IntArray) -> Iterator[tuple[int, BoolArray, ComplexArray]]:
    """For each column of c and then of b: its number, which of the entries it acts on, and by what factors."""
    rows, columns = np.divmod(entries, terms.b.shape[1])
    for row in np.unique(rows):
        yield row, rows == row, terms.b[:, columns[rows == row]]
    first = terms.c.shape[1] if terms.signs is None else 0
    for column in np.unique(columns):
        yield first + column, columns == column, _signed_c(terms)[:, rows[columns == column]]


def gradient(terms: Terms, overlaps: RealArray) -> RealArray:
    """Jᵀr, from the inner products of φ and ψ with each entry's residual, of shape (2 n, entries)."""
    plain, squared = (terms.values_of(each).reshape(terms.residues.shape) for each in np.split(overlaps, 2))
    of_poles = np.einsum("kij,kij->k", terms.residues.conj(), squared)
    of_c = np.einsum("kj,kij->ki", terms.b.conj(), plain)
    of_b = np.einsum("ki,kij->kj", terms.c.conj(), plain)
    parts = [of_c, of_b] if terms.signs is None else [of_c + terms.signs[:, None] * of_b]
    return terms.coordinates_of(np.column_stack([of_poles, *parts])).T.ravel()


def coefficients_of_step(terms: Terms, step: RealArray) -> RealArray:
    """J d as a combination of φ and ψ for each entry, of shape (2 n, entries)."""
    n = len(terms)
    moved = terms.moved(terms.poles, step[n:])
    of_c = (moved.c - terms.c)[:, :, None] * terms.b[:, None, :]
    of_b = terms.c[:, :, None] * (moved.b - terms.b)[:, None, :]
    of_poles = terms.values_of(step[:n])[:, None, None] * terms.residues
    return np.vstack([terms.coordinates_of(each).reshape(n, -1) for each in (of_c + of_b, of_poles)])
