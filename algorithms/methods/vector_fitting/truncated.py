"""The rival of the D-stable paper: vector fitting, without the poles that end outside the region."""

from typing import Any

from ...contract import Fit, Method, Problem, check_order
from ...finishing.polish.common_poles import polished
from ...fitting.linear_fit import LinearFit
from ...fitting.target import make_target
from ...regions.geometry import clearly_inside
from .vector_fitting import N1, VF_PARAMETERS, best_poles, free_iterations, history_of


def _fit(problem: Problem, *, weight: str, proportional: bool, polish: bool, **iteration: Any) -> Fit:
    target = make_target(problem.samples, weight, proportional)
    start, iterations = free_iterations(target, **iteration)
    poles = best_poles(start, iterations)
    inside = clearly_inside(problem.region, poles.distinct)
    model = LinearFit(target, poles.select(inside)).model()
    result = Fit(model, "unconstrained" if inside.all() else "truncation", history=history_of(iterations))
    return polished(result, problem, target) if polish else result


VF_TRUNCATE = Method(
    "vf-truncate",
    "Vector fitting; poles outside the region are dropped and the residues refitted.",
    _fit,
    (*VF_PARAMETERS, N1),
    takes_region=True,
    check=check_order,
)
