"""A factor of the controllability Gramian of a stable system.

The Gramian P = Z Zᴴ solves the Lyapunov equation A P + P Aᴴ + B Bᴴ = 0. Hammarling's method finds Z without forming P,
so that small singular values keep their accuracy (Hammarling, "Numerical solution of the stable, non-negative
definite Lyapunov equation", 1982).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from ..arrays import Array
from .schur_form import SchurForm

_UNCONTROLLABLE = 1e-280  # a row of B below this is about to underflow, and counts as zero


@dataclass(frozen=True, eq=False)
class InputNormal:
    """The factor Z, and A and B in the input-normal coordinates x = Z ξ, in which the Gramian is I."""

    Z: Array
    A: Array
    B: Array


def input_normal_form(form: SchurForm, real: bool) -> InputNormal:
    """Compute the Gramian's factor column by column, from the last. It is never inverted, and may be singular.

    Parameters
    ----------
    form : SchurForm
        Of a stable system with n states.
    real : bool
        Whether the system is real. Then the results are real too.

    Returns
    -------
    InputNormal
        Z and A have shape (n, n), and B has shape (n, inputs).
    """
    size = len(form.poles)
    U = np.zeros((size, size), complex)  # the triangular factor, in Schur coordinates
    remaining = form.B.copy()  # the B of the equation for the leading states
    B = np.zeros_like(form.B)
    for k in reversed(range(size)):
        pole = form.poles[k]
        largest = np.abs(remaining[k]).max()
        if largest < _UNCONTROLLABLE:
            continue
        # Dividing by the largest entry first keeps the norm of a tiny row from underflowing.
        length = np.linalg.norm(remaining[k] / largest)
        normal_length = np.sqrt(-2 * pole.real)
        B[k] = remaining[k] / largest * (normal_length / length)
        U[k, k] = largest * length / normal_length
        if k:
            right_side = remaining[:k] @ B[k].conj() + form.above_diagonal(k) * U[k, k]
            U[:k, k] = form.solve(-pole.conjugate(), right_side)
            remaining[:k] -= np.outer(U[:k, k], B[k])
    Z = form.right @ U
    # A is triangular like the Schur form, and A + Aᴴ + B Bᴴ = 0 gives the rest of it.
    A = np.diag(form.poles) - np.triu(B @ B.conj().T, 1)
    if not real:
        return InputNormal(Z, A, B)
    # The Gramian is real, so a QR factorization of Z's two parts gives a real factor, and the unitary map to it.
    Q, R = qr(np.hstack([Z.real, Z.imag]).T, mode="economic")
    to_real = Q[:size] - 1j * Q[size:]
    return InputNormal(R.T, (to_real.conj().T @ A @ to_real).real, (to_real.conj().T @ B).real)
