"""The poles of a system: all of them, or those at the ends of the spectrum of a large one."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..arrays import Array
from ..models.system import System

_ARNOLDI_STEPS = 30


def all_poles(system: System) -> Array:
    """Those at infinity, which a singular E has, are infinite, NaN or huge."""
    A, E = (M.toarray() if sparse.issparse(M) else M for M in (system.A, system.E))
    return np.asarray(linalg.eigvals(A, E))


def extreme_poles(system: System) -> Array:
    """Ritz values at the slow and the fast end of the spectrum, from a few solves."""
    A = system.A
    E = sparse.eye_array(system.n_states, format="csc") if system.E is None else system.E
    start = np.random.default_rng(0).standard_normal(system.n_states).astype(np.result_type(A.dtype, E.dtype))
    scale = abs(A).max() / abs(E).max()
    if not 0 < scale < np.inf:
        return np.empty(0)

    def near(shift: float) -> Array:
        """The poles that (A − shift E)⁻¹E shows, which maps those at infinity to zero."""
        try:
            solve = _solver((A - shift * E).astype(start.dtype))
        except (RuntimeError, linalg.LinAlgWarning):
            return np.empty(0)
        ritz = _ritz_values(lambda vector: solve(E @ vector), start)
        return shift + 1 / ritz[np.abs(ritz) > 1e-6 * np.abs(ritz).max(initial=0)]

    slow = near(0.0)
    if not len(slow):  # A is singular
        slow = near(1e-8 * scale)
        slow = slow[np.abs(slow) > 1e-12 * scale]
    if system.E is None:
        return np.r_[slow, _ritz_values(lambda vector: A @ vector, start)]
    return np.r_[slow, near(scale)]


def _solver(matrix: Any) -> Callable[[Array], Array]:
    if sparse.issparse(matrix):
        return splu(matrix).solve
    with warnings.catch_warnings():
        warnings.simplefilter("error", linalg.LinAlgWarning)  # how a singular matrix is reported
        return partial(linalg.lu_solve, linalg.lu_factor(matrix), check_finite=False)


def _ritz_values(apply: Callable[[Array], Array], start: Array) -> Array:
    # Two applications first clear the start of directions that belong to infinite poles.
    vector = start
    for _ in range(2):
        vector = apply(vector / np.linalg.norm(vector))
    basis = [vector / np.linalg.norm(vector)]
    hessenberg = np.zeros((_ARNOLDI_STEPS + 1, _ARNOLDI_STEPS), dtype=start.dtype)
    for step in range(_ARNOLDI_STEPS):
        vector = apply(basis[step])
        for row, earlier in [*enumerate(basis)] * 2:
            overlap = np.vdot(earlier, vector)
            hessenberg[row, step] += overlap
            vector = vector - overlap * earlier
        hessenberg[step + 1, step] = length = np.linalg.norm(vector)
        if not length > 1e-12 * np.abs(hessenberg).max():
            break
        basis.append(vector / length)
    square = hessenberg[: step + 1, : step + 1]
    return np.asarray(linalg.eigvals(square)) if np.isfinite(square).all() else np.empty(0)
