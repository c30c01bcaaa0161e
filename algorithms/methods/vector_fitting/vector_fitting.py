"""Vector fitting with pole flipping (Gustavsen and Semlyen, 1999): steps 1 to 9 of the D-stable Algorithm 1.

It seeks H(s) = Σ Rₖ / (s − pₖ) + D, with Rₖ of shape (outputs, inputs), that minimizes Σ wᵢ² ‖H(jωᵢ) − Hᵢ‖². Each
iteration moves the poles to the zeros of a fitted denominator (see `fitting.relocation`), and mirrors unstable ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ...arrays import RealArray
from ...contract import Fit, Method, Problem
from ...delays.linear_fit import DelayFit
from ...delays.refinement import converged, refined, relocated
from ...fitting.linear_fit import LinearFit
from ...fitting.relocation import relocate
from ...fitting.target import Target
from ...memoization import memoized
from ...models.poles import PoleSet, starting_poles
from ...parameters import DELAY, ORDER, PROPORTIONAL, WEIGHT, Parameter
from ...regions.geometry import holds, mirror
from ...regions.region import Region
from ...search.reweighting import Goal
from ...supervision import report, should_stop
from ..with_delays import DelayRequest, check_order_and_delay, fit_with_delays, wants_delays

_STALL = 1e-3  # a change of the squared error by which an iteration with delays has converged

N1 = Parameter("n1", int, "Most unconstrained iterations.", 20, minimum=0, maximum=10_000)
EPSILON = Parameter("epsilon", float, "Stop when the denominator's residues have this norm.", 1e-6, minimum=0)
RELAXED = Parameter("relaxed", bool, "Relaxed normalization; false is the paper's plain form.", True)
START = Parameter("start", str, "Spacing of the starting poles.", "lin", choices=("lin", "log"))
VF_PARAMETERS = (ORDER, EPSILON, RELAXED, START, WEIGHT, PROPORTIONAL)


@dataclass(frozen=True)
class Schedule:
    """Where the free iterations start, and when they end."""

    order: int
    n1: int
    start: str
    relaxed: bool
    epsilon: float
    poles: PoleSet | None = None  # the caller's own, in place of those that `start` spaces


@dataclass(frozen=True, eq=False)
class Iteration:
    poles: PoleSet
    error: float
    c_norm: float
    has_flipped: bool = False

    @property
    def route(self) -> str:
        return "flip" if self.has_flipped else "unconstrained"


@dataclass(frozen=True, eq=False)
class FreeIterations:
    start: Iteration
    steps: list[Iteration]

    @property
    def last(self) -> Iteration:
        return self.steps[-1] if self.steps else self.start

    @property
    def best(self) -> Iteration:
        """The iteration does not descend, so the last poles need not be the best."""
        return min(self.steps, key=lambda step: step.error, default=self.start)


def history_of(iterations: list[Iteration]) -> dict[str, RealArray]:
    return {
        "error": np.array([step.error for step in iterations]),
        "c_norm": np.array([step.c_norm for step in iterations]),
    }


def _iterate(fit: LinearFit, schedule: Schedule) -> Iterator[Iteration]:
    while True:
        relocation = relocate(fit, schedule.relaxed)
        fit, c_norm = LinearFit(fit.target, mirror(relocation.zeros)), float(np.linalg.norm(relocation.C))
        yield Iteration(fit.poles, fit.rms, c_norm, has_flipped=not holds(Region(), relocation.zeros))
        report("relocating poles", len(fit.poles), fit.rms)
        if c_norm <= schedule.epsilon or should_stop():
            return


@memoized
def free_iterations(target: Target, schedule: Schedule) -> FreeIterations:
    poles = schedule.poles or starting_poles(target.samples.omega, schedule.order, schedule.start)
    first = LinearFit(target, mirror(poles))
    steps = list(islice(_iterate(first, schedule), schedule.n1))
    return FreeIterations(Iteration(first.poles, first.rms, np.nan), steps)


def _relocated_with_delays(fit: DelayFit, schedule: Schedule) -> DelayFit:
    """The best of the iterations of delayed vector fitting. Each also refines the delays."""
    best = fit
    for _ in range(schedule.n1):
        fit, c_norm = relocated(fit, Region(), schedule.relaxed)
        fit = refined(fit, Region(), steps=1)
        is_stalled = abs(fit.squared_score - best.squared_score) < _STALL * best.squared_score
        best = min(best, fit, key=lambda each: each.squared_score)
        report("relocating poles", len(fit.poles), fit.rms)
        if c_norm <= schedule.epsilon or is_stalled or should_stop():
            break
    return converged(best, Region(), steps=5)


def _fit(problem: Problem, *, delay: str, weight: str, proportional: bool, **schedule: Any) -> Fit:
    fit_plain = partial(_plain_fit, problem, weight=weight, proportional=proportional, **schedule)
    if not wants_delays(delay):
        return fit_plain()
    finish = partial(_relocated_with_delays, schedule=Schedule(**schedule))
    request = DelayRequest(
        problem, Goal(problem.target(weight, proportional)), delay, schedule["order"], finish=finish
    )
    return fit_with_delays(request, fit_plain)


def _plain_fit(problem: Problem, *, weight: str, proportional: bool, **schedule: Any) -> Fit:
    target = problem.target(weight, proportional)
    free = free_iterations(target, Schedule(**schedule, poles=problem.starting_poles))
    return Fit(LinearFit(target, free.best.poles).model(), free.best.route, history=history_of(free.steps))


VF = Method(
    "vf",
    "Vector fitting; unstable poles are flipped.",
    _fit,
    (*VF_PARAMETERS, replace(N1, help="Most iterations."), DELAY),
    revision=4,
    promises_stability=True,
    check=check_order_and_delay,
)
