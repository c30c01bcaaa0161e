"""QR factorizations for least squares problems, min ‖y − c `rows`‖ over real coefficients c.

A function of frequency is a row. Viewed as floats, a complex row interleaves its real and imaginary parts, so
real inner products need no copy.

Loading `scipy.linalg` takes longer than a small fit, so NumPy does all that the default fit of a small file needs.
"""

from functools import cached_property

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..memoization import import_untimed
from ..supervision import parallel_map
from .matrix_stacks import wide_product

_RANK_TOLERANCE = 1e-15  # a singular value this far below the largest is rounding
_RIDGE = 1e-12  # above the rounding of a Gram matrix with unit diagonal, so that its Cholesky factor exists
_GRAM_BLOCKS = 4  # fixed, so that the rounding of their sum does not depend on the number of cores
_MAX_CHOLESKY_CONDITION = 1e7  # the Gram matrix squares it, and the square must stay below 1e16
_LARGE_FACTORIZATION = 1e7  # multiplications; the recursive QR that only SciPy has is then worth loading
# A triangular matrix with more rows is halved, which turns most of the work into products.
_INVERTED_WHOLE = 32
_MAX_SHIFTED_CONDITION = 1e12  # beyond it, a direction that is kept may be mere rounding
EPSILON = float(np.finfo(float).eps)


def as_real(rows: ComplexArray) -> RealArray:
    """View shape (n, m) as (n, 2 m), with real and imaginary parts interleaved."""
    return np.ascontiguousarray(rows).view(np.float64)


def triangular_factor(rows: RealArray) -> RealArray:
    """The upper triangular R with Rᵀ R = rows rowsᵀ, by Householder's QR factorization of rowsᵀ."""
    if rows.size * len(rows) < _LARGE_FACTORIZATION:
        return np.asarray(np.linalg.qr(rows.T, mode="r"))
    factored, _, _ = import_untimed("scipy.linalg").lapack.dgeqrt(min(16, *rows.shape), rows.T)
    return np.triu(factored[: len(rows)])


