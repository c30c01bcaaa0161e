"""The search for a model without delays, and the weights that its noise gives to other methods."""

import numpy as np

from ..fitting.noise import has_given_noise, noise_of
from ..fitting.regularized_fit import RegularizedFit
from ..fitting.target import Target, make_target
from ..fitting.tolerances import Tolerances
from ..fitting.weights import AllowedErrors
from ..memoization import memoized
from ..models.poles import PoleSet
from ..models.samples import Samples
from ..parameters import DEFAULT_TOL, MAX_ORDER
from ..regions.region import Region
from .reweighting import Found, Goal, best_fit
from .sub_bands import WideBand


@memoized
def plain_fit(
    stated: Target, goal: Goal, region: Region, most_poles: int, start: PoleSet | None
) -> Found[RegularizedFit]:
    """`stated` is that of the goal, and keeps the result for trials that differ only in their finishing steps."""
    tol = goal.tolerances.tol if goal.tolerances else 0.0
    return best_fit(WideBand(region, most_poles, tol, start), goal)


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
