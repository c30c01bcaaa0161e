"""The controllability Gramian of a stable system, by Hammarling's method."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from ..arrays import Array
from .schur_form import SchurForm

_UNREACHED = 1e-280


@dataclass(frozen=True, eq=False)
class InputNormal:
    """The Gramian is Z Zᴴ. `A` and `B` are the system's in the coordinates x = Z ξ, where the Gramian is I."""

    Z: Array
    A: Array
    B: Array


def input_normal_form(form: SchurForm, real: bool) -> InputNormal:
    """The method works on the factor itself, so small singular values keep their accuracy. Z is never inverted."""
    size = len(form.poles)
    U, remaining, B = np.zeros((size, size), complex), form.B.copy(), np.zeros_like(form.B)
    for k in reversed(range(size)):
        pole, largest = form.poles[k], np.abs(remaining[k]).max()
        if largest < _UNREACHED:
            continue
        # Dividing by the largest entry first keeps the norm of a tiny row from underflowing.
        length, rate = np.linalg.norm(remaining[k] / largest), np.sqrt(-2 * pole.real)
        B[k] = remaining[k] / largest * (rate / length)
        U[k, k] = largest * length / rate
        if k:
            U[:k, k] = form.solve(
                -pole.conjugate(), remaining[:k] @ B[k].conj() + form.above_diagonal(k) * U[k, k]
            )
            remaining[:k] -= np.outer(U[:k, k], B[k])
    # A is triangular like the Schur form, and A + Aᴴ + B Bᴴ = 0 gives the rest of it.
    Z, A = form.right @ U, np.diag(form.poles) - np.triu(B @ B.conj().T, 1)
    if not real:
        return InputNormal(Z, A, B)
    # The Gramian is real, so a QR factorization of Z's two parts gives a real factor, and the unitary map to it.
    Q, R = qr(np.hstack([Z.real, Z.imag]).T, mode="economic")
    mix = Q[:size] - 1j * Q[size:]
    return InputNormal(R.T, (mix.conj().T @ A @ mix).real, (mix.conj().T @ B).real)
