"""The rival of the D-stable paper: vector fitting, without the poles that end outside the region."""

from typing import Any

from ...contract import Fit, Method, Problem, check_order
from ...fitting.linear_fit import LinearFit
from ...regions.geometry import clearly_inside
from .vector_fitting import N1, VF_PARAMETERS, Schedule, free_iterations, history_of


def _fit(problem: Problem, *, weight: str, proportional: bool, **schedule: Any) -> Fit:
    target = problem.target(weight, proportional)
    free = free_iterations(target, Schedule(**schedule, poles=problem.starting_poles))
    inside = clearly_inside(problem.region, free.best.poles.distinct)
    model = LinearFit(target, free.best.poles.select(inside)).model()
    return Fit(model, free.best.route if inside.all() else "truncation", history=history_of(free.steps))


VF_TRUNCATE = Method(
    "vf-truncate",
    "Vector fitting; poles outside the region are dropped and the residues refitted.",
    _fit,
    (*VF_PARAMETERS, N1),
    revision=4,
    takes_region=True,
    check=check_order,
)
