"""Unstable or marginal poles that the inputs do not reach or the outputs do not see, as where s cancels.

Two orthogonal Krylov sequences leave them out (Van Dooren, "The generalized eigenstructure problem in linear system
theory", 1981). Their rank decisions depend on the scaling of the states, so the response has the last word.
"""

import numpy as np

from ..arrays import Array, ComplexArray
from .dense import DenseSystem
from .unstable import Subspace, separate

_ROUNDING = 1e-11  # of a matrix's norm, after the poles were split
_UNCHANGED = 1e-9  # of the stable part's response
_DIRECTION = np.exp(1j)  # of the points at which that is tested: one radian is no pole's angle


def shown_part(full: DenseSystem, unstable: Subspace, marginal: Array, stable: DenseSystem) -> Subspace:
    """The part of `unstable` that shows in the response. `marginal` marks the system's poles on the axis."""
    norm = np.linalg.norm
    least = _ROUNDING * float(norm(full.A))
    shown = unstable
    basis = _reached(shown.A, shown.left @ full.B, _ROUNDING * float(norm(shown.left) * norm(full.B)), least)
    shown = _within(shown, basis)
    outputs = (full.C @ shown.right).conj().T
    basis = _reached(shown.A.conj().T, outputs, _ROUNDING * float(norm(full.C) * norm(shown.right)), least)
    shown = _within(shown, basis)
    if len(shown.A) == len(unstable.A):
        return unstable
    if len(shown.A):  # the projection has moved marginal poles off the axis by rounding
        on_axis, _ = separate(shown.A, full.poles, np.ones(len(marginal), bool), marginal)
        shown = Subspace(on_axis.A, on_axis.left @ shown.left, shown.right @ on_axis.right)
    s = _DIRECTION * np.abs(full.poles[~marginal | (full.poles.imag > np.abs(stable.poles).min())])
    change = np.abs(_response(full, shown, s) - _response(full, unstable, s)).max()
    return shown if change <= _UNCHANGED * np.abs(stable.form(s)).max() else unstable


def _reached(A: Array, B: Array, least_input: float, least_coupling: float) -> Array:
    """An orthonormal basis of the span of B, A B, A² B, …"""
    basis = np.zeros((len(A), 0), B.dtype)
    block, least = B, least_input
    while block.size and basis.shape[1] < len(A):
        for _ in range(2):
            block = block - basis @ (basis.conj().T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        new = directions[:, sizes > least]
        basis = np.hstack([basis, new])
        block, least = A @ new, least_coupling
    return basis


def _within(space: Subspace, basis: Array) -> Subspace:
    return Subspace(basis.conj().T @ space.A @ basis, basis.conj().T @ space.left, space.right @ basis)


def _response(full: DenseSystem, space: Subspace, s: ComplexArray) -> ComplexArray:
    B, C = space.left @ full.B, full.C @ space.right
    return np.array([C @ np.linalg.solve(point * np.eye(len(B)) - space.A, B) for point in s])
