"""Vector fitting with pole flipping."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ...arrays import RealArray
from ...contract import Fit, Method, Problem, check_order
from ...finishing.polish.common_poles import polished
from ...fitting.linear_fit import LinearFit
from ...fitting.relocation import relocate
from ...fitting.target import Target, make_target
from ...models.poles import PoleSet, starting_poles
from ...parameters import ORDER, POLISH, PROPORTIONAL, WEIGHT, Parameter
from ...regions.geometry import mirror
from ...sharing import shared

N1 = Parameter("n1", int, "Most unconstrained iterations.", 20, minimum=0, maximum=10_000)
EPSILON = Parameter("epsilon", float, "Stop when the denominator's residues have this norm.", 1e-6, minimum=0)
RELAXED = Parameter("relaxed", bool, "Relaxed normalization; false is the paper's plain form.", True)
START = Parameter("start", str, "Spacing of the starting poles.", "lin", choices=("lin", "log"))
VF_PARAMETERS = (ORDER, EPSILON, RELAXED, START, WEIGHT, PROPORTIONAL, POLISH)


@dataclass(frozen=True, eq=False)
class Iteration:
    poles: PoleSet
    error: float
    c_norm: float


def history_of(iterations: list[Iteration]) -> dict[str, RealArray]:
    return {
        "error": np.array([step.error for step in iterations]),
        "c_norm": np.array([step.c_norm for step in iterations]),
    }


def _iterate(fit: LinearFit, relaxed: bool, epsilon: float) -> Iterator[Iteration]:
    while True:
        relocation = relocate(fit, relaxed)
        fit, c_norm = LinearFit(fit.target, mirror(relocation.zeros)), float(np.linalg.norm(relocation.C))
        yield Iteration(fit.poles, fit.rms, c_norm)
        if c_norm <= epsilon:
            return


@shared
def free_iterations(
    target: Target, order: int, n1: int, start: str, relaxed: bool, epsilon: float
) -> tuple[PoleSet, list[Iteration]]:
    """The starting poles, and up to n1 iterations from them."""
    poles = starting_poles(target.samples.omega, order, start)
    return poles, list(islice(_iterate(LinearFit(target, poles), relaxed, epsilon), n1))


def best_poles(start: PoleSet, iterations: list[Iteration]) -> PoleSet:
    """The iteration does not descend, so the last poles need not be the best."""
    return min(iterations, key=lambda step: step.error).poles if iterations else start


def _fit(problem: Problem, *, weight: str, proportional: bool, polish: bool, **iteration: Any) -> Fit:
    target = make_target(problem.samples, weight, proportional)
    start, iterations = free_iterations(target, **iteration)
    result = Fit(
        LinearFit(target, best_poles(start, iterations)).model(), "flip", history=history_of(iterations)
    )
    return polished(result, problem, target) if polish else result


VF = Method(
    "vf",
    "Vector fitting; unstable poles are flipped.",
    _fit,
    (*VF_PARAMETERS, replace(N1, help="Most iterations.")),
    promises_stability=True,
    check=check_order,
)
