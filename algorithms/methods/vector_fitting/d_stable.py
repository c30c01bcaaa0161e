"""D-stable vector fitting: Algorithm 1 of the D-stable paper.

Steps 1 to 9 are the free iterations. In steps 10 to 16, `enforce` stands for problem (27); docs/methods.md derives
why it may. Steps 18 and 19 take the most accurate constrained iterate, where the paper takes the last.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...contract import Fit, Method, Problem
from ...fitting.linear_fit import LinearFit
from ...fitting.relocation import Relocation, relocate
from ...fitting.target import Target
from ...memoization import memoized
from ...models.poles import PoleSet
from ...parameters import Parameter, Stage
from ...regions.enforcement import ENFORCEMENT, Enforcement, enforce, sdp_module
from ...regions.feedback import Feedback, in_svd_coordinates
from ...regions.region import Region
from ...supervision import report, should_stop
from ..constraint_check import check_constrained
from .vector_fitting import N1, VF_PARAMETERS, Iteration, Schedule, free_iterations, history_of

N2 = Parameter("n2", int, "Most constrained iterations.", 5, minimum=1, maximum=10_000, stage=Stage.STOP)


def solve_full(relocation: Relocation, region: Region, how: Enforcement) -> PoleSet | None:
    """The poles of the paper's problem (29) as it is printed, or None if the solver gives no answer."""
    A, b = relocation.fit.poles.modal_pair()
    feedback, inverse = in_svd_coordinates(relocation.data_matrix(), Feedback(A, b, relocation.C))
    C = sdp_module().full_feedback(feedback, region.blocks, how.full_solver)
    return None if C is None else PoleSet.of(np.linalg.eigvals(A - np.outer(b, C @ inverse)))


@memoized
def _first_relocation(target: Target, poles: PoleSet, relaxed: bool) -> Relocation:
    return relocate(LinearFit(target, poles), relaxed)


def _fit(problem: Problem, *, n2: int, weight: str, proportional: bool, **values: Any) -> Fit:
    target = problem.target(weight, proportional)
    region = problem.region
    how = Enforcement(**{parameter.name: values.pop(parameter.name) for parameter in ENFORCEMENT})
    schedule = Schedule(**values, poles=problem.starting_poles)
    free = free_iterations(target, schedule)
    relocation = _first_relocation(target, free.last.poles, schedule.relaxed)
    iterations = list(free.steps)
    placements = []
    best = None
    while True:
        placement = enforce(relocation.zeros, region, how, partial(solve_full, relocation, region, how))
        fit = LinearFit(target, placement.poles)
        placements.append(placement)
        iterations.append(Iteration(fit.poles, fit.rms, _denominator_norm(relocation.fit.poles, fit.poles)))
        if best is None or fit.cost < best.cost:
            best = fit
        report("placing poles", len(fit.poles), best.rms)
        if len(placements) == n2 or iterations[-1].c_norm <= schedule.epsilon or should_stop():
            break
        relocation = relocate(fit, schedule.relaxed)
    hardest = max(placements, key=lambda placement: len(placement.routes))
    return Fit(best.model(), hardest.route, hardest.first_solve_in_region, history=history_of(iterations))


def _denominator_norm(old: PoleSet, new: PoleSet) -> float:
    """‖C̃‖ of the denominator Π (s − new) / Π (s − old), from its residues."""
    gaps = old.distinct[:, None] - old.all
    gaps[gaps == 0] = 1
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(np.abs(old.distinct[:, None] - new.all)) - np.log(np.abs(gaps))
        return float(np.linalg.norm(np.exp(logs.sum(axis=1))))


DVF = Method(
    "dvf",
    "D-stable vector fitting: n1 free iterations, then n2 with the poles held in the region.",
    _fit,
    (*VF_PARAMETERS, replace(N1, default=10), N2, *ENFORCEMENT),
    revision=4,
    takes_region=True,
    check=check_constrained,
)
