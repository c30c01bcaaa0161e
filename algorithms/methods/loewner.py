"""The Loewner framework with matrix data (Mayo and Antoulas, 2007), truncated by singular values."""

import math

import numpy as np
from scipy.linalg import eig

from ..arrays import Array, ComplexArray
from ..contract import Fit, Method, Problem, check_order
from ..memoization import memoized
from ..models.model import StateSpaceModel, modal_model
from ..models.samples import Samples
from ..parameters import GREEDY_ORDER

_MAX_SIDE = 4000  # of the Loewner matrix; more samples are thinned
_RANK_STEP = 128
_NUMERICAL_RANK = 1e-14
_INFINITE_POLE = 1e9


def _stride(samples: Samples) -> int:
    return math.ceil(len(samples.omega) * max(samples.values.shape[1:]) / _MAX_SIDE)


def _divided_differences(mu: Array, left: Array, lam: Array, right: Array) -> ComplexArray:
    """Blocks (left − right)/(μ − λ), indexed by (left point, output, right point, input)."""
    return (left[:, :, None, :] - right.transpose(1, 0, 2)) / (mu[:, None] - lam)[:, None, :, None]


def _loewner_matrix(mu: Array, left: Array, lam: Array, right: Array, real: bool) -> Array:
    shape = (left.shape[0] * left.shape[1], right.shape[0] * right.shape[2])
    same = _divided_differences(mu, left, lam, right).reshape(shape)
    if not real:
        return same
    # The unitary mix of each point with its mirror image makes the matrix real.
    other = _divided_differences(mu, left, lam.conj(), right.conj()).reshape(shape)
    total, gap = same + other, same - other
    return np.block([[total.real, -gap.imag], [total.imag, gap.real]])


def _leading_vectors(blocks: list[Array], rank: int) -> tuple[Array, Array]:
    """Left singular vectors and values of the blocks side by side, from a seeded sketch with one power step."""
    generator = np.random.default_rng(0)
    sketch = sum(block @ generator.standard_normal((block.shape[1], rank)) for block in blocks)
    basis = np.linalg.qr(sketch)[0]
    back = np.linalg.qr(np.vstack([block.conj().T @ basis for block in blocks]))[0]
    U, strengths, _ = np.linalg.svd(
        sum(map(np.matmul, blocks, np.split(back, len(blocks)))), full_matrices=False
    )
    return U, strengths


@memoized
def _pencil(samples: Samples, rank: int) -> tuple[Array, Array, Array, Array]:
    """E, A, B, C in the leading singular directions, so that each order is a leading block."""
    real, stride = samples.is_real, _stride(samples)
    s, values = samples.s[::stride], samples.values[::stride]
    mu, left, lam, right = s[::2], values[::2], s[1::2], values[1::2]
    plain = _loewner_matrix(mu, left, lam, right, real)
    shifted = _loewner_matrix(mu, mu[:, None, None] * left, lam, lam[:, None, None] * right, real)
    V, W = left.reshape(-1, left.shape[2]), right.transpose(1, 0, 2).reshape(right.shape[1], -1)
    if real:
        V, W = np.sqrt(2) * np.vstack([V.real, V.imag]), np.sqrt(2) * np.hstack([W.real, -W.imag])
    Y, row_strengths = _leading_vectors([plain, shifted], rank)
    X, column_strengths = _leading_vectors([plain.conj().T, shifted.conj().T], rank)
    kept = min(
        np.count_nonzero(each > _NUMERICAL_RANK * each[0]) for each in (row_strengths, column_strengths)
    )
    Yh, X = Y[:, :kept].conj().T, X[:, :kept]
    return -Yh @ plain @ X, -Yh @ shifted @ X, Yh @ V, W @ X


def _standard_form(E: Array, A: Array, B: Array, C: Array, real: bool) -> StateSpaceModel:
    """A constant term in the data makes E singular. Its infinite poles become D."""
    (above, below), left, right = eig(A, E, left=True, homogeneous_eigvals=True)
    finite = np.abs(above) < _INFINITE_POLE * np.abs(below)
    poles, left, right = above[finite] / below[finite], left[:, finite].conj().T, right[:, finite]
    c, b = (C @ right).T, left @ B / np.sum(left * (E @ right).T, axis=1)[:, None]
    D = np.zeros((len(C), B.shape[1]))
    if not finite.all():
        probe = 2 * np.pi * (1 + 1j)
        D = C @ np.linalg.solve(probe * E - A, B) - c.T @ (b / (probe - poles)[:, None])
    return modal_model(poles, c, b, D, real)


def _fit(problem: Problem, *, order: int) -> Fit:
    samples = problem.samples
    # Half again as many directions as are used keeps the sketch accurate.
    E, A, B, C = _pencil(samples, _RANK_STEP * math.ceil(1.5 * order / _RANK_STEP))
    model = _standard_form(E[:order, :order], A[:order, :order], B[:order], C[:, :order], samples.is_real)
    stride = _stride(samples)
    return Fit(model, message=f"used one sample in {stride}, to bound the memory" if stride > 1 else "")


LOEWNER = Method(
    "loewner",
    "The Loewner framework; the model may be unstable.",
    _fit,
    (GREEDY_ORDER,),
    revision=2,
    takes_finishing=False,
    takes_complex=True,
    check=check_order,
)