def thin_svd(matrix: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """U, the singular values and Vᵀ. Where divide and conquer fails to converge, QR iteration takes over."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return import_untimed("scipy.linalg").svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _triangular_inverse(upper: RealArray) -> RealArray:
    if len(upper) <= _INVERTED_WHOLE:
        return np.linalg.inv(upper)
    half = len(upper) // 2
    inverse = np.zeros(upper.shape)
    first = inverse[:half, :half] = _triangular_inverse(upper[:half, :half])
    last = inverse[half:, half:] = _triangular_inverse(upper[half:, half:])
    inverse[:half, half:] = -wide_product(wide_product(first, upper[:half, half:]), last)
    return inverse


def dominant_combinations(rows: RealArray, count: int) -> RealArray:
    """Orthonormal rows W, of shape (count, n), such that W `rows` holds about as much of `rows` as any such can.

    This is the randomized range finder with one power step (Halko, Martinsson and Tropp, SIAM Review 53, 2011). It
    loses nothing of rows whose rank is `count` or less. The seed is fixed, so the result is too.
    """
    sketch = np.random.default_rng(0).standard_normal((count, rows.shape[1]))
    sharpened = np.linalg.qr((wide_product(sketch, rows.T) @ rows).T).Q.T
    return np.linalg.qr(wide_product(sharpened, rows.T).T).Q.T


def cholesky_inverse(gram: RealArray, ridge: float = 0.0) -> RealArray | None:
    """L⁻¹ for G + `ridge` diag G = L Lᵀ, or None if that matrix is not positive definite."""
    scale = 1 / np.sqrt(gram.diagonal())
    scaled = gram * scale
    scaled *= scale[:, None]
    scaled.flat[:: len(gram) + 1] += ridge
    try:
        return _triangular_inverse(np.linalg.cholesky(scaled).T).T * scale
    except np.linalg.LinAlgError:
        return None


def _condition(inverse: RealArray, gram: RealArray) -> float:
    """About the condition number of the rows behind `gram`, once each has unit length."""
    return float(np.abs(inverse * np.sqrt(gram.diagonal())).max(initial=1))


class RowSpace:
    """The span of some rows, factored only as far as its use needs.

    Well-conditioned rows get the Cholesky factor of their Gram matrix, and a second one if an orthonormal basis is
    asked for (Fukaya and others, "CholeskyQR2", 2014). Worse ones are first preconditioned by a factor with a ridge
    (the same authors' shifted Cholesky QR, SIAM J. Sci. Comput. 42, 2020). Dependent ones get a rank-revealing SVD.

    Parameters
    ----------
    rows : ndarray, shape (n, m)
    whitener : ndarray of shape (n, n), optional
        That of `ridge_whitener`, to be used as it is.

    Attributes
    ----------
    T : ndarray, shape (rank, n)
        T `rows` is orthonormal, but for the rounding that `orthonormal` removes.
    rounding : float
        A bound on the error of a projection that is not refined, relative to what is projected.
    has_ridge : bool
        Whether a whitener was given. The rows are then too many for `orthonormal` to be worth its time.
    """

    def __init__(self, rows: RealArray, whitener: RealArray | None = None) -> None:
        self.rows = self._spanning = rows
        self.rounding = 1.0
        self.has_ridge = whitener is not None
        if whitener is not None:
            self.T = self._whitener = whitener
            return
        gram = rows @ rows.T
        if self._is_factored(gram):
            self.T = self._whitener
            return
        if (first := cholesky_inverse(gram, _RIDGE)) is not None:
            self._spanning = first @ rows
            if self._is_factored(self._spanning @ self._spanning.T):
                self.T = self._whitener @ first
                self.rounding = 1.0
                if _condition(self.T, gram) < _MAX_SHIFTED_CONDITION:
                    return
        self._spanning, self.T = self.orthonormal = _by_singular_values(rows)
        self._whitener = np.eye(len(self.T))

    def _is_factored(self, gram: RealArray) -> bool:
        inverse = cholesky_inverse(gram)
        if inverse is None or not (condition := _condition(inverse, gram)) < _MAX_CHOLESKY_CONDITION / max(
            len(gram), 1
        ):
            return False
        self._whitener = inverse
        self.rounding = len(gram) * condition**2 * EPSILON
        return True

    @cached_property
    def orthonormal(self) -> tuple[RealArray, RealArray]:
        """Orthonormal rows Q of shape (rank, m), and the T with Q = T `rows`."""
        rough = self._whitener @ self._spanning
        second = cholesky_inverse(rough @ rough.T)
        return _by_singular_values(self.rows) if second is None else (second @ rough, second @ self.T)

    def coordinates(self, others: RealArray) -> RealArray:
        """Of the projections of other rows, in the basis T `rows`."""
        if len(others) > len(self.rows):
            return wide_product(self._spanning, others.T).T @ self._whitener.T
        return wide_product(others, self._spanning.T) @ self._whitener.T

    def remainders(self, others: RealArray) -> RealArray:
        """What is left of other rows without their projections."""
        return others - self.coordinates(others) @ self._whitener @ self._spanning


def _by_singular_values(rows: RealArray) -> tuple[RealArray, RealArray]:
    scale = 1 / np.linalg.norm(rows, axis=1)
    Q, R = np.linalg.qr((rows * scale[:, None]).T)
    U, singular_values, Vt = thin_svd(R)
    kept = singular_values > _RANK_TOLERANCE * singular_values[0]
    return U[:, kept].T @ Q.T, Vt[kept] * scale / singular_values[kept, None]


def ridge_whitener(rows: RealArray, gram: RealArray | None = None) -> RealArray:
    """T with T (G + ε diag G) Tᵀ = I for G = rows rowsᵀ and a tiny ε, so that T rows are nearly orthonormal.

    `gram` is G from a faster formula. It is used unless it is too inexact to be factored.
    """
    whitener = None if gram is None else cholesky_inverse(gram, _RIDGE)
    if whitener is None:
        blocks = np.array_split(rows, _GRAM_BLOCKS, axis=1)
        whitener = cholesky_inverse(
            sum(parallel_map(lambda block: block @ block.T, blocks), np.zeros(1)), _RIDGE
        )
    if whitener is None:
        raise np.linalg.LinAlgError("the basis functions are not finite")
    return whitener
