"""Seeded random plants under a laboratory's kinds of noise, and the Cramér–Rao limit as a yardstick."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

import sweep

NOISES = ("white", "relative", "both", "outliers")


class Plant(NamedTuple):
    hertz: np.ndarray
    clean: np.ndarray
    order: int


def random_plant(seed, ports=1, samples=400):
    """Three to five modes, and for odd seeds a real pole, that fall by 60 to 80 dB over the band."""
    rng = np.random.default_rng(seed)
    hertz = np.geomspace(1, 1000, samples)
    s = 1j * hertz[:, None, None]
    count = int(rng.integers(3, 6))
    natural = np.geomspace(4, 300, count) * rng.uniform(0.8, 1.25, count)
    clean = np.zeros((samples, ports, ports), complex)
    for frequency in natural:
        shape = np.outer(*rng.uniform(0.5, 1.5, (2, ports)) * rng.choice([-1, 1], (2, ports)))
        clean += shape * frequency / (s**2 + 2 * rng.uniform(0.01, 0.06) * frequency * s + frequency**2)
    if seed % 2:
        clean += 0.3 * rng.standard_normal((ports, ports)) / (s + rng.uniform(1.5, 2.5))
    return Plant(hertz, clean / abs(clean).max(), 2 * count + seed % 2)


def with_noise(clean, kind, seed):
    """The noisy values and their σ. Outliers of 50 σ hit 2% of the values, on top of relative noise."""
    rng = np.random.default_rng([seed, 1])
    floor, share = {"white": (1e-3, 0), "both": (3e-4, 0.01)}.get(kind, (0, 0.01))
    std = np.hypot(floor, share * abs(clean))
    errors = rng.standard_normal((*clean.shape, 2)) @ [1, 1j] / np.sqrt(2)
    if kind == "outliers":
        errors = np.where(rng.random(clean.shape) < 0.02, 50 * errors / abs(errors), errors)
    return clean + std * errors, std


def over_the_limit(model, plant, std):
    """√(Σ |model − clean|² / σ² ÷ (n / 2)), for the n real parameters of common poles, residues and a constant."""
    entries = plant.clean[0].size
    parameters = plant.order + (plant.order + 1) * entries
    errors = (model(2j * np.pi * plant.hertz) - plant.clean) / std
    return float(np.sqrt(np.sum(abs(errors) ** 2) / (parameters / 2)))


def capacitor_in_series(seed):
    """The S-parameters of a part with a lossy dielectric and the skin effect, so that no small model is exact."""
    farads, esr = 10 ** np.random.default_rng(seed).uniform([-7, -2.5], [-4, -1])
    hertz = np.geomspace(1e2, 1e9, 141)
    s = 2j * np.pi * hertz
    z = 1 / (s * farads * (1 + 0.1 / (1 + np.sqrt(1e-4 * s)))) + esr + 1e-6 * np.sqrt(s) + 5e-10 * s
    return hertz, np.array([[z, 100 + 0 * z], [100 + 0 * z, z]]).transpose(2, 0, 1) / (z + 100)[:, None, None]


class StatePlant(NamedTuple):
    hertz: np.ndarray
    matrices: tuple
    clean: np.ndarray

    @property
    def states(self):
        return len(self.matrices[0])


def random_state_plant(seed, kind="stable", states=None, samples=400):
    """6 to 40 states and 2 to 4 inputs and outputs, with D = 0. One real pole is stable, unstable or an integrator."""
    rng = np.random.default_rng([seed, 2])
    states = states or int(rng.integers(6, 41))
    outputs, inputs = rng.integers(2, 5, 2)
    pairs = (states - 1) // 2
    natural = np.geomspace(2, 60, pairs) * rng.uniform(0.95, 1.05, pairs)
    decay = rng.uniform(0.01, 0.08, pairs) * natural
    first = {"stable": -0.7, "unstable": 0.7, "integrator": 0.0}[kind]
    blocks = [[[-a, w], [-w, -a]] for a, w in zip(decay, natural, strict=True)]
    A = block_diag(first, *[-rng.uniform(3, 20)] * (states - 1 - 2 * pairs), *blocks)
    roots = np.sqrt(np.maximum(abs(A.diagonal()), 0.3 * (A.diagonal() == 0)))  # every mode peaks near 1
    B, C = (
        roots[:, None] * rng.standard_normal((states, inputs)),
        rng.standard_normal((outputs, states)) * roots,
    )
    omega = np.geomspace(0.1, 100, samples)
    clean = C @ np.linalg.solve(1j * omega[:, None, None] * np.eye(states) - A, B + 0j * omega[:, None, None])
    return StatePlant(omega / (2 * np.pi), (A, B, C, np.zeros((outputs, inputs))), clean)


def with_small_noise(plant, seed):
    """0.1% of the peak for even seeds, and of each value for odd ones. The noisy values and their σ."""
    std = 1e-3 * (abs(plant.clean) if seed % 2 else np.full(plant.clean.shape, abs(plant.clean).max()))
    errors = np.random.default_rng([seed, 3]).standard_normal((*std.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return plant.clean + std * errors, std


def over_the_limit_of_states(model, plant, std):
    """As `over_the_limit`, for the states × (inputs + outputs) parameters of a strictly proper system."""
    errors = (model(2j * np.pi * plant.hertz) - plant.clean) / std
    return float(np.sqrt(np.sum(abs(errors) ** 2) / (plant.states * sum(std.shape[1:]) / 2)))


def lqg_stabilizes(model, matrices):
    """Whether python-control's LQG controller for the model, with unit weights, stabilizes the true plant."""
    import control

    A, B, C, _ = model.state_space()
    K = control.lqr(A, B, C.T @ C, np.eye(B.shape[1]))[0]
    L = control.lqe(A, B, C, np.eye(B.shape[1]), np.eye(len(C)))[0]
    controller = control.ss(A - B @ K - L @ C, L, K, 0)
    return bool((control.feedback(control.ss(*matrices), controller).poles().real < 0).all())


def held_share(seed, kind, ports=1, method="auto"):
    """Of the points, on the samples and between them, at which a fit's confidence band holds the truth."""
    dense = random_plant(seed, ports, samples=799)
    values, _ = with_noise(dense.clean[::2], kind, seed)
    order = None if method == "auto" else dense.order
    result = sweep.fit((dense.hertz[::2], values), method, order=order, holdout=0)
    errors = abs(result.model(2j * np.pi * dense.hertz) - dense.clean)
    return float(np.mean(errors <= result.uncertainty(dense.hertz)))
