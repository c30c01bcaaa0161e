"""The transmission zeros of a state-space model."""

import numpy as np

from ..arrays import Array, ComplexArray

# A singular value below this share of the largest counts as zero. It is above the rounding of a fit.
_RANK_TOLERANCE = 1e-10
# A zero this many times farther out than the poles is one at infinity that rounding has moved.
_FARTHEST = 1e12


def rank_factors(matrix: Array) -> tuple[Array, Array]:
    """L and R with L R = `matrix`, and as few columns and rows as its numerical rank."""
    left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = singular_values > _RANK_TOLERANCE * singular_values[0]
    root = np.sqrt(singular_values[kept])
    return left[:, kept] * root, root[:, None] * right[kept]


def transmission_zeros(A: Array, B: Array, C: Array, D: Array, P: Array) -> ComplexArray:
    """The finite s at which H(s) = C (s I − A)⁻¹ B + D + s P has less than its usual rank, by rising size.

    They are the points at which the system matrix (Rosenbrock, State-space and Multivariable Theory, 1970)

        M − s N = [[A − s I, B], [C, D + s P]]

    loses rank. If H is square and invertible, those are the eigenvalues of this pencil. Otherwise the inputs and
    outputs are mixed into a system that is, and of its zeros those are kept that the whole system has too.
    """
    from scipy.linalg import block_diag, eigvals, svdvals

    # Scaling moves no zero, and brings the four blocks to one size.
    states = len(A)
    rate = np.abs(A).max(initial=0) or 1.0
    input_size = np.abs(B).max(initial=0) or 1.0
    gain = max(np.abs(C).max(initial=0) * input_size / rate, np.abs(D).max(), np.abs(P).max() * rate) or 1.0
    M = np.block([[A / rate, B / input_size], [C * (input_size / rate / gain), D / gain]])
    N = block_diag(np.eye(states), -P * (rate / gain))

    ordinary_point = 0.7 + 0.3j
    rank = np.linalg.matrix_rank(M - ordinary_point * N) - states
    if rank <= 0:
        return np.empty(0, complex)
    if D.shape == (rank, rank):
        zeros = eigvals(M, N)
        zeros = zeros[np.abs(zeros) < _FARTHEST]
    else:
        random = np.random.default_rng(0)
        left = block_diag(np.eye(states), random.standard_normal((rank, D.shape[0])))
        right = block_diag(np.eye(states), random.standard_normal((D.shape[1], rank)))
        candidates = eigvals(left @ M @ right, left @ N @ right)
        candidates = candidates[np.abs(candidates) < 1 / np.sqrt(_RANK_TOLERANCE)]
        smallest = np.array([svdvals(M - s * N)[states + rank - 1] for s in candidates])
        zeros = candidates[smallest * np.maximum(np.abs(candidates), 1) < _RANK_TOLERANCE]
    return zeros[np.lexsort((zeros.imag, np.abs(zeros)))] * rate
