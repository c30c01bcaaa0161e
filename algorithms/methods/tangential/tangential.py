"""Iterative tangential interpolation of a stable system G.

Each step takes a frequency ω at which the error is large, and a left singular vector u of G(jω). It adds the states
that make the model R meet uᴴ R(jω) = uᴴ G(jω). The remaining freedom, a weight matrix, minimizes γ, the squared H2 norm
of a weighted error, which falls at every step.

Equations, theorems and algorithms are numbered as in Jonas and Bamieh, "An iterative tangential interpolation
algorithm for model reduction of MIMO systems".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array, ComplexArray, RealArray
from ...contract import Fit, Method, Problem
from ...memoization import memoized, memoized_steps
from ...models.model import StateSpaceModel
from ...parameters import CANDIDATES, FREQ_SEED, GREEDY_ORDER, STRATEGY, TOL, Parameter
from ...systems.dense import DenseSystem, input_normal
from ...systems.parts import Parts
from ..greedy import take_steps
from ..reduction import UNSTABLE, band_of, check_system, reduce_system
from . import frequency_choice as choice

MU = Parameter(
    "mu", float, "Raise a frequency's rank if the next is within this share of it.", 1e-3, minimum=0
)
RHO = Parameter(
    "rho",
    float,
    "Take all singular values above this share of the largest.",
    1.0,
    minimum=0,
    maximum=1,
    exclusive=True,
)

_DEPENDENT = 1e-13  # a row that orthogonalization shrinks this much depends on the others, up to rounding
_EXACT = 1e-25  # γ over its first value; γ is a square, so this is rounding
_MAX_IDLE_STEPS = 5  # in a row that add no state; one alone may be an unlucky random draw


@dataclass(frozen=True, eq=False)
class TangentialStep:
    model: StateSpaceModel
    gamma: float
    omega: float
    error_before: float  # the largest that the strategy saw

    @property
    def order(self) -> int:
        return len(self.model.A)


class _Projection:
    """Problem 2 and equation (8), in coordinates in which the Gramian is I.

    There the best weights (Theorem 4.1) project C on the rows 𝒞 of equation (4), so the model is the orthogonal
    projection of the system on them, and γ is what is left of C. The weights themselves (Algorithm 5, line 19)
    are never formed: they grow without bound as frequencies cluster, and rounding would then ruin the poles.
    """

    def __init__(self, full: DenseSystem) -> None:
        self._full = full
        self._normal = input_normal(full)
        self._states, self._C = _in_normal_coordinates(full)
        self._residual = self._C.copy()
        self._size = np.linalg.norm(self._C)
        # Orthonormal rows that span 𝒞, and their products with A.
        self._basis = self._basis_A = np.zeros((0, len(full.A)), self._normal.A.dtype)

    @property
    def gamma(self) -> float:
        return float(np.linalg.norm(self._residual) ** 2)

    def interpolate(self, omega: float, direction: ComplexArray) -> bool:
        """Algorithm 5, lines 8 to 18: add the states that `direction` @ G(j omega) needs. False if it needs none."""
        form = self._full.form
        before = len(self._basis)
        row = form.solve(1j * omega, direction @ form.C, transposed=True) @ self._states
        negligible = _DEPENDENT * max(np.linalg.norm(row), self._size)
        for part in (row.real, row.imag) if self._full.is_real else (row,):
            for _ in range(2):  # once is not enough for orthogonality
                part = part - (self._basis.conj() @ part) @ self._basis
            # Past the minimal order a row depends on the others, and its state would be a hidden one.
            if (length := np.linalg.norm(part)) > negligible:
                unit = part / length
                self._basis = np.vstack([self._basis, unit])
                self._basis_A = np.vstack([self._basis_A, unit @ self._normal.A])
                self._residual -= np.outer(self._residual @ unit.conj(), unit)
        return len(self._basis) > before

    def model(self) -> StateSpaceModel:
        """Algorithm 5, line 20."""
        back = self._basis.conj().T
        return StateSpaceModel(
            self._basis_A @ back, self._basis @ self._normal.B, self._C @ back, self._full.D
        )


@memoized
def _in_normal_coordinates(full: DenseSystem) -> tuple[ComplexArray, Array]:
    """The Gramian's factor Z as seen from the triangular form, and C Z."""
    Z = input_normal(full).Z
    return full.form.left @ Z, full.C @ Z


