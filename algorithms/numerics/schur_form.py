"""A dense system in coordinates where A is triangular or diagonal, so that each solve with it is cheap."""

import numpy as np
from scipy.linalg import matrix_balance, rsf2csf, schur, solve_triangular

from ..arrays import Array, ComplexArray
from .eigenvectors import trusted_inverse
from .fractions import reciprocal_differences

# A full system is the truth that errors are measured against, so it keeps more digits than a model needs.
_DIGITS = 12
_BLOCK_ELEMENTS = 1 << 22


class SchurForm:
    """C (s I − A)⁻¹ B as `self.C` (s I − T)⁻¹ `self.B`, with A = `right` T `left`."""

    def __init__(self, A: Array, B: Array, C: Array) -> None:
        balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
        T, Z = schur(balanced)
        self.T, Z = (T, Z) if np.iscomplexobj(A) else rsf2csf(T, Z)
        self._place(self.T.diagonal().copy(), Z.conj().T / scale, Z * scale[:, None], B, C)

    def _place(self, poles: ComplexArray, left: Array, right: Array, B: Array, C: Array) -> None:
        self.poles, self.left, self.right = poles, left, right
        self.B, self.C = (left @ B).astype(complex), (C @ right).astype(complex)

    def solve(self, s: complex, columns: Array, *, transposed: bool = False) -> ComplexArray:
        """(s I − T)⁻¹ columns, or with Tᵀ; for the leading block of T if `columns` is shorter."""
        size = len(columns)
        shifted = self.T[:size, :size].copy()
        shifted[np.diag_indices(size)] -= s
        return -solve_triangular(shifted, columns, trans=int(transposed), check_finite=False)

    def solve_each(self, points: ComplexArray, columns: Array) -> ComplexArray:
        """(s I − T)⁻¹ column, with one of `points` as s for each column."""
        states = columns.astype(complex)
        self._substitute(points, states, 0, len(states))
        return states

    def __call__(self, s: ComplexArray, power: int = 1) -> ComplexArray:
        """C (s I − A)^−power B, with shape (points, outputs, inputs)."""
        size, inputs = self.B.shape
        response = np.empty((len(s), len(self.C), inputs), dtype=complex)
        stride = max(1, _BLOCK_ELEMENTS // self.B.size)
        for start in range(0, len(s), stride):
            points = np.repeat(s[start : start + stride], inputs)
            states = np.tile(self.B, (1, len(points) // inputs))
            for _ in range(power):
                self._substitute(points, states, 0, size)
            outputs = (self.C @ states).reshape(len(self.C), -1, inputs)
            response[start : start + stride] = outputs.transpose(1, 0, 2)
        return response

    def _substitute(self, points: ComplexArray, states: ComplexArray, low: int, high: int) -> None:
        """Back substitution in place, each column with its own s. Halving turns it into matrix products."""
        if high - low == 1:
            states[low] /= points - self.poles[low]
            return
        middle = (low + high) // 2
        self._substitute(points, states, middle, high)
        states[low:middle] += self.T[low:middle, middle:high] @ states[middle:high]
        self._substitute(points, states, low, middle)

    def coupling(self, column: int) -> ComplexArray:
        """The column of T above its diagonal."""
        return self.T[:column, column]


class ModalForm(SchurForm):
    """The same with a diagonal T."""

    def __init__(self, poles: ComplexArray, left: Array, right: Array, B: Array, C: Array) -> None:
        self._place(poles, left, right, B, C)
        self._residues = (self.C.T[:, :, None] * self.B[:, None, :]).reshape(len(poles), -1)

    def solve(self, s: complex, columns: Array, *, transposed: bool = False) -> ComplexArray:
        return (columns.T / (s - self.poles[: len(columns)])).T

    def solve_each(self, points: ComplexArray, columns: Array) -> ComplexArray:
        return columns / (points - self.poles[:, None])

    def __call__(self, s: ComplexArray, power: int = 1) -> ComplexArray:
        response = np.empty((len(s), self._residues.shape[1]), dtype=complex)
        stride = max(1, _BLOCK_ELEMENTS // len(self.poles))
        for start in range(0, len(s), stride):
            terms = reciprocal_differences(s[start : start + stride], self.poles)
            response[start : start + stride] = (terms if power == 1 else terms**power).T @ self._residues
        return response.reshape(len(s), len(self.C), self.B.shape[1])

    def coupling(self, column: int) -> ComplexArray:
        return np.zeros(column, complex)


def fastest_form(A: Array, B: Array, C: Array) -> SchurForm:
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    poles, vectors = np.linalg.eig(balanced)
    if (inverse := trusted_inverse(vectors, _DIGITS)) is None:
        return SchurForm(A, B, C)
    return ModalForm(poles.astype(complex), inverse / scale, vectors * scale[:, None], B, C)
