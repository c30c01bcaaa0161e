"""QR factorizations for least squares problems, min ‖y − c `rows`‖ over real coefficients c.

A function of frequency is a row. Viewed as floats, a complex row interleaves its real and imaginary parts, so
real inner products need no copy.
"""

import numpy as np
from scipy.linalg import lapack, qr, svd

from ..arrays import ComplexArray, RealArray
from ..supervision import parallel_map

_RANK_TOLERANCE = 1e-15  # a singular value this far below the largest is rounding
_RIDGE = 1e-12  # above the rounding of a Gram matrix with unit diagonal, so that its Cholesky factor exists
_GRAM_BLOCKS = 4  # fixed, so that the rounding of their sum does not depend on the number of cores
_MAX_CHOLESKY_CONDITION = 1e7  # the Gram matrix squares it, and the square must stay below 1e16


def as_real(rows: ComplexArray) -> RealArray:
    """View shape (n, m) as (n, 2 m), with real and imaginary parts interleaved."""
    return np.ascontiguousarray(rows).view(np.float64)


def triangular_factor(rows: RealArray) -> RealArray:
    """The upper triangular R with Rᵀ R = rows rowsᵀ, by Householder's QR factorization of rowsᵀ."""
    block = min(16, *rows.shape)
    factored, _, _ = lapack.dgeqrt(block, rows.T)
    return np.triu(factored[: len(rows)])


def _cholesky_inverse(rows: RealArray) -> RealArray | None:
    """L⁻¹ for rows rowsᵀ = L Lᵀ, or None if the rows are too nearly dependent for that."""
    gram = rows @ rows.T
    scale = 1 / np.sqrt(gram.diagonal())
    factor, failed = lapack.dpotrf(gram * scale * scale[:, None], lower=True)
    if failed:
        return None
    inverse, _ = lapack.dtrtri(factor, lower=True)
    return inverse * scale if np.abs(inverse).max() < _MAX_CHOLESKY_CONDITION / len(rows) else None


def orthonormalize(rows: RealArray) -> tuple[RealArray, RealArray]:
    """Orthonormal rows Q that span `rows`, and T with Q = T rows.

    Well-conditioned rows take two passes of Cholesky QR (Fukaya and others, "CholeskyQR2", 2014), and others a
    rank-revealing SVD.

    Parameters
    ----------
    rows : ndarray, shape (n, m)

    Returns
    -------
    Q, T : ndarray, shapes (rank, m) and (rank, n)
    """
    first = _cholesky_inverse(rows)
    if first is not None:
        # Two Cholesky passes are as accurate as Householder's QR here, and are all matrix products.
        rough = first @ rows
        second = _cholesky_inverse(rough)
        if second is not None:
            return second @ rough, second @ first
    scale = 1 / np.linalg.norm(rows, axis=1)
    Q, R = qr((rows * scale[:, None]).T, mode="economic", check_finite=False)
    U, singular_values, Vt = svd(R, full_matrices=False, lapack_driver="gesvd")
    kept = singular_values > _RANK_TOLERANCE * singular_values[0]
    return U[:, kept].T @ Q.T, Vt[kept] * scale / singular_values[kept, None]


def ridge_whitener(rows: RealArray) -> RealArray:
    """T with T (G + ε diag G) Tᵀ = I for G = rows rowsᵀ and a tiny ε, so that T rows are nearly orthonormal."""
    blocks = np.array_split(rows, _GRAM_BLOCKS, axis=1)
    gram = sum(parallel_map(lambda block: block @ block.T, blocks), np.zeros(1))
    scale = 1 / np.sqrt(gram.diagonal())
    gram *= scale * scale[:, None]
    gram[np.diag_indices(len(gram))] += _RIDGE
    return lapack.dtrtri(np.linalg.cholesky(gram), lower=True)[0] * scale
