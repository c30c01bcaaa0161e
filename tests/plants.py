"""Seeded random plants under a laboratory's kinds of noise, and the Cramér–Rao limit as a yardstick."""

from typing import NamedTuple

import numpy as np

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
