"""The largest singular value of a response over the imaginary axis (Bruinsma and Steinbuch, 1990)."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, ComplexArray, RealArray

Response = Callable[[ComplexArray], ComplexArray]
Matrices = tuple[Array, Array, Array, Array]

_ACCURACY = 1e-8
_ZOOMED_PEAKS = 4
_ZOOMS = 9
_ROUNDS = 12


def gains(matrices: ComplexArray) -> RealArray:
    if min(matrices.shape[1:]) == 1:
        return np.linalg.norm(matrices, axis=(1, 2))
    return np.linalg.svd(matrices, compute_uv=False)[:, 0]


def largest_gain(matrices: ComplexArray) -> tuple[int, float]:
    """The index and the size of the largest gain. The Frobenius norm rules out most matrices unseen."""
    parts = np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(np.float64)
    bounds = np.sqrt(np.einsum("ij,ij->i", parts, parts))
    possible = np.flatnonzero(bounds >= bounds.max() / np.sqrt(min(matrices.shape[1:])) * (1 - 1e-12))
    sizes = gains(matrices[possible])
    return int(possible[sizes.argmax()]), float(sizes.max())


def _zoom(response: Response, omega: RealArray) -> tuple[float, float]:
    """Refine the highest local maxima over a sorted grid."""
    sizes = gains(response(1j * omega))
    padded = np.concatenate([[-1], sizes, [-1]])
    peaks = np.flatnonzero((sizes >= padded[:-2]) & (sizes >= padded[2:]))
    peaks = peaks[np.argsort(-sizes[peaks], kind="stable")[:_ZOOMED_PEAKS]]
    best = float(omega[peaks[0]]), float(sizes[peaks[0]])
    low, high = omega[np.maximum(peaks - 1, 0)], omega[np.minimum(peaks + 1, len(omega) - 1)]
    rows = np.arange(len(peaks))
    for _ in range(_ZOOMS):
        grid = np.linspace(low, high, 9, axis=1)
        found = gains(response(1j * grid.ravel())).reshape(grid.shape)
        # Only a real gain moves the answer, so that a peak at 0 stays exactly there.
        if found.max() > best[1] * (1 + 1e-12):
            best = float(grid.flat[found.argmax()]), float(found.max())
        top = found.argmax(axis=1)
        low, high = grid[rows, np.maximum(top - 1, 0)], grid[rows, np.minimum(top + 1, 8)]
    return best


def _crossings(matrices: Matrices, level: float) -> RealArray:
    """Frequencies at which a singular value may equal `level`: the Hamiltonian's imaginary eigenvalues."""
    A, B, C, D = matrices
    balance = np.sqrt(np.linalg.norm(C) / level / np.linalg.norm(B)) if B.any() and C.any() else 1.0
    B, C, D = B * balance, C / (level * balance), D / level
    feedback = np.linalg.solve(np.eye(D.shape[1]) - D.conj().T @ D, np.hstack([D.conj().T @ C, B.conj().T]))
    top = np.hstack([A, np.zeros_like(A)]) + B @ feedback
    corner = -C.conj().T @ (C + D @ feedback[:, : len(A)])
    values = np.linalg.eigvals(np.vstack([top, np.hstack([corner, -top[:, : len(A)].conj().T])]))
    # Generous, because a false crossing only costs an evaluation.
    return values.imag[np.abs(values.real) <= 1e-3 * np.abs(values) + 1e-8 * np.abs(values).max()]


def peak_gain(
    response: Response, poles: ComplexArray, real: bool, matrices: Matrices | None
) -> tuple[float, float]:
    """The frequency and the size of the peak. Without `matrices` it is searched for but not certified."""
    sizes = np.abs(poles[poles != 0])
    sweep = np.geomspace(sizes.min() / 10, sizes.max() * 100, 100) if len(sizes) else np.ones(1)
    around = poles.imag[:, None] + poles.real[:, None] * np.array([-1, 0, 1])

    def grid(omega: RealArray) -> RealArray:
        return np.unique(np.append(np.abs(omega) if real else omega, 0))

    omega, gain = _zoom(response, grid(np.concatenate([around.ravel(), sweep, -sweep])))
    if matrices is None:
        return omega, gain
    if (at_infinity := float(np.linalg.norm(matrices[3], 2))) > gain:
        omega, gain = np.inf, at_infinity
    for _ in range(_ROUNDS if len(poles) and gain > 0 else 0):
        ends = grid(_crossings(matrices, gain * (1 + _ACCURACY)))
        found = _zoom(response, grid(np.append(ends, (ends[1:] + ends[:-1]) / 2)))
        if found[1] <= gain * (1 + _ACCURACY):
            break
        omega, gain = found
    return omega, gain
