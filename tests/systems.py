"""Seeded systems with known poles, and a search for a model's largest error that uses none of polesweep."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar


class Modal:
    """Σ c bᵀ / (s² + 2 ζ ω s + ω²) over its modes, each with a peak of about `heights`."""

    def __init__(self, rng, omega, damping, heights, outputs=1, inputs=1):
        self.omega, self.damping = omega, damping
        self.b = rng.standard_normal((len(omega), inputs))
        self.c = rng.standard_normal((outputs, len(omega))) * 2 * damping * omega**2 * heights
        self.poles = np.concatenate(
            [np.roots([1, 2 * z * w, w * w]) for w, z in zip(omega, damping, strict=True)]
        )

    def __call__(self, omega):
        s = 1j * np.atleast_1d(omega)[:, None]
        modes = 1 / (s**2 + 2 * self.damping * self.omega * s + self.omega**2)
        return np.einsum("ok,fk,ki->foi", self.c, modes, self.b)

    def solver(self, frequency_hz):
        return self(2 * np.pi * frequency_hz)[0]

    @property
    def matrices(self):
        A = block_diag(*([[0, w], [-w, -2 * z * w]] for w, z in zip(self.omega, self.damping, strict=True)))
        B = np.kron(self.b / self.omega[:, None], [[0], [1]])
        return A, B, np.kron(self.c, [1, 0]), np.zeros((len(self.c), self.b.shape[1]))


def stiff(seed):
    """Modes over eight decades, from overdamped to a damping ratio of 1e-5."""
    rng = np.random.default_rng(seed)
    count, ports = rng.integers(4, 13), rng.integers(1, 3)
    return Modal(
        rng, *(10 ** rng.uniform(*ends, count) for ends in ((-4, 4), (-5, 0.5), (-2, 0))), ports, ports
    )


def lightly_damped(seed):
    """3 to 25 modes from 1 to 100 rad/s, with damping ratios of 0.05% to 2%, and peaks over 60 dB."""
    rng = np.random.default_rng(seed)
    count, ports = rng.integers(3, 26), rng.choice([1, 1, 2, 3])
    return Modal(
        rng, *(10 ** rng.uniform(*ends, count) for ends in ((0, 2), (-3.3, -1.7), (-3, 0))), ports, ports
    )


def dense_frequencies(low, high, poles, count=20_000):
    poles = np.asarray(poles)
    near = np.abs(poles.imag)[:, None] + np.abs(poles.real)[:, None] * np.array(
        [-1.3, -0.45, 0.05, 0.55, 1.4]
    )
    spread = np.geomspace(low or 1e-14 * high, high, count), np.linspace(low, high, count // 4)
    omega = np.unique(np.concatenate([*spread, near.ravel()]))
    return omega[(low <= omega) & (omega <= high)]


def largest_error(response, model, omega, values=None):
    """Over the peak: at these frequencies and the model's resonances, and then by Brent's method around the worst."""
    values = response(omega) if values is None else values
    if len(own := np.setdiff1d(dense_frequencies(omega[0], omega[-1], model.poles, 4), omega)):
        omega, order = np.unique(np.append(omega, own), return_index=True)
        values = np.concatenate([values, response(own)])[order]
    errors = np.abs(model(1j * omega) - values).max(axis=(1, 2))
    worst = int(errors.argmax())
    low, high = omega[max(worst - 1, 0)], omega[min(worst + 1, len(omega) - 1)]

    def less_error(share):
        point = np.array([low + share * (high - low)])
        return -np.abs(model(1j * point) - response(point)).max()

    found = minimize_scalar(less_error, bounds=(0, 1), options={"maxiter": 10})
    return max(errors.max(), -found.fun) / np.abs(values).max()
