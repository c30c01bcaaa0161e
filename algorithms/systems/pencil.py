"""Solves with s E − A, for a sparse system."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..models.system import System


class SingularMatrix(np.linalg.LinAlgError):
    """A factorization met a pivot of exactly zero."""


class Factorization:
    """The sparse LU factors of a matrix. A real matrix takes complex right sides too."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        self._is_real = not np.iscomplexobj(matrix)
        try:
            self._factors = splu(sparse.csc_array(matrix))
        except RuntimeError as error:
            # SuperLU reports its other failures, such as a lack of memory, with the same type.
            if "singular" not in str(error):
                raise
            raise SingularMatrix(str(error)) from None

    @property
    def pivots(self) -> Array:
        return self._factors.U.diagonal()

    def solve(self, columns: Array, *, transposed: bool = False) -> Array:
        if self._is_real and np.iscomplexobj(columns):
            real = self.solve(columns.real, transposed=transposed)
            imag = self.solve(columns.imag, transposed=transposed)
            return real + 1j * imag
        return self._factors.solve(np.asfortranarray(columns), "T" if transposed else "N")


def mass(system: System) -> Any:
    """The mass matrix E, or a sparse identity if the system has none."""
    return sparse.eye_array(system.n_states, format="csc") if system.E is None else system.E


def factorize(system: System, s: complex) -> Factorization:
    """The LU factors of s E − A, in real arithmetic if s and the system are real."""
    return Factorization((s if s.imag else s.real) * mass(system) - system.A)