def _nearby_frequency(omega: float, ranks: dict[float, int], mu: float, outputs: int) -> float:
    """Algorithm 4, lines 2 to 5: the frequency in use that is close enough and has a direction left, or `omega`."""
    nearest = min(ranks, key=lambda used: abs(used - omega), default=omega)
    is_close = abs(nearest - omega) < mu * abs(omega)
    has_direction = ranks.get(nearest, 0) < outputs
    return nearest if is_close and has_direction else omega


def _directions(full: DenseSystem, omega: float) -> tuple[Array, RealArray]:
    """Algorithm 5, line 7: the left singular vectors of G(j omega) as columns, and a singular value for each."""
    response = full(np.array([1j * omega]))[0]
    U, singular_values, _ = np.linalg.svd(response.real if full.is_real and omega == 0 else response)
    return U, np.pad(singular_values, (0, len(U) - len(singular_values)))


@dataclass(frozen=True)
class Search:
    """How the next frequency and its directions are chosen."""

    strategy: str
    candidates: int
    freq_seed: int
    mu: float
    rho: float

    def chooser(self, full: DenseSystem, band: tuple[float, float]) -> choice.Chooser:
        if self.strategy == "max":
            return choice.at_the_peak(full)
        if self.strategy == "grid":
            return choice.on_a_grid(full, band, self.candidates)
        return choice.at_random(full, band, self.candidates, self.freq_seed)


@memoized_steps
def tangential_steps(
    full: DenseSystem, band: tuple[float, float], search: Search
) -> Iterator[TangentialStep]:
    """Algorithm 5: models of rising order, until the system is matched.

    Parameters
    ----------
    full : DenseSystem
        The stable system.
    band : tuple of float
        The lowest and the highest ω that the strategies `grid` and `random` try.
    search : Search
    """
    choose = search.chooser(full, band)
    projection = _Projection(full)
    outputs = len(full.C)
    model = projection.model()
    ranks: dict[float, int] = {}  # the number of directions in use at each frequency
    gamma = first_gamma = projection.gamma
    idle = 0
    while gamma > _EXACT * first_gamma and idle < _MAX_IDLE_STEPS:
        exhausted = [used for used, rank in ranks.items() if rank == outputs]
        omega, error = choose(model, exhausted)  # line 5
        omega = _nearby_frequency(omega, ranks, search.mu, outputs)
        U, singular_values = _directions(full, omega)
        cut_off = None  # Algorithm 4, lines 6 and 7: ρ times the singular value of the first direction taken
        for rank in range(ranks.get(omega, 0), outputs):
            if cut_off is not None and (cut_off == 0 or singular_values[rank] < cut_off):
                break
            ranks[omega] = rank + 1
            # A direction that is matched already, as in a decoupled system, gives way to the next.
            adds_states = projection.interpolate(omega, U[:, rank].conj())
            if adds_states and cut_off is None:
                cut_off = search.rho * singular_values[rank]
        if cut_off is None:
            idle += 1
            continue
        model = projection.model()
        gamma = projection.gamma
        idle = 0
        _ = model.modal_form  # the next choice needs it, and the time belongs to this step
        yield TangentialStep(model, gamma, omega, error)


def _reduce(problem: Problem, parts: Parts, *, order: int | None, tol: float | None, **search: Any) -> Fit:
    source = tangential_steps(parts.stable, band_of(problem.samples), Search(**search))
    steps = take_steps(source, order, tol, lambda step: problem.largest_error(parts.joined(step.model)))
    history = {}
    if problem.keep_history:
        series = np.array([(step.gamma, step.omega, step.error_before, step.order) for step in steps]).T
        history = dict(zip(("gamma", "omega", "error", "order"), series, strict=True))
    return Fit(steps[-1].model, history=history)


TANGENTIAL = Method(
    "tangential",
    "Iterative tangential interpolation of a state-space system.",
    partial(reduce_system, _reduce),
    (GREEDY_ORDER, TOL, STRATEGY, CANDIDATES, FREQ_SEED, MU, RHO, UNSTABLE),
    revision=3,
    needs=(("order", "tol"),),
    needs_system=True,
    takes_complex=True,
    check=check_system,
)
