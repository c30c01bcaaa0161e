"""Operations on many small matrices at once. The last two axes are the matrix."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, RealArray
from ..supervision import for_blocks

MANY_PORTS = 24  # from here on a decomposition of a matrix costs enough to be worth avoiding
_MOST_VECTORIZED = 12  # rows; above that, a call to LAPACK for each matrix is faster
# NumPy lets other threads run only during a call with over 500 results, such as eigenvalues.
_FEWEST_IN_A_BLOCK = 8
_FEWEST_COLUMNS = 256  # of a block of a product, each of which reads the left factor again
_WORK_OF_A_TRANSFER = 50  # multiplications that take as long as reading or writing one number in memory
_BLOCK_WORK = 1 << 22  # multiplications, or matrices × rows³, which outweigh handing a block to a thread


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def asymmetry(matrices: Array) -> float:
    return float(np.abs(matrices - matrices.swapaxes(-1, -2)).max(initial=0))


def in_blocks(function: Callable[..., Array], matrices: Array, *others: Array) -> Array:
    """`function(matrices, *others)`, with all arguments cut along their first axis into parallel blocks."""
    size = max(_FEWEST_IN_A_BLOCK, _BLOCK_WORK // matrices.shape[-1] ** 3)
    if len(matrices) <= size:
        return function(matrices, *others)
    arguments = (matrices, *others)
    return np.concatenate(
        for_blocks(lambda block: function(*(each[block] for each in arguments)), len(matrices), size)
    )


def wide_product(left: Array, right: Array) -> Array:
    """left @ right, in parallel blocks of the columns of `right`, such as one for each entry or for each sample."""
    work_per_column = left.size + _WORK_OF_A_TRANSFER * sum(left.shape)
    size = max(_FEWEST_COLUMNS, _BLOCK_WORK // max(work_per_column, 1))
    if right.shape[1] < 2 * size:
        return left @ right
    product = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    for_blocks(lambda part: np.matmul(left, right[:, part], out=product[:, part]), right.shape[1], size)
    return product


def largest_eigenvalues(hermitian: Array) -> RealArray:
    """The largest eigenvalue of each Hermitian matrix, in closed form up to 2 × 2."""
    if hermitian.shape[-1] > 2:
        return np.linalg.eigvalsh(hermitian)[..., -1]
    first = hermitian[..., 0, 0].real
    last = hermitian[..., -1, -1].real
    if hermitian.shape[-1] == 1:
        return first
    return (first + last) / 2 + np.hypot((first - last) / 2, np.abs(hermitian[..., 0, 1]))


def hermitian_eigenpairs(hermitian: Array) -> tuple[RealArray, Array]:
    """As `numpy.linalg.eigh` gives them, and in closed form for 2 × 2, where that is several times faster."""
    if hermitian.shape[-1] != 2:
        return np.linalg.eigh(hermitian)
    first = hermitian[..., 0, 0].real
    last = hermitian[..., 1, 1].real
    coupling = hermitian[..., 1, 0]
    radius = np.hypot((first - last) / 2, np.abs(coupling))
    angle = np.arctan2(np.abs(coupling), (first - last) / 2) / 2
    turned = np.sin(angle) * np.exp(1j * np.angle(coupling))
    vectors = np.stack([-turned.conj(), np.cos(angle), np.cos(angle), turned], axis=-1)
    return ((first + last) / 2)[..., None] + radius[..., None] * [-1, 1], vectors.reshape(hermitian.shape)


def are_below(hermitian: Array, level: float | RealArray) -> Array:
    """Whether all eigenvalues of each Hermitian matrix H are below its `level`.

    They are if level I − H has a Cholesky factor, which costs a fraction of the eigenvalues.
    """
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
