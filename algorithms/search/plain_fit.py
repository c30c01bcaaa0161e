"""The search for a model without delays, and the weights that its noise gives to other methods."""

from dataclasses import replace

import numpy as np

from ..fitting.noise import SMOOTH_NOISE, has_given_noise, noise_of
from ..fitting.regularized_fit import RegularizedFit
from ..fitting.target import Target, make_target
from ..fitting.tolerances import Tolerances
from ..fitting.weights import AllowedErrors
from ..memoization import memoized
from ..models.poles import PoleSet
from ..models.samples import Samples, response_at
from ..parameters import DEFAULT_TOL, MAX_ORDER
from ..regions.region import Region
from ..supervision import should_stop
from .loop import FEWEST_ADDED
from .reweighting import Found, Goal, best_fit
from .sub_bands import WideBand


@memoized
def plain_fit(
    stated: Target, goal: Goal, region: Region, most_poles: int, start: PoleSet | None
) -> Found[RegularizedFit]:
    """`stated` is that of the goal, and keeps the result for trials that differ only in their finishing steps."""
    tol = goal.tolerances.tol if goal.tolerances else 0.0
    found = best_fit(WideBand(region, most_poles, tol, start), goal)
    if goal.tolerances is None and goal.follows_noise and _hides_a_misfit(found, stated):
        return _from_a_free_search(found, stated, region)
    return found


def _hides_a_misfit(found: Found[RegularizedFit], stated: Target) -> bool:
    """Whether the fit leaves more than noise at some values, and yet little more than the noise in all."""
    model, noise = found.fit.model(), found.noise
    if noise.is_rounding or found.fit.size >= found.structure.affordable_size or should_stop():
        return False
    errors = response_at(model, stated.samples) - stated.samples.values
    is_near = np.mean(np.abs(errors) ** 2) <= SMOOTH_NOISE**2 * np.mean(noise.std**2)
    return bool(is_near and AllowedErrors(stated, DEFAULT_TOL, noise.std).widened_for(model).widening)


def _from_a_free_search(
    found: Found[RegularizedFit], stated: Target, region: Region
) -> Found[RegularizedFit]:
    """A fit of a given order may spend poles on strong noise and lack a weak mode, or bend towards outliers.

    A search with poles to spare tells these apart. Its fit is taken if the order is enough for it.
    """
    order, tol = found.fit.size, float(found.noise.level.min())
    goal = Goal(stated, Tolerances(stated, tol), follows_noise=True)
    free = best_fit(WideBand(region, 2 * order + FEWEST_ADDED, tol), goal)
    if free.fit.size > order:
        return found
    return replace(found, fit=found.structure.at_order([free.fit]), noise=free.noise)


@memoized
def noise_target(samples: Samples, proportional: bool) -> Target:
    """The problem of `weight=noise`, with the weights 1/σ. The rounding of computed data needs no weights."""
    stated = make_target(samples, "uniform", proportional)
    noise = noise_of(samples)
    if samples.is_real and not (noise.is_rounding or has_given_noise(samples)):
        goal = Goal(stated, Tolerances(stated, DEFAULT_TOL), follows_noise=True)
        noise = plain_fit(stated, goal, Region(), MAX_ORDER, None).noise
    if noise.is_rounding:
        return stated
    return AllowedErrors(stated, DEFAULT_TOL, np.maximum(noise.std, 1e-100), widening=0).target(order=20)
