"""A dense system with E = I, and the factors of its Gramians."""

import numpy as np

from ..arrays import Array, ComplexArray
from ..memoization import CacheOwner, memoized
from ..numerics.gramian import InputNormal, input_normal_form
from ..numerics.schur_form import fastest_form

MAX_DENSE_STATES = 1000  # a dense decomposition takes seconds here, and grows with the cube


class DenseSystem(CacheOwner):
    """G(s) = C (s I − A)⁻¹ B + D, with a Schur or modal `form` for fast evaluation.

    A, B, C and D have the shapes (states, states), (states, inputs), (outputs, states) and (outputs, inputs).
    """

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        self.A = A
        self.B = B
        self.C = C
        self.D = D
        self.is_real = not any(map(np.iscomplexobj, (A, B, C, D)))
        self.form = fastest_form(A, B, C)
        self.poles = self.form.poles

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self.form(s) + self.D


@memoized
def input_normal(full: DenseSystem) -> InputNormal:
    """The factor Z of the controllability Gramian, and the system in coordinates where that Gramian is I."""
    return input_normal_form(full.form, full.is_real)


@memoized
def squared_norm(full: DenseSystem) -> float:
    """The squared H2 norm of G − D, which is ‖C Z‖_F²."""
    return float(np.linalg.norm(full.C @ input_normal(full).Z) ** 2)


@memoized
def observability_factor(full: DenseSystem) -> Array:
    """Z such that Q = Z Zᴴ solves Aᴴ Q + Q A + Cᴴ C = 0."""
    dual = fastest_form(full.A.conj().T, full.C.conj().T, full.B.conj().T)
    return input_normal_form(dual, full.is_real).Z
