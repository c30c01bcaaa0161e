"""A dense system with E = I, and the factors of its Gramians."""

import numpy as np

from ..arrays import Array, ComplexArray
from ..memoization import CacheOwner, memoized
from ..numerics.gramian import InputNormal, input_normal_form
from ..numerics.schur_form import fastest_form

MAX_DENSE_STATES = 1000  # a sparse system with more is large


class DenseSystem(CacheOwner):
    """A dense system with E = I and the response of the one that was given."""

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        self.A, self.B, self.C, self.D = A, B, C, D
        self.is_real = not any(map(np.iscomplexobj, (A, B, C, D)))
        self.form = fastest_form(A, B, C)
        self.poles = self.form.poles

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self.form(s) + self.D


@memoized
def input_normal(full: DenseSystem) -> InputNormal:
    return input_normal_form(full.form, full.is_real)


@memoized
def squared_norm(full: DenseSystem) -> float:
    """Of H2, without the constant term."""
    return float(np.linalg.norm(full.C @ input_normal(full).Z) ** 2)


@memoized
def observability_factor(full: DenseSystem) -> Array:
    return input_normal_form(fastest_form(full.A.conj().T, full.C.conj().T, full.B.conj().T), full.is_real).Z
