"""Which poles of a dense system are unstable or marginal, and how they are split from the others.

The Schur form of A is ordered as [[T₁, T₁₂], [0, T₂]], with the chosen poles in T₁. The solution X of the Sylvester
equation T₁ X − X T₂ = −T₁₂ then makes it block diagonal (Bavely and Stewart, "An algorithm for computing reducing
subspaces by block diagonalization", 1979).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import get_lapack_funcs, matrix_balance, schur

from ..arrays import Array, ComplexArray
from ..errors import InputError
from ..memoization import memoized
from .dense import DenseSystem

ROUNDING = 10 * np.finfo(float).eps  # the relative error of an entry that a few operations have made
# An undamped mode comes out of the eigenvalue solver a rounding error to either side of the axis.
_LEAST_DAMPING = 1e-13
# Rounding spreads a pole of multiplicity k by the k-th root of the precision, times the size of A.
_WIDEST_SPREAD = 1e-3
_DRAWS = 3  # of rounding errors, since one may happen to leave a pole in place
_TOWARDS_THE_AXIS = np.exp(-1)  # an irrational share, so that the point is no other pole


@memoized
def on_the_axis(full: DenseSystem) -> Array:
    """Whether each pole is marginal: within rounding of the imaginary axis. The shape is (states,).

    That is so if rounding decides the solution of (s I − A) x = v at a point s between the pole and the axis, which
    puts s in a componentwise pseudospectrum of A. It holds for all the poles of a repeated integrator, and for no
    slow pole that the entries of A determine.
    """
    poles = full.poles
    A = full.A
    found = np.abs(poles.real) <= _LEAST_DAMPING * np.abs(poles)
    size = np.abs(matrix_balance(A, permute=False)[0]).max()
    near = ~found & (np.abs(poles.real) < _WIDEST_SPREAD * size)
    points = _TOWARDS_THE_AXIS * poles[near].real + 1j * poles[near].imag
    solve = partial(full.form.solve_in_given_coordinates, points)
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
    """An invariant subspace of k poles, with left A right = `A` and left E right = I for the system's A and E.

    The shapes are (k, k), (k, states) and (states, k).
    """

    A: Array
    left: Array
    right: Array


def separate(A: Array, poles: ComplexArray, chosen: Array, marginal: Array) -> tuple[Subspace, Subspace]:
    """The invariant subspaces of the chosen poles and of the others.

    Parameters
    ----------
    A : ndarray, shape (states, states)
    poles : ndarray, shape (states,)
        Its eigenvalues.
    chosen, marginal : ndarray of bool, shape (states,)
        The chosen poles that are marginal are put exactly on the axis.

    Raises
    ------
    InputError
        If the two sets are too close for the Sylvester equation.
    """

    def nearest(pole: complex) -> int:
        return int(np.abs(poles - pole).argmin())

    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    T, Z, count = schur(balanced, sort=lambda real, imag=0.0: chosen[nearest(real + 1j * imag)])
    first = slice(count)
    rest = slice(count, None)
    left = Z.conj().T / scale
    right = Z * scale[:, None]
    if 0 < count < len(A):
        sylvester = get_lapack_funcs("trsyl", (T,))
        X, shrink, status = sylvester(T[first, first], T[rest, rest], -T[first, rest], isgn=-1)
        if status or shrink != 1:
            raise InputError("The system's unstable poles are too close to its stable ones to be split off.")
        left[first] -= X @ left[rest]
        right[:, rest] += right[:, first] @ X
    T1 = T[first, first].copy()
    for k in range(count):
        # In a real Schur form, a pair's block has its real part twice on the diagonal.
        imag = np.sqrt(np.abs(T1[k] * T1[:, k])[np.arange(count) != k].sum())
        if marginal[nearest(T1[k, k] + 1j * imag)]:
            T1[k, k] -= T1[k, k].real
    return Subspace(T1, left[first], right[:, first]), Subspace(T[rest, rest], left[rest], right[:, rest])
