"""The stable rivals of the stabAAA paper. Both change AAA's poles, then refit the residues to the data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from algorithms._aaa import AAA, AAA_PARAMETERS, history_of, run_aaa
from algorithms._geometry import clearly_inside, holds, mirror
from algorithms._greedy import missed
from algorithms._linear_fit import LinearFit, make_target
from algorithms._method import Fit, Problem
from algorithms._parameters import POLISH
from algorithms._poles import PoleSet
from algorithms._polish import polished
from algorithms._region import Region


def _drop_unstable(poles: PoleSet) -> PoleSet:
    return poles.select(clearly_inside(Region(), poles.distinct))


def _fit(
    route: str,
    stabilize: Callable[[PoleSet], PoleSet],
    problem: Problem,
    *,
    order: int | None,
    tol: float | None,
    weight: str,
    polish: bool,
) -> Fit:
    target = make_target(problem.samples, weight)
    steps = run_aaa(target, order, tol)
    poles = steps[-1].function.poles()
    model = LinearFit(target, stabilize(poles)).model()
    result = Fit(model, "unconstrained" if holds(Region(), poles) else route, history=history_of(steps))
    if polish:
        result = polished(result, problem, target, tol)
    return replace(result, message=missed(target.errors_of(result.model).max(), tol))


_STABLE_AAA = replace(AAA, parameters=(*AAA_PARAMETERS, POLISH), promises_stability=True)
AAA_TRUNCATE = replace(
    _STABLE_AAA,
    name="aaa-truncate",
    summary="AAA²: unstable poles are dropped and the residues refitted.",
    fit=partial(_fit, "truncation", _drop_unstable),
)
AAA_FLIP = replace(
    _STABLE_AAA,
    name="aaa-flip",
    summary="smiAAA: unstable poles are flipped and the residues refitted.",
    fit=partial(_fit, "flip", mirror),
)
