"""Descriptor systems: eliminating the algebraic unknowns of E x′ = A x + B u, y = C x + D u where E is singular.

The result has E = I and the same response, C (s I − A)⁻¹ B + D + s P. Equations of index 1 are substituted, which
changes D. Constraints of index 2 are differentiated once, which may add P (Kunkel and Mehrmann,
"Differential-Algebraic Equations", 2006, chapter 2). They are found from ranks, because rounding turns the infinite
eigenvalues of (A, E) into finite ones of either sign.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, RealArray
from ..errors import InputError
from ..memoization import memoized
from ..models.model import StateSpaceModel
from ..models.system import System
from .pencil import Factorization, SingularMatrix

_SINGULAR_PIVOT = 1e-14  # of the largest pivot: a few roundings
_RANK = 1e-13  # a singular value below this, in a block scaled to 1, is the rounding of its sums
_LEAST_COSINE = 1e-10  # at index 3, G F is singular but for the rounding of the two eliminations before
_SCALING_ROUNDS = 12  # each halves the spread of the exponents, which is at most 2¹¹
_COLUMNS_AT_ONCE = 64  # bounds the memory of dense right sides
_NEGLIGIBLE_PROPORTIONAL = 1e-12  # beside the other terms, a smaller P is the rounding of a zero
_HIGH_INDEX = "E is singular and the system's index is above 2."


@memoized
def has_singular_mass(system: System) -> bool:
    """Whether E is singular, judged after scaling its rows and columns: circuits mix farads and henries."""
    if system.E is None:
        return False
    E = sparse.csc_array(system.E)
    for axis in (1, 0):
        largest = abs(E).max(axis=axis).toarray().ravel()
        if not largest.all():
            return True
        scale = sparse.diags_array(1 / largest)
        E = scale @ E if axis else E @ scale
    try:
        pivots = np.abs(Factorization(E).pivots)
    except SingularMatrix:
        return True
    return bool(pivots.min() < _SINGULAR_PIVOT * pivots.max())


def condensed(system: System, limit: int) -> System | None:
    """Static condensation: a dense system without the unknowns whose rows and columns of E are empty.

    It is the Schur complement of their block in [[A, B], [C, D]]. None if that block is singular, or if more than
    `limit` states would be left.
    """
    if system.E is None:
        return None
    rows = abs(system.E).sum(axis=1) > 0
    columns = abs(system.E).sum(axis=0) > 0
    if not rows.sum() == columns.sum() <= limit:
        return None
    B, C, D = (sparse.csr_array(matrix) for matrix in (system.B, system.C, system.D))
    whole = sparse.block_array([[system.A, B], [C, D]], format="csr")
    outputs, inputs = system.D.shape
    left = np.append(rows, np.ones(outputs, bool))
    right = np.append(columns, np.ones(inputs, bool))
    try:
        algebraic = Factorization(whole[~left][:, ~right])
    except SingularMatrix:
        return None
    complement = whole[left][:, right].toarray()
    into = whole[~left][:, right].tocsc()
    out_of = whole[left][:, ~right]
    for start in range(0, complement.shape[1], _COLUMNS_AT_ONCE):
        some = slice(start, start + _COLUMNS_AT_ONCE)
        complement[:, some] -= out_of @ algebraic.solve(into[:, some].toarray())
    return System(*_quarters(complement, int(rows.sum())), system.E[rows][:, columns].toarray())


def _quarters(whole: Array, states: int) -> tuple[Array, Array, Array, Array]:
    """A, B, C and D from [[A, B], [C, D]]."""
    return whole[:states, :states], whole[:states, states:], whole[states:, :states], whole[states:, states:]


def _equilibrate(sizes: RealArray) -> tuple[RealArray, RealArray]:
    """Powers of two for the rows and the columns that bring the largest entry of each near 1 (Ruiz, 2001)."""
    rows = np.ones(sizes.shape[0])
    columns = np.ones(sizes.shape[1])
    for _ in range(_SCALING_ROUNDS if sizes.size else 0):
        scaled = sizes * rows[:, None] * columns
        rows = rows / np.sqrt(scaled.max(axis=1))
        columns = columns / np.sqrt(scaled.max(axis=0))
    return 2 ** np.round(np.log2(rows)), 2 ** np.round(np.log2(columns))


def _blocks(pattern: Array) -> Iterator[tuple[Array, Array]]:
    """The rows and columns of each group that shares no entry with the rest. An empty row is a group."""
    links = sparse.csr_array(pattern)
    count, labels = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)
    for label in range(count):
        yield np.flatnonzero(labels[: len(pattern)] == label), np.flatnonzero(labels[len(pattern) :] == label)


@dataclass(frozen=True, eq=False)
class _Basis:
    """Columns of a change of coordinates. The error of each entry is about eps times its entry in `sizes`."""

    vectors: Array
    sizes: RealArray

    def part(self, columns: slice) -> "_Basis":
        return _Basis(self.vectors[:, columns], self.sizes[:, columns])


def _rank_form(matrix: Array, sizes: RealArray) -> tuple[_Basis, _Basis, int]:
    """Invertible L and R, and the rank r, such that Lᵀ `matrix` R is the identity of size r padded with zeros.

    `sizes` bounds the terms that each entry was summed from, and so says which entries are only rounding.
    Independent blocks are not mixed, so that a circuit's exact zeros stay exact.
    """
    size = len(matrix)
    left, right = (_Basis(np.zeros((size, size), matrix.dtype), np.zeros((size, size))) for _ in range(2))
    rank = 0
    ends = {left: size, right: size}  # null vectors fill each basis from its end
    for rows, columns in _blocks(sizes > 0):
        block = np.ix_(rows, columns)
        row_scale, column_scale = _equilibrate(sizes[block])
        U, values, Vh = np.linalg.svd(matrix[block] * row_scale[:, None] * column_scale)
        found = int(np.count_nonzero(values > _RANK * values.max(initial=1)))
        for basis, places, scale, vectors in (
            (left, rows, row_scale, U.conj()),
            (right, columns, column_scale, Vh.conj().T),
        ):
            nullity = len(places) - found
            scaled = scale[:, None] * vectors
            lengths = np.append(np.sqrt(values[:found]), np.linalg.norm(scaled[:, found:], axis=0))
            target = np.ix_(places, np.r_[rank : rank + found, ends[basis] - nullity : ends[basis]])
            basis.vectors[target] = scaled / lengths
            basis.sizes[target] = scale[:, None] / lengths
            ends[basis] -= nullity
        rank += found
    return left, right, rank


def eliminate(system: System) -> StateSpaceModel:
    """The same response with E = I, for a dense system of index 2 or less.

    Ranks are decided on E and on the algebraic equations, where the gaps are wide. The eigenvalues of the whole
    pencil are of no use here: rounding turns infinite ones into large finite ones of either sign.

    Raises
    ------
    InputError
        If the index is above 2.
    """
    outer_left, outer_right, states = _rank_form(system.E, np.abs(system.E))
    null_left = outer_left.part(slice(states, None))
    null_right = outer_right.part(slice(states, None))
    inner_left, inner_right, solvable = _rank_form(
        null_left.vectors.T @ system.A @ null_right.vectors,
        null_left.sizes.T @ np.abs(system.A) @ null_right.sizes,
    )
    left = np.hstack([outer_left.vectors[:, :states], null_left.vectors @ inner_left.vectors]).T
    right = np.hstack([outer_right.vectors[:, :states], null_right.vectors @ inner_right.vectors])
    whole = np.block([[left @ system.A @ right, left @ system.B], [system.C @ right, system.D]])
    # The equations of index 1 are substituted into all others. Their block is the identity only to rounding.
    solved = slice(states, states + solvable)
    whole = whole - whole[:, solved] @ np.linalg.solve(whole[solved, solved], whole[solved])
    whole = np.delete(np.delete(whole, solved, axis=0), solved, axis=1)
    rest = StateSpaceModel(*_quarters(whole, system.n_states - solvable))
    return rest if len(rest.A) == states else _eliminate_constraints(rest, states)


def _eliminate_constraints(system: StateSpaceModel, states: int) -> StateSpaceModel:
    """Index 2: x' = A x + F z + B u, 0 = G x + H u, y = C x + K z + D u, with G F invertible.

    x is N ξ − F (G F)⁻¹ H u, where N spans the null space of G, and z follows from the constraint's derivative.
    """
    x = slice(states)
    z = slice(states, None)
    A = system.A[x, x]
    B = system.B[x]
    C = system.C[:, x]
    count = len(system.A) - states
    if count > states:
        raise InputError(_HIGH_INDEX)
    # With orthonormal F and G, the singular values of G F are cosines, whatever the units.
    F, z_scale = np.linalg.qr(system.A[x, z])
    rotation, constraint_scale = np.linalg.qr(system.A[z, x].conj().T, mode="complete")
    G = rotation[:, :count].conj().T
    N = rotation[:, count:]
    if np.linalg.svd(G @ F, compute_uv=False)[-1] < _LEAST_COSINE:
        raise InputError(_HIGH_INDEX)
    H = np.linalg.solve(constraint_scale[:count].conj().T, system.B[z])
    K = np.linalg.solve(z_scale.T, system.C[:, z].T).T
    inverse = np.linalg.inv(G @ F)
    forced = -F @ inverse @ H  # from u to the part of x that the constraint fixes
    multiplier = -K @ inverse @ G  # from A x + B u, through z, to y
    project = N.conj().T - N.conj().T @ F @ inverse @ G
    C = C + multiplier @ A
    D = system.D + C @ forced + multiplier @ B
    proper = StateSpaceModel(project @ A @ N, project @ (B + A @ forced), C @ N, D)
    proportional = -K @ inverse @ H
    # P is judged at a frequency beyond all poles, where its term is at its largest beside the others.
    omega = np.linalg.norm(proper.A)
    others = np.linalg.norm(proper.C) * np.linalg.norm(proper.B) + np.linalg.norm(D) * omega
    is_rounding = np.linalg.norm(proportional) * omega**2 <= _NEGLIGIBLE_PROPORTIONAL * others
    return proper if is_rounding else replace(proper, proportional=proportional)
