"""The peak gain of a system: the maximum over ω of σ_max(G(jω)), which is the H∞ norm if G is stable.

A level γ is a singular value of G(jω) exactly if jω is an eigenvalue of a Hamiltonian matrix built from the
realization and γ. So those eigenvalues either bracket a higher peak, or prove that there is none (Bruinsma and
Steinbuch, "A fast algorithm to compute the H∞-norm of a transfer function matrix", 1990).
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from .local_maxima import local_maxima, refine_maxima

Response = Callable[[ComplexArray], ComplexArray]
Matrices = tuple[Array, Array, Array, Array]

_ACCURACY = 1e-8  # of the peak; two crossings near it are a double eigenvalue, which keeps half of the digits
_REFINED_PEAKS = 4  # a higher one that is missed only costs another Hamiltonian
_PARABOLIC_STEPS = 12
_MAX_LEVELS = 12  # the levels converge quadratically, and one or two are usual


def gains(matrices: ComplexArray) -> RealArray:
    """The largest singular value of each matrix in a stack of shape (points, outputs, inputs)."""
    if min(matrices.shape[1:]) == 1:
        return np.linalg.norm(matrices, axis=(1, 2))
    return np.linalg.svd(matrices, compute_uv=False)[:, 0]


def largest_gain(matrices: ComplexArray) -> tuple[int, float]:
    """The index and the size of the largest of `gains`.

    Since ‖M‖_F / √rank ≤ σ_max(M) ≤ ‖M‖_F, the Frobenius norm rules out most matrices without an SVD.
    """
    parts = np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(np.float64)
    bounds = np.sqrt(np.einsum("ij,ij->i", parts, parts))
    possible = np.flatnonzero(bounds >= bounds.max() / np.sqrt(min(matrices.shape[1:])) * (1 - 1e-12))
    sizes = gains(matrices[possible])
    return int(possible[sizes.argmax()]), float(sizes.max())


def _highest_peak(response: Response, omega: RealArray) -> tuple[float, float]:
    """The frequency and the gain of the highest maximum on an ascending grid, after refinement."""

    def gain_at(frequencies: RealArray) -> RealArray:
        return gains(response(1j * frequencies))

    sizes = gain_at(omega)
    peaks = local_maxima(sizes)
    peaks = peaks[(peaks > 0) & (peaks < len(omega) - 1)]
    highest = peaks[np.argsort(-sizes[peaks], kind="stable")[:_REFINED_PEAKS]]
    brackets = highest[:, None] + np.arange(-1, 2)
    places, heights = refine_maxima(gain_at, omega[brackets], sizes[brackets], _PARABOLIC_STEPS)
    # Only a rise beyond rounding moves the answer off the grid, so that a peak at 0 stays exactly there.
    if heights.max(initial=0) > sizes.max() * (1 + 1e-12):
        return float(places[heights.argmax()]), float(heights.max())
    return float(omega[sizes.argmax()]), float(sizes.max())


def _crossings(matrices: Matrices, level: float) -> RealArray:
    """Frequencies at which a singular value may equal `level`: the Hamiltonian's imaginary eigenvalues."""
    A, B, C, D = matrices
    # Scale the level to 1, and give B and C the same norm.
    balance = np.sqrt(np.linalg.norm(C) / level / np.linalg.norm(B)) if B.any() and C.any() else 1.0
    B = B * balance
    C = C / (level * balance)
    D = D / level
    feedback = np.linalg.solve(np.eye(D.shape[1]) - D.conj().T @ D, np.hstack([D.conj().T @ C, B.conj().T]))
    top = np.hstack([A, np.zeros_like(A)]) + B @ feedback
    corner = -C.conj().T @ (C + D @ feedback[:, : len(A)])
    bottom = np.hstack([corner, -top[:, : len(A)].conj().T])
    values = np.linalg.eigvals(np.vstack([top, bottom]))
    # Generous, because a false crossing only costs an evaluation.
    return values.imag[np.abs(values.real) <= 1e-3 * np.abs(values) + 1e-8 * np.abs(values).max()]


def peak_gain(response: Response, poles: ComplexArray, real: bool, matrices: Matrices) -> tuple[float, float]:
    """Find the frequency and the size of the peak gain.

    Parameters
    ----------
    response : callable
        G, from points s to an array of shape (points, outputs, inputs).
    poles : ndarray, shape (states,)
        The first grid is dense around them.
    real : bool
        Whether G is real, so that ω ≥ 0 is enough.
    matrices : tuple
        A, B, C and D of G.
    """

    def grid(omega: RealArray) -> RealArray:
        return np.unique(np.append(np.abs(omega) if real else omega, 0))

    sizes = np.abs(poles[poles != 0])
    coarse = np.geomspace(sizes.min() / 10, sizes.max() * 100, 100) if len(sizes) else np.ones(1)
    resonances = poles.imag[:, None] + poles.real[:, None] * np.array([-1, 0, 1])
    omega, gain = _highest_peak(response, grid(np.concatenate([resonances.ravel(), coarse, -coarse])))
    at_infinity = float(np.linalg.norm(matrices[3], 2))
    if at_infinity > gain:
        omega = np.inf
        gain = at_infinity
    for _ in range(_MAX_LEVELS if len(poles) and gain > 0 else 0):
        level = gain * (1 + _ACCURACY)
        crossings = grid(_crossings(matrices, level))
        midpoints = (crossings[1:] + crossings[:-1]) / 2
        found = _highest_peak(response, grid(np.append(crossings, midpoints)))
        if found[1] <= level:
            break
        omega, gain = found
    return omega, gain
