"""Systems with a singular E: the algebraic unknowns are eliminated, which leaves a polynomial part."""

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

_SINGULAR_PIVOT = 1e-14
_RANK = 1e-13
_LEAST_COSINE = 1e-10
_SCALING_ROUNDS = 12
_COLUMNS_AT_ONCE = 64
_NEGLIGIBLE_SLOPE = 1e-12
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
    """A sparse system without the unknowns whose rows and columns of E are empty, in dense matrices.

    None if their own equations do not determine them, or more than `limit` states would be left.
    """
    if system.E is None:
        return None
    rows, columns = (abs(system.E).sum(axis=axis) > 0 for axis in (1, 0))
    if not rows.sum() == columns.sum() <= limit:
        return None
    B, C, D = (sparse.csr_array(matrix) for matrix in (system.B, system.C, system.D))
    whole = sparse.block_array([[system.A, B], [C, D]], format="csr")
    outputs, inputs = system.D.shape
    left, right = np.append(rows, np.ones(outputs, bool)), np.append(columns, np.ones(inputs, bool))
    try:
        algebraic = Factorization(whole[~left][:, ~right])
    except SingularMatrix:
        return None
    complement, into, out_of = (
        whole[left][:, right].toarray(),
        whole[~left][:, right].tocsc(),
        whole[left][:, ~right],
    )
    for start in range(0, complement.shape[1], _COLUMNS_AT_ONCE):
        some = slice(start, start + _COLUMNS_AT_ONCE)
        complement[:, some] -= out_of @ algebraic.solve(into[:, some].toarray())
    return System(*_quarters(complement, int(rows.sum())), system.E[rows][:, columns].toarray())


def _quarters(whole: Array, states: int) -> tuple[Array, Array, Array, Array]:
    return whole[:states, :states], whole[:states, states:], whole[states:, :states], whole[states:, states:]


def _equilibrate(sizes: RealArray) -> tuple[RealArray, RealArray]:
    """Powers of two for the rows and the columns that bring the largest entry of each near 1."""
    rows, columns = np.ones(sizes.shape[0]), np.ones(sizes.shape[1])
    for _ in range(_SCALING_ROUNDS if sizes.size else 0):
        scaled = sizes * rows[:, None] * columns
        rows, columns = rows / np.sqrt(scaled.max(axis=1)), columns / np.sqrt(scaled.max(axis=0))
    return 2 ** np.round(np.log2(rows)), 2 ** np.round(np.log2(columns))


def _blocks(pattern: Array) -> Iterator[tuple[Array, Array]]:
    """The rows and columns of each group that shares no entry with the rest. An empty row is a group."""
    links = sparse.csr_array(pattern)
    count, labels = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)
    for label in range(count):
        yield np.flatnonzero(labels[: len(pattern)] == label), np.flatnonzero(labels[len(pattern) :] == label)


@dataclass(frozen=True, eq=False)
class _Basis:
    """Columns of a change of coordinates, and for each entry the size of which its error is a rounding."""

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
    # Null vectors fill each basis from its end.
    rank, ends = 0, {left: size, right: size}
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
            basis.vectors[target], basis.sizes[target] = scaled / lengths, scale[:, None] / lengths
            ends[basis] -= nullity
        rank += found
    return left, right, rank


def eliminate(system: System) -> StateSpaceModel:
    """The same response with E = I, for a dense system of index 2 or less.

    Ranks are decided on E and on the algebraic equations, where the gaps are wide. The eigenvalues of the whole
    pencil are of no use here: rounding turns infinite ones into large finite ones of either sign.
    """
    outer_left, outer_right, states = _rank_form(system.E, np.abs(system.E))
    null_left, null_right = outer_left.part(slice(states, None)), outer_right.part(slice(states, None))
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
    x, z = slice(states), slice(states, None)
    A, B, C = system.A[x, x], system.B[x], system.C[:, x]
    count = len(system.A) - states
    if count > states:
        raise InputError(_HIGH_INDEX)
    # With orthonormal F and G, the singular values of G F are cosines, whatever the units.
    F, z_scale = np.linalg.qr(system.A[x, z])
    rotation, constraint_scale = np.linalg.qr(system.A[z, x].conj().T, mode="complete")
    G, N = rotation[:, :count].conj().T, rotation[:, count:]
    if np.linalg.svd(G @ F, compute_uv=False)[-1] < _LEAST_COSINE:
        raise InputError(_HIGH_INDEX)
    H = np.linalg.solve(constraint_scale[:count].conj().T, system.B[z])
    K = np.linalg.solve(z_scale.T, system.C[:, z].T).T
    inverse = np.linalg.inv(G @ F)
    forced, multiplier = -F @ inverse @ H, -K @ inverse @ G
    project = N.conj().T - N.conj().T @ F @ inverse @ G
    C = C + multiplier @ A
    D = system.D + C @ forced + multiplier @ B
    proper = StateSpaceModel(project @ A @ N, project @ (B + A @ forced), C @ N, D)
    slope, rate = -K @ inverse @ H, np.linalg.norm(proper.A)
    # Judged at a frequency beyond all poles, where the term is at its largest beside the others.
    others = np.linalg.norm(proper.C) * np.linalg.norm(proper.B) + np.linalg.norm(D) * rate
    is_rounding = np.linalg.norm(slope) * rate**2 <= _NEGLIGIBLE_SLOPE * others
    return proper if is_rounding else replace(proper, proportional=slope)
