"""The iterative rational Krylov algorithm (IRKA), from a random start.

It seeks a local minimum of ‖G − R‖ in H2 over the models R of a given order. `systems.interpolation` has the iteration
and its source. It need not converge, and its iterates need not be stable.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..contract import Fit, Method, Problem
from ..errors import FitError
from ..parameters import FREQ_SEED, ORDER, Parameter
from ..spelling import spelled
from ..systems.balancing import balance
from ..systems.dense import DenseSystem
from ..systems.interpolation import InterpolationData, iterates
from ..systems.parts import Parts
from .reduction import UNSTABLE, band_of, check_system, reduce_system

START_SEED = replace(FREQ_SEED, help="Seed of the starting frequencies and directions.", only_when=None)
MAX_ITERATIONS = Parameter("max_iterations", int, "Most projections.", 100, minimum=1, maximum=100_000)

_CONVERGED = 1e-4  # the relative move of the points; near a minimum, the error changes with its square


def _start(full: DenseSystem, order: int, band: tuple[float, float], seed: int) -> InterpolationData:
    """Points on the imaginary axis, log-uniform in the band; a real system of odd order has one on the real axis."""
    generator = np.random.default_rng(seed)
    count = (order + 1) // 2 if full.is_real else order
    points = 1j * np.exp(generator.uniform(np.log(band[0]), np.log(band[1]), count))
    if not full.is_real:
        points *= generator.choice([-1, 1], count)
    elif order % 2:
        points[0] = points[0].imag
    outputs, inputs = full.D.shape
    left = generator.standard_normal((count, outputs))
    right = generator.standard_normal((count, inputs))
    return InterpolationData(points, left, right)


def _reduce(problem: Problem, parts: Parts, *, order: int, freq_seed: int, max_iterations: int) -> Fit:
    full = parts.stable
    _, minimal = balance(full)
    if order >= len(minimal.A):
        return Fit(minimal)  # there is nothing left to choose, and a larger projection would be singular
    changes = []
    for iterate in iterates(full, _start(full, order, band_of(problem.samples), freq_seed)):
        changes.append(iterate.change)
        if iterate.change <= _CONVERGED or len(changes) == max_iterations:
            break
    if not changes:
        raise FitError(f"the first projection is singular; try another {spelled('freq_seed')}")
    remark = "" if changes[-1] <= _CONVERGED else f"not converged in {len(changes)} iterations"
    return Fit(iterate.model, message=remark, history={"change": np.array(changes)})


IRKA = Method(
    "irka",
    "Iterative rational Krylov reduction of a state-space system: locally H2-optimal, and not always stable.",
    partial(reduce_system, _reduce),
    (ORDER, START_SEED, MAX_ITERATIONS, UNSTABLE),
    revision=2,
    needs_system=True,
    takes_complex=True,
    check=check_system,
)
