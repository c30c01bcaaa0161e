"""Making a fit with delays larger or smaller by one step."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array, RealArray
from ..fitting import pole_edits
from ..fitting.regularized_fit import RegularizedFit
from ..models.poles import PoleSet
from ..models.samples import Samples
from ..numerics.least_squares import as_real
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from .arrivals import Arrival
from .linear_fit import DelayFit
from .refinement import SHORTEST_DELAY, optimized, refined
from .structure import Terms

_WEAKEST_ARRIVAL = (
    0.2  # of the best one's gain; weaker ones may only be its error, and wait for the next round
)
_CHARGE_PER_UNKNOWN = 2.5  # Akaike's criterion has 2, and is known to let too many in
_STEPS = 3  # of descent after an edit; the next edit moves everything again


def charge(fit: DelayFit, unknowns: float, delays: int) -> float:
    """What these must take off the squared error, in variances of the residual, to be more than a fit of noise.

    An unknown takes off one variance in any case. A delay is the best of many times, and the best of n takes 2 ln n.
    """
    return _CHARGE_PER_UNKNOWN * unknowns + 3 * math.log(fit.data_residual.shape[1]) * delays


def least_gain(fit: DelayFit, entries: Array) -> float:
    """What a term must take off the squared error of these entries."""
    equations = 2 * fit.data_residual.shape[1]
    freedom = np.maximum(equations - fit.structure.unknowns, 1)
    variances = fit.squared_errors / freedom
    # The mean over all entries keeps terms out of those that are too small to matter.
    variance = max(variances[entries].mean(), variances.mean())
    return float(variance * len(entries) * charge(fit, len(fit.structure.shared), delays=1))


def with_arrivals(fit: DelayFit, arrivals: list[Arrival], region: Region) -> DelayFit | None:
    """With the strongest of these terms; None if none of them pays."""
    paying = [each for each in arrivals if each.gain > least_gain(fit, each.entries)]
    if not paying:
        return None
    structure = fit.structure
    for each in paying:
        if each.gain >= _WEAKEST_ARRIVAL * paying[0].gain:
            structure = structure.with_term(each.delay, each.entries)
    # The first terms have met no poles yet that suit them.
    return optimized(fit.refitted(structure), region, 0 if fit.structure.n_delays else 2, _STEPS)


def with_shared_poles(fit: DelayFit, count: int, region: Region) -> DelayFit:
    """With so many more poles in every term, starting well damped and where the error is."""
    omega = fit.data.samples.omega
    places = pole_edits.pairs_at_the_error(fit.data_residual, omega, count - count // 2).upper
    places = places + 2 * places.real
    added = PoleSet(-np.abs(places[: count % 2]), places[count % 2 :])
    structure = replace(fit.structure, shared=fit.structure.shared + reflect_inside(region, added))
    return optimized(fit.refitted(structure), region, 3, _STEPS)


def with_own_poles(fit: DelayFit, count: int, region: Region) -> DelayFit:
    """With so many more poles in the undelayed term, from a plain fit of what the shared poles leave."""
    structure = fit.structure
    target = fit.data
    samples = target.samples
    coefficients = fit.coefficients[0].copy()
    coefficients[structure.shared_rows] = 0
    own_part = (coefficients.T @ as_real(fit.functions)).view(complex)[:, : len(samples.omega)]
    rest = Samples(
        samples.omega, (fit.data_residual / fit.weights + own_part).T.reshape(samples.values.shape)
    )
    plain = RegularizedFit.at_error(replace(target, samples=rest), structure.own, fit.rms)
    plain = pole_edits.optimized(pole_edits.resized(plain, len(structure.own) + count, region), region, 0)
    support = structure.support.copy()
    support[0] |= fit.squared_errors > 0.2 * fit.squared_errors.max()
    return refined(fit.refitted(replace(structure, own=plain.poles, support=support)), region, 1)


def term_losses(fit: DelayFit, paths: list[Array]) -> RealArray:
    """How much the cost rises without each term (rows) of each path (columns). It is infinite for no term."""
    by_entry = np.full(fit.structure.support.shape, np.inf)
    for index, block in enumerate(fit.blocks):
        chosen = [block.term_of == term for term in block.terms]
        by_entry[np.ix_(block.terms, block.entries)] = fit.losses(chosen, index)
    return np.column_stack([by_entry[:, entries].sum(axis=1) for entries in paths])


def without_terms(structure: Terms, dropped: Array, paths: list[Array]) -> Terms:
    """`dropped` has a row for each term and a column for each path."""
    support = structure.support.copy()
    for entries, is_dropped in zip(paths, dropped.T, strict=True):
        support[np.ix_(is_dropped, entries)] = False
    return structure.with_terms(structure.delays, support)


def pruned(fit: DelayFit, paths: list[Array], least: float) -> DelayFit:
    """Without the terms that take less than `least` off the squared error, or less than `least_gain`."""
    delays = fit.structure.delays
    if (delays[1:] <= SHORTEST_DELAY).any():
        fit = fit.refitted(
            fit.structure.with_terms(delays * (delays > SHORTEST_DELAY), fit.structure.support)
        )
    while True:
        losses = term_losses(fit, paths)
        limits = np.array([max(least, least_gain(fit, entries)) for entries in paths])
        # Two terms may stand in for each other, so each path loses one at a time.
        dropped = (losses == losses.min(axis=0)) & (losses < limits)
        if not dropped.any():
            return fit
        fit = fit.refitted(without_terms(fit.structure, dropped, paths))


def without_weakest_pole(fit: DelayFit) -> Terms | None:
    """Without the real pole or the pair that does least for each of its poles. One shared pole always stays."""
    poles = fit.poles
    reals = len(poles.real)
    rows = [[k] if k < reals else [k, k + len(poles.upper)] for k in range(len(poles.distinct))]
    losses = np.zeros(len(rows))
    for index, block in enumerate(fit.blocks):
        losses += fit.losses([np.isin(block.function_of, each) for each in rows], index).sum(axis=1)
    losses[reals:] /= 2
    smaller = (fit.structure.without_pole(int(index)) for index in np.argsort(losses, kind="stable"))
    return next((each for each in smaller if len(each.shared)), None)


def without_covered_terms(structure: Terms, span: float) -> Terms:
    """Without the terms that start within `span` of an earlier one of their entry, which more poles can replace."""
    structure = structure.with_terms(structure.delays, structure.support)
    support = structure.support.copy()
    latest = np.full(support.shape[1], -np.inf)
    for delay, has_term in zip(structure.delays, support, strict=True):
        has_term &= delay - latest > span
        latest[has_term] = delay
    return structure.with_terms(structure.delays, support)


def with_joined_delays(structure: Terms, distance: float) -> Terms:
    """Delays of different entries that are within this distance become one, the earliest of them."""
    structure = structure.with_terms(structure.delays, structure.support)
    delays = structure.delays.copy()
    for term in range(1, len(delays)):
        joined = delays[:term] == delays[term - 1]
        is_taken = (structure.support[:term][joined] & structure.support[term]).any()
        if delays[term] - delays[term - 1] <= distance and not is_taken:
            delays[term] = delays[term - 1]
    return structure.with_terms(delays, structure.support)
