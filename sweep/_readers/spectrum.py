"""A band that covers the dynamics of a system for which none was given."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from sweep._math.arrays import Array
from sweep._math.models.system import System
from sweep._options.spelling import option
from sweep._readers.request import Request

_FEW_STATES = 300  # up to here all the eigenvalues take a fraction of a second
_ARNOLDI_STEPS = 30
_WIDEST_SPAN = 1e10  # poles further apart than this are the rounding of poles at zero or at infinity


def estimate_band(request: Request, system: System) -> tuple[float, float]:
    """Whole decades, in rad/s, from below the slowest pole to above the fastest finite one."""
    with np.errstate(all="ignore"):
        sizes = np.abs(_all_poles(system) if system.n_states <= _FEW_STATES else _extreme_poles(system))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        raise request.error(
            f"has no finite, nonzero pole from which to choose a band. Give {option('band')} or {option('omega')}."
        )
    if system.E is None:
        sizes = sizes[sizes >= sizes.max() * 1e-14]
    else:
        typical = np.sort(sizes)[(len(sizes) - 1) // 2]
        sizes = sizes[(sizes >= typical / _WIDEST_SPAN) & (sizes <= typical * _WIDEST_SPAN)]
    return 10.0 ** np.floor(np.log10(sizes.min() / 3)), 10.0 ** np.ceil(np.log10(sizes.max() * 3))


def _all_poles(system: System) -> Array:
    A, E = (M.toarray() if sparse.issparse(M) else M for M in (system.A, system.E))
    return np.asarray(linalg.eigvals(A, E))


def _extreme_poles(system: System) -> Array:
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
