"""Orthogonal factors of rows.

A function of frequency is a row. Viewed as floats, a complex row interleaves its real and imaginary parts, so
real inner products need no copy.
"""

import numpy as np
from scipy.linalg import lapack, qr, svd

from ..arrays import ComplexArray, RealArray
from ..supervision import parallel_map

_RANK_TOLERANCE = 1e-15
_RIDGE = 1e-12
_GRAM_BLOCKS = 4
_MAX_CHOLESKY_CONDITION = 1e7


def as_real(rows: ComplexArray) -> RealArray:
    return np.ascontiguousarray(rows).view(np.float64)


def triangular_factor(rows: RealArray) -> RealArray:
    """R such that Rᵀ R = rows rowsᵀ."""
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
    """Orthonormal rows Q that span `rows`, and T with Q = T rows."""
    first = _cholesky_inverse(rows)
    if first is not None:
        # Two Cholesky passes are as accurate as Householder's QR here, and are all matrix products.
        rough = first @ rows
        second = _cholesky_inverse(rough)
        if second is not None:
            return second @ rough, second @ first
    scale = 1 / np.linalg.norm(rows, axis=1)
    Q, R = qr((rows * scale[:, None]).T, mode="economic", check_finite=False)
    U, strengths, Vt = svd(R, full_matrices=False, lapack_driver="gesvd")
    kept = strengths > _RANK_TOLERANCE * strengths[0]
    return U[:, kept].T @ Q.T, Vt[kept] * scale / strengths[kept, None]


def ridge_whitener(rows: RealArray) -> RealArray:
    """T such that T rows are orthonormal but for a ridge at the level of rounding, from one matrix product."""
    gram = sum(
        parallel_map(lambda block: block @ block.T, np.array_split(rows, _GRAM_BLOCKS, axis=1)), np.zeros(1)
    )
    scale = 1 / np.sqrt(gram.diagonal())
    gram *= scale * scale[:, None]
    gram[np.diag_indices(len(gram))] += _RIDGE
    return lapack.dtrtri(np.linalg.cholesky(gram), lower=True)[0] * scale
