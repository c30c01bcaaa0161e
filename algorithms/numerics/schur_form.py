"""A dense system in coordinates where A is triangular or diagonal.

With A = R T L and L R = I, the response is C (s I − A)⁻¹ B = (C R) (s I − T)⁻¹ (L B). After one decomposition of
O(n³), each frequency costs O(n²) for a triangular T and O(n) for a diagonal one (Golub and Van Loan, "Matrix
Computations", chapter 7).
"""

import numpy as np
from scipy.linalg import matrix_balance, rsf2csf, schur, solve_triangular

from ..arrays import Array, ComplexArray
from .eigenvectors import trusted_inverse
from .fractions import reciprocal_differences

# A full system is the truth that errors are measured against, so it keeps more digits than a model needs.
_DIGITS = 12
_BLOCK_ELEMENTS = 1 << 22  # 64 MB of complex numbers at a time


class SchurForm:
    """The complex Schur form of a system, after A is balanced by a diagonal scaling.

    Parameters
    ----------
    A, B, C : ndarray, shapes (states, states), (states, inputs) and (outputs, states)

    Attributes
    ----------
    poles : ndarray, shape (states,)
        The diagonal of T.
    left, right : ndarray, shape (states, states)
        L and R.
    B, C : ndarray
        L B and C R.
    """

    def __init__(self, A: Array, B: Array, C: Array) -> None:
        balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
        T, Z = schur(balanced)
        if not np.iscomplexobj(A):
            T, Z = rsf2csf(T, Z)
        self.T = T
        self._transform(T.diagonal().copy(), Z.conj().T / scale, Z * scale[:, None], B, C)
        # Balancing looks at A alone. A double integrator with a rounding error in place of its zero becomes a
        # very slow oscillator with huge B and C, whose two terms cancel in the response. Where the growth of B
        # and C would cost digits, a step of iterative refinement with the given matrices restores them.
        growth_limit = 10.0 ** (16 - _DIGITS) * np.linalg.norm(B) * np.linalg.norm(C)
        needs_refinement = np.linalg.norm(self.B) * np.linalg.norm(self.C) > growth_limit
        self._given = (A, B, C) if needs_refinement else None

    def _transform(self, poles: ComplexArray, left: Array, right: Array, B: Array, C: Array) -> None:
        self.poles = poles
        self.left = left
        self.right = right
        self.B = (left @ B).astype(complex)
        self.C = (C @ right).astype(complex)

    def solve(self, s: complex, columns: Array, *, transposed: bool = False) -> ComplexArray:
        """(s I − T)⁻¹ columns, or the same with Tᵀ. Shorter columns are solved with the leading block of T."""
        size = len(columns)
        shifted = self.T[:size, :size].copy()
        shifted[np.diag_indices(size)] -= s
        return -solve_triangular(shifted, columns, trans=int(transposed), check_finite=False)

    def solve_each(self, points: ComplexArray, columns: Array) -> ComplexArray:
        """(sₖ I − T)⁻¹ times column k, for each of the `points` sₖ."""
        states = columns.astype(complex)
        self._back_substitute(points, states, 0, len(states))
        return states

    def solve_in_given_coordinates(self, points: ComplexArray, columns: Array) -> ComplexArray:
        """(sₖ I − A)⁻¹ times column k, for each of the `points` sₖ."""
        return self.right @ self.solve_each(points, self.left @ columns)

    def __call__(self, s: ComplexArray, power: int = 1) -> ComplexArray:
        """C (s I − A)^−power B, with shape (points, outputs, inputs)."""
        inputs = self.B.shape[1]
        response = np.empty((len(s), len(self.C), inputs), dtype=complex)
        stride = max(1, _BLOCK_ELEMENTS // self.B.size)
        for start in range(0, len(s), stride):
            block = slice(start, start + stride)
            outputs = self._outputs(s[block], power).reshape(len(self.C), -1, inputs)
            response[block] = outputs.transpose(1, 0, 2)
        return response

    def _outputs(self, s: ComplexArray, power: int) -> ComplexArray:
        """The responses at the points side by side, with shape (outputs, points × inputs)."""
        points = np.repeat(s, self.B.shape[1])
        if self._given is None:
            states = np.tile(self.B, (1, len(s)))
            for _ in range(power):
                self._back_substitute(points, states, 0, len(states))
            return self.C @ states
        A, B, C = self._given
        states = np.tile(B, (1, len(s)))
        for _ in range(power):
            estimate = self.solve_in_given_coordinates(points, states)
            residual = states - points * estimate + A @ estimate
            states = estimate + self.solve_in_given_coordinates(points, residual)
        return C @ states

    def _back_substitute(self, points: ComplexArray, states: ComplexArray, low: int, high: int) -> None:
        """Solve rows `low` to `high` in place, each column with its own s. Halving gives matrix products."""
        if high - low == 1:
            states[low] /= points - self.poles[low]
            return
        middle = (low + high) // 2
        self._back_substitute(points, states, middle, high)
        states[low:middle] += self.T[low:middle, middle:high] @ states[middle:high]
        self._back_substitute(points, states, low, middle)

    def above_diagonal(self, column: int) -> ComplexArray:
        """The part of a column of T that lies above the diagonal."""
        return self.T[:column, column]


class ModalForm(SchurForm):
    """The same with a diagonal T: `right` holds the eigenvectors of A."""

    def __init__(self, poles: ComplexArray, left: Array, right: Array, B: Array, C: Array) -> None:
        self._transform(poles, left, right, B, C)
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

    def above_diagonal(self, column: int) -> ComplexArray:
        return np.zeros(column, complex)


def fastest_form(A: Array, B: Array, C: Array) -> SchurForm:
    """The modal form if the eigenvectors are well conditioned, and the Schur form otherwise."""
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    poles, vectors = np.linalg.eig(balanced)
    inverse = trusted_inverse(vectors, _DIGITS)
    if inverse is None:
        return SchurForm(A, B, C)
    return ModalForm(poles.astype(complex), inverse / scale, vectors * scale[:, None], B, C)
