"""Which poles of a dense system are unstable or marginal, and how they are split from the others."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs, matrix_balance, schur

from ..arrays import Array, ComplexArray
from ..errors import InputError
from ..memoization import memoized
from .dense import DenseSystem

ROUNDING = 10 * np.finfo(float).eps
# An undamped mode comes out of the eigenvalue solver a rounding error to either side of the axis.
_LEAST_DAMPING = 1e-13
# Rounding spreads a pole of multiplicity k by the k-th root of the precision, times the size of A.
_WIDEST_SPREAD = 1e-3
_DRAWS = 3  # of rounding errors, since one may happen to leave a pole in place
_TOWARDS_THE_AXIS = np.exp(-1)  # an irrational share, so that the point is no other pole


@memoized
def on_the_axis(full: DenseSystem) -> Array:
    """Whether each pole cannot be told from one on the imaginary axis.

    That is so if rounding decides the solution of (s I − A) x = v at a point between the pole and the axis. It
    holds for all the poles of a repeated integrator, and for no slow pole that the entries of A determine.
    """
    poles, form, A = full.poles, full.form, full.A
    found = np.abs(poles.real) <= _LEAST_DAMPING * np.abs(poles)
    size = np.abs(matrix_balance(A, permute=False)[0]).max()
    near = ~found & (np.abs(poles.real) < _WIDEST_SPREAD * size)
    points = _TOWARDS_THE_AXIS * poles[near].real + 1j * poles[near].imag

    def solve(columns: Array) -> ComplexArray:
        return form.right @ form.solve_each(points, form.left @ columns)

    v, *draws = np.random.default_rng(0).standard_normal((1 + _DRAWS, len(A), len(points)))
    with np.errstate(all="ignore"):
        x = solve(v)
        rounding_of_A = ROUNDING * (np.abs(A) @ np.abs(x))
        residuals = [points * x - A @ x - v, *(draw * rounding_of_A for draw in draws)]
        errors = np.max([np.abs(solve(residual)).max(axis=0) for residual in residuals], axis=0)
        found[near] = ~(errors < np.abs(x).max(axis=0) / 4)
    return found


def is_stable(full: DenseSystem) -> bool:
    return bool((full.poles.real < 0).all() and not on_the_axis(full).any())


@dataclass(frozen=True, eq=False)
class Subspace:
    """An invariant subspace: `left` A `right` is `A`, and `left` E `right` is the identity."""

    A: Array
    left: Array
    right: Array


def separate(A: Array, poles: ComplexArray, chosen: Array, marginal: Array) -> tuple[Subspace, Subspace]:
    """The subspaces of the `chosen` ones of A's `poles` and of the others. `marginal` ones are put on the axis.

    An ordered Schur form is made block diagonal by one Sylvester equation.
    """

    def nearest(pole: complex) -> int:
        return int(np.abs(poles - pole).argmin())

    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    T, Z, count = schur(balanced, sort=lambda real, imag=0.0: chosen[nearest(real + 1j * imag)])
    first, rest = slice(count), slice(count, None)
    left, right = Z.conj().T / scale, Z * scale[:, None]
    if 0 < count < len(A):
        sylvester = get_lapack_funcs("trsyl", (T,))
        X, shrink, status = sylvester(T[first, first], T[rest, rest], -T[first, rest], isgn=-1)
        if status or shrink != 1:
            raise InputError("The system's unstable poles are too close to its stable ones to be split off.")
        left[first] -= X @ left[rest]
        right[:, rest] += right[:, first] @ X
    own = T[first, first].copy()
    for k in range(count):
        # In a real Schur form, a pair's block has its real part twice on the diagonal.
        imag = np.sqrt(np.abs(own[k] * own[:, k])[np.arange(count) != k].sum())
        if marginal[nearest(own[k, k] + 1j * imag)]:
            own[k, k] -= own[k, k].real
    return Subspace(own, left[first], right[:, first]), Subspace(T[rest, rest], left[rest], right[:, rest])
