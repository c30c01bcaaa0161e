"""Jonas and Bamieh, "An iterative tangential interpolation algorithm for model reduction of MIMO systems"."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from algorithms import _frequency_choice as choice
from algorithms._analysis import (
    Analysis,
    analyse,
    controllability_factor,
    given_system,
    require_stable_system,
)
from algorithms._arrays import Array, ComplexArray
from algorithms._greedy import missed, take_steps
from algorithms._h2_polish import h2_polished
from algorithms._left_interpolant import LeftInterpolant
from algorithms._method import Fit, Method, Problem
from algorithms._model import StateSpaceModel
from algorithms._parameters import CANDIDATES, FREQ_SEED, ORDER, POLISH, STRATEGY, TOL, Parameter
from algorithms._samples import Samples
from algorithms._shared import shared, shared_steps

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

_DEPENDENT = 1e-13  # what is left of a row that adds nothing
_EXACT = 1e-25  # γ over its first value
_IDLE_STEPS = 5


@dataclass(frozen=True, eq=False)
class TangentialStep:
    model: StateSpaceModel
    gamma: float
    omega: float
    error_before: float  # the largest that the strategy saw

    @property
    def order(self) -> int:
        return len(self.model.A)


class _Weights:
    """Problem 2 as least squares, min ‖C Z − 𝕎 𝒞 Z‖ for a Gramian Z Zᴴ, with an updated QR factorization.

    Past the minimal order a row of 𝒞 Z depends on the earlier ones. Its state is then a combination of theirs
    and is eliminated, which is the choice F = 0 of Theorem 4.1 without the hidden modes.
    """

    def __init__(self, goal: Array) -> None:
        self.residual, self._goal = goal.copy(), goal
        self._basis = np.zeros((0, goal.shape[1]), goal.dtype)
        self._coordinates = np.zeros((0, 0), goal.dtype)  # of every row, in the basis
        self._kept: list[int] = []

    def is_new(self, row: Array) -> bool:
        return bool(np.linalg.norm(self._split(row)[1]) > _DEPENDENT * np.linalg.norm(row))

    def _split(self, row: Array) -> tuple[Array, Array]:
        along = self._basis.conj() @ row
        rest = row - along @ self._basis
        again = self._basis.conj() @ rest
        return along + again, rest - again @ self._basis

    def add(self, rows: Array) -> None:
        size = np.linalg.norm(rows)
        for row in rows:
            along, rest = self._split(row)
            count, rank = self._coordinates.shape
            length = np.linalg.norm(rest)
            is_new = bool(length > _DEPENDENT * size)
            grown = np.zeros((count + 1, rank + is_new), self._goal.dtype)
            grown[:count, :rank], grown[count, :rank] = self._coordinates, along
            if is_new:
                grown[count, rank], unit = length, rest / length
                self._basis = np.vstack([self._basis, unit])
                self.residual -= np.outer(self.residual @ unit.conj(), unit)
                self._kept.append(count)
            self._coordinates = grown

    def model(self, data: LeftInterpolant) -> StateSpaceModel:
        kept = self._kept
        triangle = self._coordinates[kept].T

        def in_kept_rows(coordinates: Array) -> Array:
            return solve_triangular(triangle, coordinates.T, check_finite=False).T

        W, nodes = in_kept_rows(self._goal @ self._basis.conj().T), data.nodes
        if len(kept) < len(nodes):
            nodes = nodes[kept] @ in_kept_rows(self._coordinates)
        return StateSpaceModel(nodes - data.directions[kept] @ W, data.values[kept], W, data.D)


@shared
def _weighted_states(full: Analysis) -> tuple[ComplexArray, Array]:
    """The Gramian's factor Z in triangular coordinates, and C Z."""
    factor = controllability_factor(full)
    return full.form.left @ factor, full.C @ factor


