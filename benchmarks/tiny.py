"""A fit that takes almost no time, so that what is measured is the runner."""

import time

import numpy as np

import sweep


def constant(omega: np.ndarray, values: np.ndarray) -> sweep.Model:
    return sweep.PoleResidueModel(np.array([-1.0]), np.array([0.0]), values.real.mean(axis=0))


def sleepy(omega: np.ndarray, values: np.ndarray) -> sweep.Model:
    time.sleep(0.5)
    return constant(omega, values)


def one_task(seed: int) -> float:
    """The same work with no runner: the noise, the fit and an error."""
    omega = np.linspace(0.1, 6, 8)
    values = 1 + 0.1 * np.random.default_rng(seed).standard_normal((8, 1, 1))
    return float(np.abs(constant(omega, values)(1j * omega) - values).max())
