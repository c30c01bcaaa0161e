"""Seeded plants and their time records, simulated by SciPy."""

from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.linalg import block_diag

import sweep

EXCITATIONS = ("random", "chirp", "step", "impact")
FS = 200.0


class Experiment(NamedTuple):
    record: sweep.TimeRecord
    truth: sweep.StateSpaceModel


def random_system(rng, inputs=1, outputs=1):
    """Two or three modes between 3 and 50 Hz, with damping ratios of 1% to 6% and peaks of about 1."""
    count = int(rng.integers(2, 4))
    natural = 2 * np.pi * np.geomspace(4, 40, count) * rng.uniform(0.8, 1.25, count)
    decay = rng.uniform(0.01, 0.06, count) * natural
    A = block_diag(*[[[-a, w], [-w, -a]] for a, w in zip(decay, natural, strict=True)])
    B, C = (
        rng.uniform(0.5, 1.5, (2 * count, n)) * rng.choice([-1, 1], (2 * count, n)) for n in (inputs, outputs)
    )
    return A, np.repeat(decay, 2)[:, None] * B, C.T, np.zeros((outputs, inputs))


def excitation(kind, rng, samples, inputs=1):
    k = np.arange(samples)
    start = samples // 10
    if kind == "chirp":
        return signal.chirp(k / FS, 0.5, samples / FS, 0.4 * FS)[:, None]
    if kind == "step":
        return (k >= start)[:, None] * 1.0
    if kind == "impact":
        return np.interp(k, start + np.arange(4), [0, 1, 0.6, 0])[:, None]
    if kind == "periodic":
        return np.tile(rng.standard_normal((samples // 4, inputs)), (4, 1))
    return rng.standard_normal((samples, inputs))


def held_output(matrices, u, state=None):
    return signal.dlsim(signal.cont2discrete(matrices, 1 / FS), u, x0=state)[1]


def experiment(seed, kind, noise=0.01, samples=2000, inputs=1, outputs=1):
    """From a state that moves the output about as much as the input does, with offsets, behind a zero-order hold."""
    rng = np.random.default_rng([seed, 4])
    matrices = random_system(rng, inputs, outputs)
    u = excitation(kind, rng, samples, inputs)
    state = rng.standard_normal(len(matrices[0])) * np.abs(held_output(matrices, u)).max() / 4
    y = held_output(matrices, u, state)
    y += noise * y.std(axis=0) * rng.standard_normal(y.shape) + 3
    return Experiment(sweep.TimeRecord(u + 0.5, y, FS), sweep.StateSpaceModel(*matrices))


def deviations(result, truth):
    """Of each true mode's frequency and damping ratio from the nearest found, in stated standard errors."""
    modes = result.modes()
    rows = []
    for pole in truth.poles[truth.poles.imag > 0]:
        mode = modes.iloc[np.abs(modes.pole_re + 1j * modes.pole_im - pole).argmin()]
        frequency, damping = abs(pole) / (2 * np.pi), -pole.real / abs(pole)
        rows.append(
            [
                (mode.frequency_hz - frequency) / mode.frequency_std,
                (mode.damping_ratio - damping) / mode.damping_std,
            ]
        )
    return np.array(rows)
