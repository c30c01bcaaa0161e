"""Systems with known answers, and ways to measure models that do not use the code under test."""

import numpy as np
from scipy.linalg import block_diag, solve_continuous_lyapunov

HERTZ = np.linspace(0.01, 1, 200)  # the band ends at 2π rad/s, so the scaled plane is the physical one


def response(system, s):
    A, B, C, D, *E = system
    mass = E[0] if E else np.eye(len(A))
    return np.array([C @ np.linalg.solve(point * mass - A, B) + D for point in np.ravel(s)])


def random_system(seed, pairs=3, reals=1, outputs=1, inputs=1, feedthrough=True):
    """A stable real system with well separated poles in the band, in random coordinates; and its poles."""
    rng = np.random.default_rng(seed)
    peaks = np.linspace(0.7, 5.5, pairs) + rng.uniform(-0.1, 0.1, pairs)
    damping, rates = rng.uniform(0.05, 0.3, pairs), (1 + np.arange(reals)) * rng.uniform(0.5, 1.5)
    A = block_diag(*([[-d, w], [-w, -d]] for d, w in zip(damping, peaks, strict=True)), *(-rates))
    n = len(A)
    T = np.linalg.qr(rng.standard_normal((n, n)))[0] * rng.uniform(0.5, 2, n)
    B, C = (rng.uniform(0.5, 1.5, size) * rng.choice([-1, 1], size) for size in ((n, inputs), (outputs, n)))
    D = rng.standard_normal((outputs, inputs)) * feedthrough
    system = (np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T, D)
    return system, np.concatenate([-damping + 1j * peaks, -damping - 1j * peaks, -rates])


def sampled(system, hertz=HERTZ):
    return hertz, response(system, 2j * np.pi * hertz)


def from_poles(poles, hertz=HERTZ):
    """Samples of Σ 1/(s − p) over the given poles and their conjugates."""
    poles = np.concatenate([poles, np.conj(poles)[np.imag(poles) != 0]])
    return hertz, np.sum(1 / (2j * np.pi * hertz[:, None] - poles), axis=1)


def delayed(hertz=HERTZ):
    """A response that is not rational, so no fit is exact."""
    s = 2j * np.pi * hertz
    return hertz, np.exp(-2.5 * s - 0.3 * np.sqrt(s)) / (1 + 0.4 * np.exp(-1.7 * s))


def pole_distance(found, expected):
    assert len(found) == len(expected)
    gaps = np.abs(np.subtract.outer(found, expected))
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


def h2_norm(A, B, C):
    return np.sqrt(np.trace(C @ solve_continuous_lyapunov(A, -B @ B.conj().T) @ C.conj().T).real)


def relative_h2_error(system, model):
    (A, B, C, _), (a, b, c, _) = system, model.state_space()
    return h2_norm(block_diag(A, a), np.vstack([B, b]), np.hstack([C, -c])) / h2_norm(A, B, C)
