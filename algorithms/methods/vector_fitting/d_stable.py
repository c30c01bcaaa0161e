"""D-stable vector fitting: Algorithm 1 of the D-stable paper."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...contract import Fit, Method, Problem, check_order
from ...finishing.polish.common_poles import polished
from ...fitting.linear_fit import LinearFit
from ...fitting.relocation import Relocation, relocate
from ...fitting.target import Target, make_target
from ...models.poles import PoleSet
from ...parameters import Parameter
from ...regions.enforcement import ENFORCEMENT, Enforcement, enforce, in_svd_coordinates, sdp_module
from ...regions.region import Region
from ...sharing import shared
from .vector_fitting import N1, VF_PARAMETERS, Iteration, free_iterations, history_of

N2 = Parameter("n2", int, "Most constrained iterations.", 5, minimum=1, maximum=10_000)


def solve_full(relocation: Relocation, region: Region, how: Enforcement) -> PoleSet | None:
    A, b = relocation.fit.poles.modal_pair()
    *transformed, inverse = in_svd_coordinates(relocation.data_matrix(), A, b, relocation.C)
    state, control, wanted = transformed
    C = sdp_module().full_feedback(
        state, control, wanted, region.blocks, how.full_sigma, how.solver, how.time_limit
    )
    return None if C is None else PoleSet.of(np.linalg.eigvals(A - np.outer(b, C @ inverse)))


@shared
def _first_relocation(target: Target, poles: PoleSet, relaxed: bool) -> Relocation:
    return relocate(LinearFit(target, poles), relaxed)


def _fit(
    problem: Problem,
    *,
    order: int,
    n1: int,
    n2: int,
    start: str,
    relaxed: bool,
    epsilon: float,
    weight: str,
    proportional: bool,
    polish: bool,
    formulation: str,
    solver: str,
    sigma: float | None,
    time_limit: float,
) -> Fit:
    target, region = make_target(problem.samples, weight, proportional), problem.region
    how = Enforcement(formulation, solver, sigma, time_limit)
    poles, free = free_iterations(target, order, n1, start, relaxed, epsilon)
    relocation = _first_relocation(target, free[-1].poles if free else poles, relaxed)
    iterations, placements, best = list(free), [], None
    while True:
        placements.append(
            enforce(relocation.zeros, region, how, partial(solve_full, relocation, region, how))
        )
        fit = LinearFit(target, placements[-1].poles)
        iterations.append(Iteration(fit.poles, fit.rms, _denominator_norm(relocation.fit.poles, fit.poles)))
        if best is None or fit.cost < best.cost:
            best = fit
        if len(placements) == n2 or iterations[-1].c_norm <= epsilon:
            break
        relocation = relocate(fit, relaxed)
    hardest = max(placements, key=lambda placement: len(placement.routes))
    result = Fit(best.model(), hardest.route, hardest.first_solve_in_region, history=history_of(iterations))
    return polished(result, problem, target) if polish else result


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
    takes_region=True,
    check=check_order,
)
