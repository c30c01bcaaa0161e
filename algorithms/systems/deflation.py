"""What must be taken out of a large sparse system before it has Gramians: poles at infinity, and unstable ones."""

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

_FAR_POINTS = 10.0 ** np.arange(1, 17)
_LAST_TERM = 1e-11

_BLOCK = 20  # more than the twelve poles of a free rigid body
_ITERATIONS = 10
_OFFSETS = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11)
_CONVERGED = 1e-12


@memoized
def without_infinite_poles(system: System) -> System:
    """The same response, with B and C that reach finite poles alone and with the value at infinity as D."""
    if not has_singular_mass(system):
        return system
    for s in _FAR_POINTS:
        try:
            factors = factorize(system, s)
        except SingularMatrix:
            continue
        B = _finite_share(s * system.E, factors, system.B, transposed=False)
        C = _finite_share(s * system.E.T, factors, system.C.T, transposed=True)
        if B is not None and C is not None:
            return replace(system, B=B, C=C.T, D=system.D + system.C @ factors.solve(system.B - B))
    raise InputError("E is singular and the system's index is above 1, which is too high at this size.")


def _finite_share(sE: Any, factors: Factorization, columns: Array, *, transposed: bool) -> Array | None:
    """The columns' projection on the finite poles, or None if s is not far beyond them or the index is above 1.

    s E (s E − A)⁻¹ takes the share s / (s − p) of the part at a pole p, and nothing of index 1 at infinity.
    """
    total, last = np.zeros_like(columns), np.inf
    while True:
        term = sE @ factors.solve(columns - total, transposed=transposed)
        total, size = total + term, np.linalg.norm(term)
        if size <= _LAST_TERM * np.linalg.norm(total):
            return total
        if not size < last / 2:
            return None
        last = float(size)


def no_poles(system: System) -> Subspace:
    return Subspace(np.zeros((0, 0)), np.zeros((0, system.n_states)), np.zeros((system.n_states, 0)))


def with_unstable_poles_near(point: complex, rate: float, system: System, known: Subspace) -> Subspace | None:
    """`known` and further unstable or marginal poles near `point`, or None if there are none.

    `rate` is the size of A over that of E. Inverse iteration is done from as far off as it converges, since close
    to a repeated pole it loses digits.
    """
    for offset in _OFFSETS:
        s = point + abs(point.real) / 10 + offset * rate
        if (found := _unstable_among(*_nearest_subspaces(s, system, known), system)) is not None:
            left, right = np.vstack([known.left, found.left]), np.hstack([known.right, found.right])
            return Subspace(block_diag(known.A, found.A), left, right)
    return None


def _nearest_subspaces(s: complex, system: System, known: Subspace) -> tuple[Array, Array]:
    """Real bases, as columns, that hold the left and the right vectors of the poles nearest to s."""
    factors, E = factorize(system, s), mass(system)
    left = right = np.random.default_rng(0).standard_normal((system.n_states, _BLOCK))
    for _ in range(_ITERATIONS):
        left, right = factors.solve(E.T @ left, transposed=True), factors.solve(E @ right)
        left = np.linalg.qr(left - known.left.T @ (known.right.T @ (E.T @ left)))[0]
        right = np.linalg.qr(right - known.right @ (known.left @ (E @ right)))[0]
    if s.imag:
        left, right = (np.linalg.qr(np.hstack([basis.real, basis.imag]))[0] for basis in (left, right))
    return left, right


def _unstable_among(left: Array, right: Array, system: System) -> Subspace | None:
    A, E = system.A, mass(system)
    left = np.linalg.lstsq(left.T @ (E @ right), left.T)[0]
    small = left @ (A @ right)
    poles, left_vectors, right_vectors = eig(small, left=True)
    x, y = right @ right_vectors, left.T @ left_vectors.conj()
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
