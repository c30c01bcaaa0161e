"""Networks that are passive by construction, and a test of passivity that shares no code with the product."""

import numpy as np
from scipy.linalg import eigvals

from tests.support import response


def port_hamiltonian(seed, ports, pairs=5, loss=0.1, reciprocal=True):
    """A, B, C, D of a positive real system with resonances below 2π rad/s; `loss` scales all of its damping."""
    rng = np.random.default_rng(seed)
    n, peaks = 2 * pairs, np.linspace(0.8, 5.8, pairs) + rng.uniform(-0.2, 0.2, pairs)
    A = np.kron(np.diag(peaks), [[0, 1], [-1, 0]]) - loss * np.diag(rng.uniform(0.3, 2, n))
    B = rng.standard_normal((n, ports)) * np.tile([0.6, 0 if reciprocal else 0.6], pairs)[:, None]
    return A, B, B.T, loss * 0.2 * np.eye(ports)


def as_parameter(values, parameter):
    """From an admittance, with a reference of 1 Ω."""
    identity = np.eye(values.shape[1])
    return np.linalg.solve(identity + values, identity - values) if parameter == "s" else values


def passive_samples(seed, ports, parameter="s", hertz=None, **shape):
    hertz = np.linspace(0, 1, 160) if hertz is None else hertz
    return hertz, as_parameter(
        response(port_hamiltonian(seed, ports, **shape), 2j * np.pi * hertz), parameter
    )


def cavity(seed, ports, samples=200):
    """S of twelve damped modes behind an inductance at each port. Any further directions are lossless."""
    hertz = np.linspace(0.005, 1, samples)
    s, identity = 1j * hertz[:, None], np.eye(ports)
    shapes = np.random.default_rng(seed).standard_normal((12, ports))
    modes = 0.002 * s / (s**2 + 0.03 * s + np.linspace(0, 1.3, 12) ** 2)
    Z = np.einsum("kn,ni,nj->kij", modes, shapes, shapes) + 0.05 * s[:, :, None] * identity
    return hertz, np.linalg.solve(Z + identity, Z - identity)


def cable(hertz, delay, seed=0):
    """A lossy, causal two-port line with a capacitor at each end and at two places between."""
    rng, s, chain = np.random.default_rng(seed), 2j * np.pi * hertz, np.eye(2)
    top, one = 2 * np.pi * hertz[-1], np.ones(len(hertz))
    for share in rng.dirichlet([3, 3, 3]):
        length, z = share * (s * delay + 0.02 + 2 * np.sqrt(s / top)), rng.uniform(0.9, 1.1)
        line = np.array([[np.cosh(length), z * np.sinh(length)], [np.sinh(length) / z, np.cosh(length)]])
        shunt = np.array([[one, 0 * one], [rng.uniform(0.1, 0.4) * s / top, one]])
        chain = chain @ shunt.transpose(2, 0, 1) @ line.transpose(2, 0, 1)
    (a, b), (c, d) = chain.transpose(1, 2, 0)
    return hertz, (
        np.array([[a + b - c - d, 2 * one], [2 * one, -a + b - c + d]]) / (a + b + c + d)
    ).transpose(2, 0, 1)


def largest_excess(model, parameter):
    """Of the gain over 1, or of −Re H over 0: on a grid, and between all zeros of the Hamiltonian pencil."""
    scale = np.median(np.abs(model.poles))
    A, B, C, D = model.state_space()
    A, B, n, eye = A / scale, B / np.sqrt(scale), len(A), np.eye(len(D))
    C, zero = C / np.sqrt(scale), np.zeros((n, n))
    if parameter == "s":
        M = np.block([[A, zero, B], [-C.T @ C, -A.T, -C.T @ D], [D.T @ C, B.T, D.T @ D - eye]])
    else:
        M = np.block([[A, zero, B], [zero, -A.T, -C.T], [C, B.T, D + D.T]])
    zeros = eigvals(M, np.diag(np.arange(len(M)) < 2 * n).astype(float))
    omega = np.concatenate(
        [zeros[np.isfinite(zeros)].imag, model.poles.imag / scale, np.geomspace(1e-6, 1e9, 2000)]
    )
    omega = np.unique(np.append(np.abs(omega), 0))
    s = 1j * scale * np.append(omega, (omega[1:] + omega[:-1]) / 2)
    poles, residues = model.partial_fractions()
    H = np.einsum("kn,npm->kpm", 1 / (s[:, None] - poles), residues) + model.D
    if parameter == "s":
        return np.linalg.norm(H, 2, axis=(1, 2)).max() - 1
    return -np.linalg.eigvalsh(H + H.conj().transpose(0, 2, 1)).min() / 2
