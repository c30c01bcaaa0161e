"""The method `auto` with real poles: the fewest that meet the tolerances, or else the order that BIC chooses."""

from dataclasses import replace

import numpy as np

from ...arrays import Array, ComplexArray
from ...contract import Fit, Problem
from ...finishing.real_poles import with_real_poles
from ...fitting.noise import NOISE_PEAKS, noise_of
from ...fitting.real_poles import RealFit, RealPoleSearch, has_positive_sections
from ...fitting.relative_weights import relative_target
from ...fitting.target import Target
from ...fitting.tolerances import Tolerances
from ...parameters import MAX_ORDER

_HEADROOM = 0.9  # of the tolerances, for the errors between the samples


def fit_real_poles(
    problem: Problem, target: Target, order: int | None, limits: Tolerances | None, dc: str, passivity: str
) -> Fit:
    """`target` has the user's weights. `order` is a cap, and without `limits` the most accurate fit is taken."""
    if limits and limits.readings:
        # A sample whose noise is above `tol` must not drown those that `rtol` holds.
        weights = target.value_weights.min(axis=1)
        least = np.minimum(weights, limits.tol / (NOISE_PEAKS * noise_of(target.samples).level + 1e-300))
        target = relative_target(
            target.samples, limits.readings, limits.tol, limits.rtol, target.proportional, least
        )

    def choose(search: RealPoleSearch) -> RealFit:
        fits = []
        for fit in search.fits(order or MAX_ORDER):
            if limits and limits.ratios(fit.model()).max() <= _HEADROOM:
                return fit
            fits.append(fit)
        return min(fits, key=_information_criterion if limits else lambda each: each.score)

    fit = with_real_poles(problem, target, choose, limits.tol if limits else None, dc, passivity)

    def shift_without(held: Array) -> ComplexArray:
        is_positive = problem.network is not None and has_positive_sections(fit.model)
        search = RealPoleSearch(target.subset(~held), problem.region, is_positive)
        s = target.samples.s[held]
        return search.refined(-fit.model.poles.real).model()(s) - fit.model(s)

    return replace(fit, shift_without=shift_without)


def _information_criterion(fit: RealFit) -> float:
    """Schwarz's BIC for each equation. A pole and its residues are 1 + entries unknowns."""
    samples, entries = fit.data.samples.columns.shape
    equations = 2 * samples * entries
    unknowns = len(fit.poles) * (1 + entries)
    return float(2 * np.log(max(fit.score, 1e-300)) + unknowns * np.log(equations) / equations)
