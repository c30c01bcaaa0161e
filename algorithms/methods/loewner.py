"""The Loewner framework with matrix data.

The samples alternate between left points μᵢ with values Vᵢ and right points λⱼ with values Wⱼ. The Loewner matrix and
the shifted one have the blocks, each of shape (outputs, inputs),

    𝕃ᵢⱼ = (Vᵢ − Wⱼ) / (μᵢ − λⱼ),    𝕃ₛᵢⱼ = (μᵢ Vᵢ − λⱼ Wⱼ) / (μᵢ − λⱼ).

Then W (𝕃ₛ − s 𝕃)⁻¹ V interpolates all samples, and its projection on the leading singular vectors of 𝕃 and 𝕃ₛ is the
model (Mayo and Antoulas, "A framework for the solution of the generalized realization problem", 2007).
"""

import math

import numpy as np
from scipy.linalg import eig

from ..arrays import Array, ComplexArray
from ..contract import Fit, Method, Problem, check_order
from ..memoization import memoized
from ..models.model import StateSpaceModel, modal_model
from ..models.samples import Samples
from ..parameters import GREEDY_ORDER

_MAX_SIDE = 4000  # of the Loewner matrix, which then takes 128 MB; more samples are thinned
_RANK_STEP = 128  # the sketch's rank is a multiple of this, so that neighbouring orders share it
_NUMERICAL_RANK = 1e-14  # a singular value this far below the largest is rounding
_INFINITE_POLE = 1e9  # the band ends at 2π, so a pole beyond this acts as a constant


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
    # A unitary combination of each point with its conjugate makes the matrix real.
    other = _divided_differences(mu, left, lam.conj(), right.conj()).reshape(shape)
    total = same + other
    gap = same - other
    return np.block([[total.real, -gap.imag], [total.imag, gap.real]])


def _leading_vectors(blocks: list[Array], rank: int) -> tuple[Array, Array]:
    """The leading left singular vectors and values of the blocks side by side.

    This is a seeded randomized SVD with one power step (Halko, Martinsson and Tropp, "Finding structure with
    randomness", 2011).
    """
    generator = np.random.default_rng(0)
    sketch = sum(block @ generator.standard_normal((block.shape[1], rank)) for block in blocks)
    basis = np.linalg.qr(sketch)[0]
    back = np.linalg.qr(np.vstack([block.conj().T @ basis for block in blocks]))[0]
    projected = sum(map(np.matmul, blocks, np.split(back, len(blocks))))
    U, singular_values, _ = np.linalg.svd(projected, full_matrices=False)
    return U, singular_values


@memoized
def _pencil(samples: Samples, rank: int) -> tuple[Array, Array, Array, Array]:
    """E, A, B, C in the leading singular directions, so that each order is a leading block."""
    real = samples.is_real
    stride = _stride(samples)
    s = samples.s[::stride]
    values = samples.values[::stride]
    mu = s[::2]
    left = values[::2]
    lam = s[1::2]
    right = values[1::2]
    plain = _loewner_matrix(mu, left, lam, right, real)
    shifted = _loewner_matrix(mu, mu[:, None, None] * left, lam, lam[:, None, None] * right, real)
    V = left.reshape(-1, left.shape[2])
    W = right.transpose(1, 0, 2).reshape(right.shape[1], -1)
    if real:
        V = np.sqrt(2) * np.vstack([V.real, V.imag])
        W = np.sqrt(2) * np.hstack([W.real, -W.imag])
    Y, row_values = _leading_vectors([plain, shifted], rank)
    X, column_values = _leading_vectors([plain.conj().T, shifted.conj().T], rank)
    kept = min(np.count_nonzero(each > _NUMERICAL_RANK * each[0]) for each in (row_values, column_values))
    Yh = Y[:, :kept].conj().T
    X = X[:, :kept]
    return -Yh @ plain @ X, -Yh @ shifted @ X, Yh @ V, W @ X


def _standard_form(E: Array, A: Array, B: Array, C: Array, real: bool) -> StateSpaceModel:
    """C (s E − A)⁻¹ B in modal form. A constant term in the data makes E singular; its infinite poles become D."""
    (alpha, beta), left, right = eig(A, E, left=True, homogeneous_eigvals=True)
    finite = np.abs(alpha) < _INFINITE_POLE * np.abs(beta)
    poles = alpha[finite] / beta[finite]
    left = left[:, finite].conj().T
    right = right[:, finite]
    c = (C @ right).T
    b = left @ B / np.sum(left * (E @ right).T, axis=1)[:, None]
    D = np.zeros((len(C), B.shape[1]))
    if not finite.all():
        s = 2 * np.pi * (1 + 1j)  # of the band's size, and away from stable poles
        D = C @ np.linalg.solve(s * E - A, B) - c.T @ (b / (s - poles)[:, None])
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
    revision=3,
    takes_finishing=False,
    takes_complex=True,
    check=check_order,
)
