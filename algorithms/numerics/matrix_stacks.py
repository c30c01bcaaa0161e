"""Operations on many small matrices at once. The last two axes are the matrix."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, RealArray
from ..supervision import parallel_map

_MOST_VECTORIZED = 12  # rows; above that, a call to LAPACK for each matrix is faster
_BLOCK_WORK = 1 << 22  # matrices × rows³


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def in_blocks(function: Callable[..., Array], matrices: Array, *others: Array) -> Array:
    """`function` of a stack, and of arrays that run along it, in blocks that further cores can take."""
    size = max(1, _BLOCK_WORK // matrices.shape[-1] ** 3)
    if len(matrices) <= size:
        return function(matrices, *others)
    blocks = [slice(start, start + size) for start in range(0, len(matrices), size)]
    return np.concatenate(
        parallel_map(lambda block: function(*(each[block] for each in (matrices, *others))), blocks)
    )


def largest_eigenvalues(hermitian: Array) -> RealArray:
    if hermitian.shape[-1] > 2:
        return np.linalg.eigvalsh(hermitian)[..., -1]
    first, last = hermitian[..., 0, 0].real, hermitian[..., -1, -1].real
    if hermitian.shape[-1] == 1:
        return first
    return (first + last) / 2 + np.hypot((first - last) / 2, np.abs(hermitian[..., 0, 1]))


def are_below(hermitian: Array, level: float | RealArray) -> Array:
    """Whether each matrix has only eigenvalues below its level: Cholesky's test, at a fraction of their cost."""
    size = hermitian.shape[-1]
    if size <= 2:
        return largest_eigenvalues(hermitian) < level
    gaps = -hermitian
    gaps[..., np.arange(size), np.arange(size)] += np.asarray(level)[..., None]
    if size > _MOST_VECTORIZED:
        each = [_has_cholesky_factor(gap) for gap in gaps.reshape(-1, size, size)]
        return np.array(each, bool).reshape(gaps.shape[:-2])
    gaps = np.ascontiguousarray(np.moveaxis(gaps, (-2, -1), (0, 1)))
    passed = np.ones(gaps.shape[2:], bool)
    for k in range(size):
        passed &= gaps[k, k].real > 0
        column = gaps[k + 1 :, k] * (passed / np.where(passed, gaps[k, k].real, 1))
        gaps[k + 1 :, k + 1 :] -= column[:, None] * gaps[k, k + 1 :]
    return passed


def _has_cholesky_factor(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
