"""The next interpolation frequency: where σ_max(G(jω) − R(jω)) is largest. Algorithms 1 to 3 of Jonas and Bamieh."""

from collections.abc import Callable, Collection

import numpy as np
from scipy.linalg import block_diag

from ...arrays import ComplexArray, RealArray
from ...memoization import memoized
from ...models.model import StateSpaceModel
from ...numerics.peak_gain import largest_gain, peak_gain
from ...systems.dense import DenseSystem

Chooser = Callable[[StateSpaceModel, Collection[float]], tuple[float, float]]
"""From the current model and the frequencies with no direction left, to a frequency and the error there."""


def at_the_peak(full: DenseSystem) -> Chooser:
    """Algorithm 1: the true peak of the error, over all frequencies."""

    def choose(model: StateSpaceModel, exhausted: Collection[float]) -> tuple[float, float]:
        B = np.vstack([full.B, model.B])
        C = np.hstack([full.C, -model.C])
        difference = (block_diag(full.A, model.A), B, C, np.zeros_like(full.D))
        poles = np.append(full.poles, model.poles)
        return peak_gain(lambda s: full(s) - model(s), poles, full.is_real, difference)

    return choose


@memoized
def _grid(full: DenseSystem, band: tuple[float, float], count: int) -> tuple[RealArray, ComplexArray]:
    omega = np.geomspace(*band, count)
    omega = omega if full.is_real else np.append(-omega[::-1], omega)
    return omega, full(1j * omega)


def on_a_grid(full: DenseSystem, band: tuple[float, float], count: int) -> Chooser:
    """Algorithm 2: the largest error at `count` fixed, log-spaced frequencies in the band."""
    omega, response = _grid(full, band, count)

    def choose(model: StateSpaceModel, exhausted: Collection[float]) -> tuple[float, float]:
        errors = response - model(1j * omega)
        errors[np.isin(omega, list(exhausted))] = 0
        index, error = largest_gain(errors)
        return float(omega[index]), error

    return choose


def at_random(full: DenseSystem, band: tuple[float, float], count: int, seed: int) -> Chooser:
    """Algorithm 3: the largest error at `count` log-uniform frequencies, drawn anew at each step."""
    generator = np.random.default_rng(seed)

    def choose(model: StateSpaceModel, exhausted: Collection[float]) -> tuple[float, float]:
        omega = np.exp(generator.uniform(np.log(band[0]), np.log(band[1]), count))
        if not full.is_real:
            omega *= generator.choice([-1, 1], count)
        index, error = largest_gain(full(1j * omega) - model(1j * omega))
        return float(omega[index]), error

    return choose
