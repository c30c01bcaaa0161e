"""Changes of a network's data that should not change the answer."""

import numpy as np


def harmless_changes(hertz, values):
    """By name, each as frequencies and values."""
    jitter = np.random.default_rng(0).standard_normal((*values.shape, 2)) @ [1, 1j]
    ports = np.roll(np.arange(values.shape[1]), 1)
    kept = np.arange(len(hertz)) != len(hertz) // 2
    return {
        "jitter": (hertz, values * (1 + 1e-10 * jitter)),
        "scaled": (hertz * 1.7, values),
        "permuted": (hertz, values[:, ports][:, :, ports]),
        "fewer": (hertz[kept], values[kept]),
    }


def is_same_answer(row, other):
    """The verdict stays, and the order moves by at most a tenth or one pair."""
    moved = abs(row["n_poles"] - other["n_poles"])
    return row["verdict"] == other["verdict"] and moved <= max(2, row["n_poles"] / 10)
