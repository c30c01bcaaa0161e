"""Deflation of the infinite and the unstable poles of a large sparse system, which has no Gramians while it has those.

Both are removed by spectral projectors of the pencil (A, E), which are applied through sparse solves and never formed
(Stykel, "Gramian-based model reduction for descriptor systems", 2004).
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, eig

from ..arrays import Array
from ..errors import InputError
from ..memoization import memoized
from ..models.system import System
from .descriptor import has_singular_mass
from .pencil import Factorization, SingularMatrix, factorize, mass
from .unstable import ROUNDING, Subspace, separate

_FAR_POINTS = 10.0 ** np.arange(1, 17)  # tried in turn, until one lies beyond all finite poles
_LAST_TERM = 1e-11  # of the projector's series: far below the tolerance of the Gramians, and above rounding

_BLOCK = 20  # vectors of the inverse iteration: more than the twelve poles of a free rigid body
_ITERATIONS = 10  # if these do not converge, a nearer shift does so faster than more of them
_OFFSETS = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11)  # of the shift from the suspected pole, in units of ‖A‖ / ‖E‖
_CONVERGED = 1e-12  # the backward error of an eigenvector, which a sparse solve can still attain


@memoized
def without_infinite_poles(system: System) -> System:
    """The same response, with B and C projected on the finite poles and with the value at infinity as D.

    Raises InputError if the index is above 1.
    """
    if not has_singular_mass(system):
        return system
    for s in _FAR_POINTS:
        try:
            factors = factorize(system, s)
        except SingularMatrix:
            continue
        B = _project_on_finite(s * system.E, factors, system.B, transposed=False)
        C = _project_on_finite(s * system.E.T, factors, system.C.T, transposed=True)
        if B is not None and C is not None:
            return replace(system, B=B, C=C.T, D=system.D + system.C @ factors.solve(system.B - B))
    raise InputError("E is singular and the system's index is above 1, which is too high at this size.")


def _project_on_finite(sE: Any, factors: Factorization, columns: Array, *, transposed: bool) -> Array | None:
    """The columns' projection on the finite poles, or None if s is not far beyond them or the index is above 1.

    M = s E (s E − A)⁻¹ has the eigenvalue s / (s − p) at a finite pole p, and 0 at an infinite one of index 1. For a
    large s, the iteration x ← x + M (columns − x) therefore converges to the projection.
    """
    total = np.zeros_like(columns)
    last_size = np.inf
    while True:
        term = sE @ factors.solve(columns - total, transposed=transposed)
        total = total + term
        size = np.linalg.norm(term)
        if size <= _LAST_TERM * np.linalg.norm(total):
            return total
        if not size < last_size / 2:
            return None
        last_size = float(size)


def no_poles(system: System) -> Subspace:
    return Subspace(np.zeros((0, 0)), np.zeros((0, system.n_states)), np.zeros((system.n_states, 0)))


def with_unstable_poles_near(
    point: complex, scale: float, system: System, known: Subspace
) -> Subspace | None:
    """Extend the subspace `known` by the unstable or marginal poles near `point`. None if there are none.

    It uses block inverse iteration. The shift starts far from the point and comes nearer only while nothing
    converges, because a shift close to a repeated pole loses digits.

    Parameters
    ----------
    point : complex
        An estimate of such a pole.
    scale : float
        The size of A over that of E, along its vector.
    """
    for offset in _OFFSETS:
        s = point + abs(point.real) / 10 + offset * scale
        if (found := _unstable_among(*_nearest_subspaces(s, system, known), system)) is not None:
            left = np.vstack([known.left, found.left])
            right = np.hstack([known.right, found.right])
            return Subspace(block_diag(known.A, found.A), left, right)
    return None


def _nearest_subspaces(s: complex, system: System, known: Subspace) -> tuple[Array, Array]:
    """Real bases, as columns, that hold the left and the right vectors of the poles nearest to s."""
    factors = factorize(system, s)
    E = mass(system)
    left = right = np.random.default_rng(0).standard_normal((system.n_states, _BLOCK))
    for _ in range(_ITERATIONS):
        left = factors.solve(E.T @ left, transposed=True)
        right = factors.solve(E @ right)
        # Project out the poles that are known already.
        left = np.linalg.qr(left - known.left.T @ (known.right.T @ (E.T @ left)))[0]
        right = np.linalg.qr(right - known.right @ (known.left @ (E @ right)))[0]
    if s.imag:
        left = np.linalg.qr(np.hstack([left.real, left.imag]))[0]
        right = np.linalg.qr(np.hstack([right.real, right.imag]))[0]
    return left, right


def _unstable_among(left: Array, right: Array, system: System) -> Subspace | None:
    """The invariant subspace of the converged unstable or marginal Ritz values on these bases, if there are any."""
    A = system.A
    E = mass(system)
    left = np.linalg.lstsq(left.T @ (E @ right), left.T)[0]
    small = left @ (A @ right)
    poles, left_vectors, right_vectors = eig(small, left=True)
    x = right @ right_vectors
    y = left.T @ left_vectors.conj()
    converged = np.ones(len(poles), bool)
    for vectors, matrix, weight in ((x, A, E), (y, A.T, E.T)):
        residuals = np.linalg.norm(matrix @ vectors - poles * (weight @ vectors), axis=0)
        converged &= residuals <= _CONVERGED * abs(A).max() * np.linalg.norm(vectors, axis=0)
    # To first order, this is how far the rounding of A, and of its projection, moves each pole.
    sensitivity = np.sum(np.abs(y) * (abs(A) @ np.abs(x)), axis=0) + np.abs(small).max()
    overlap = np.abs(np.sum(y * (E @ x), axis=0))
    marginal = np.abs(poles.real) * overlap <= ROUNDING * sensitivity
    chosen = converged & (marginal | (poles.real > 0))
    if not chosen.any():
        return None
    part, _ = separate(small, poles, chosen, marginal)
    return Subspace(part.A, part.left @ left, right @ part.right)
