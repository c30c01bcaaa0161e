"""Solves with s E − A, for a sparse system."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..memoization import memoized
from ..models.system import System

# A definite matrix needs no row exchanges, so it can be ordered by minimum degree on its own graph. On a mesh that
# halves the fill. With SuperLU's default `relax`, that ordering takes forty times as long.
_DEFINITE_OPTIONS: dict[str, Any] = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.01,
    "relax": 1,
    "panel_size": 4,
    "options": {"SymmetricMode": True},
}


class SingularMatrix(np.linalg.LinAlgError):
    """A factorization met a pivot of exactly zero."""


class Factorization:
    """The sparse LU factors of a matrix. A real matrix takes complex right sides too.

    `is_definite` says that the matrix equals its transpose, and that its diagonal is likely to give good pivots.
    """

    def __init__(self, matrix: Any, is_definite: bool = False) -> None:
        from scipy.sparse.linalg import splu

        self._is_real = not np.iscomplexobj(matrix)
        self._is_symmetric = is_definite
        try:
            self._factors = splu(sparse.csc_array(matrix), **(_DEFINITE_OPTIONS if is_definite else {}))
        except RuntimeError as error:
            # SuperLU reports its other failures, such as a lack of memory, with the same type.
            if "singular" not in str(error):
                raise
            raise SingularMatrix(str(error)) from None

    @property
    def pivots(self) -> Array:
        return self._factors.U.diagonal()

    @property
    def proves_definite(self) -> bool:
        """Whether a real symmetric matrix gave positive pivots, all from its diagonal (Sylvester's law of inertia)."""
        return np.array_equal(self._factors.perm_r, self._factors.perm_c) and bool((self.pivots > 0).all())

    def solve(self, columns: Array, *, transposed: bool = False) -> Array:
        if self._is_real and np.iscomplexobj(columns):
            real = self.solve(columns.real, transposed=transposed)
            imag = self.solve(columns.imag, transposed=transposed)
            return real + 1j * imag
        # SuperLU's transposed solve is the slower one.
        mode = "T" if transposed and not self._is_symmetric else "N"
        return self._factors.solve(np.asfortranarray(columns), mode)


def mass(system: System) -> Any:
    """The mass matrix E, or a sparse identity if the system has none."""
    return sparse.eye_array(system.n_states, format="csc") if system.E is None else system.E


@memoized
def is_diffusive(system: System) -> bool:
    """Whether the sparse system looks like heat conduction or an RC network, whose poles are all real.

    That is, E and −A are real and symmetric, with positive diagonals. Only the speed of a computation may rest on
    this, since it does not prove them definite.
    """
    return system.is_real and all(
        (matrix.diagonal() > 0).all() and not (matrix != matrix.T).nnz for matrix in (mass(system), -system.A)
    )


def factorize(system: System, s: complex) -> Factorization:
    """The LU factors of s E − A, in real arithmetic if s and the system are real."""
    matrix = (s if s.imag else s.real) * mass(system) - system.A
    return Factorization(matrix, sparse.issparse(system.A) and s.real >= 0 and is_diffusive(system))