def _refine(omega: float, ranks: dict[float, int], mu: float, outputs: int) -> float:
    """Algorithm 4: the frequency in use that is close enough and has a direction left, or else `omega`."""
    nearest = min(ranks, key=lambda used: abs(used - omega), default=omega)
    return nearest if abs(nearest - omega) < mu * abs(omega) and ranks.get(nearest, 0) < outputs else omega


@shared_steps
def tangential_steps(
    full: Analysis,
    strategy: str,
    band: tuple[float, float],
    candidates: int,
    seed: int,
    mu: float,
    rho: float,
) -> Iterator[TangentialStep]:
    """Algorithm 5."""
    if strategy == "max":
        choose = choice.at_the_peak(full)
    elif strategy == "grid":
        choose = choice.on_a_grid(full, band, candidates)
    else:
        choose = choice.at_random(full, band, candidates, seed)
    states, goal = _weighted_states(full)
    outputs, inputs = full.D.shape
    data, weights = LeftInterpolant(full.D, full.is_real), _Weights(goal)
    model = StateSpaceModel(np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0)), full.D)
    ranks: dict[float, int] = {}
    gamma = first_gamma = float(np.linalg.norm(goal) ** 2)
    idle = 0
    while gamma > _EXACT * first_gamma and idle < _IDLE_STEPS:
        omega, error = choose(model, [used for used, rank in ranks.items() if rank == outputs])
        omega = _refine(omega, ranks, mu, outputs)
        response = full(np.array([1j * omega]))[0]
        U, strengths, _ = np.linalg.svd(response.real if full.is_real and omega == 0 else response)
        strengths, cut_off = np.append(strengths, np.zeros(outputs - len(strengths))), None
        for rank in range(ranks.get(omega, 0), outputs):
            if cut_off is not None and not strengths[rank] >= cut_off > 0:
                break
            ranks[omega], direction = rank + 1, U[:, rank].conj()
            rows = data.rows(
                omega, full.form.solve(1j * omega, direction @ full.form.C, transposed=True) @ states
            )
            # A direction that is matched already, as in a decoupled system, gives way to the next.
            if any(map(weights.is_new, rows)) and np.linalg.norm(rows) > _DEPENDENT * np.sqrt(first_gamma):
                data.add(omega, direction, response)
                weights.add(rows)
                cut_off = rho * strengths[rank] if cut_off is None else cut_off
        if cut_off is None:
            idle += 1
            continue
        model, gamma, idle = weights.model(data), float(np.linalg.norm(weights.residual) ** 2), 0
        _ = model._modes  # the next choice needs them, and the time belongs to this step
        yield TangentialStep(model, gamma, omega, error)


@shared
def _band(samples: Samples) -> tuple[float, float]:
    sizes = np.abs(samples.omega[samples.omega != 0])
    return float(sizes.min()), float(sizes.max())


def _fit(
    problem: Problem,
    *,
    order: int | None,
    tol: float | None,
    strategy: str,
    candidates: int,
    freq_seed: int,
    mu: float,
    rho: float,
    polish: bool,
) -> Fit:
    system, samples = given_system(problem), problem.samples
    source = tangential_steps(analyse(system), strategy, _band(samples), candidates, freq_seed, mu, rho)
    steps = take_steps(source, order, tol, lambda step: problem.largest_error(step.model))
    history = {}
    if problem.keep_history:
        series = np.array([(step.gamma, step.omega, step.error_before, step.order) for step in steps]).T
        history = dict(zip(("gamma", "omega", "error", "order"), series, strict=True))
    result = Fit(steps[-1].model, history=history)
    if polish:
        result = h2_polished(result, problem, tol)
    remark = tol and missed(problem.largest_error(result.model), tol)
    return replace(result, message=remark) if remark else result


TANGENTIAL = Method(
    "tangential",
    "Iterative tangential interpolation of a state-space system; the model may be unstable.",
    _fit,
    (ORDER, TOL, STRATEGY, CANDIDATES, FREQ_SEED, MU, RHO, POLISH),
    needs=(("order", "tol"),),
    needs_system=True,
    takes_complex=True,
    check=require_stable_system,
)
