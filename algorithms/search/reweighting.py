"""From the user's goal to a fit: searches whose weights come ever nearer to the inverse of the allowed errors.

The first search serves the absolute tolerance, and needs no knowledge of the noise. If it cannot meet that, its
residual gives σ, and the search is repeated with weights for it. If the readings miss their tolerance, their weights
are added.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..fitting.holdout import are_poles_fixed
from ..fitting.noise import NOISE_PEAKS, Noise, has_given_noise, noise_left_by, noise_of
from ..fitting.target import Target
from ..fitting.tolerances import Tolerances
from ..fitting.weights import AllowedErrors
from ..models.model import Model
from ..models.samples import response_at
from ..parameters import DEFAULT_TOL
from ..supervision import report, should_stop
from .criterion import spent_share
from .loop import NEAR_MISS, Search, Step
from .residual import MOSTLY, residual_shares
from .structure import Candidate, F, Structure

_MOST_ROUNDS = 6
# The shares of the weighted squared error that new weights must move, to be worth a new fit and a new search.
_WORTH_A_FIT = 0.03
_WORTH_A_SEARCH = 0.25
_HEADROOM = 0.75  # of a tolerance: the aim leaves room for what passivity will cost
_ALLOWED_LOSS = 1.1  # of an absolute error that misses its tolerance, for the sake of the readings
_LOSS_FOR_OPEN_READINGS = 10.0
_FEW_MORE = 12  # poles, for the readings of data whose errors keep any model from the absolute tolerance
_SLOW_POLES = (0.4, 0.15, 0.05)  # shares of the first sample's frequency that slower poles are tried at
_LOSS_FOR_DC = 1.3  # the factor on the RMS error that this may cost
_ORDER_OF_A_PART = 24  # with more poles, a one-port is an antenna or a line


@dataclass(frozen=True)
class Goal:
    """What the user asks of a fit.

    Attributes
    ----------
    stated : Target
        The samples with the user's weights.
    tolerances : Tolerances or None
        None if only the order is given.
    follows_noise : bool
        Whether the weights may be changed to suit the noise.
    """

    stated: Target
    tolerances: Tolerances | None = None
    follows_noise: bool = False

    def is_no_further_with(self, fit: Candidate, other: Candidate) -> bool:
        """False if only the other fit meets the tolerances, or the absolute one."""
        if not (limits := self.tolerances):
            return True
        pairs = ((each, each.are_met_by(other.model())) for each in (limits, replace(limits, readings=None)))
        return all(each.are_met_by(fit.model()) for each, was_met in pairs if was_met)


@dataclass(frozen=True, eq=False)
class Found(Generic[F]):
    """The result of `best_fit`, with the noise that it shows."""

    structure: Structure[F]
    fit: F
    noise: Noise
    steps: list[Step]

    @property
    def history(self) -> dict[str, RealArray]:
        return dict(zip(Step._fields, np.array(self.steps, float).T, strict=True))

    def shift_without(self, held: Array) -> ComplexArray:
        """How the response at the samples of this mask changes without them. The search is not repeated."""
        fit = self.fit
        second = self.structure.refitted(
            fit, fit.data.subset(~held), not are_poles_fixed(len(held), len(fit.poles))
        )
        s = fit.data.samples.s[held]
        return second.model()(s) - fit.model()(s)


def best_fit(structure: Structure[F], goal: Goal) -> Found[F]:
    tolerances = goal.tolerances
    noise = noise_of(goal.stated.samples)
    allowed = _first_allowed_errors(goal, noise)
    miss = (
        _absolute_miss(goal.stated, allowed.tol, noise if goal.follows_noise else None)
        if tolerances
        else None
    )
    search = Search(structure, miss, noise.level, allowed.tol)
    fit = search.run(structure.start(allowed.target(order=40) if allowed.std.any() else goal.stated))
    search = replace(search, most_size=structure.affordable_size)
    if goal.follows_noise:
        fit, allowed, noise = _with_noise_weights(search, fit, allowed)
    if tolerances and tolerances.readings and allowed.widening:
        fit = _with_readings(search, fit, allowed, tolerances)
        fit = _with_losses(search, fit, allowed, tolerances)
    better = fit if should_stop() else structure.converged(fit)
    fit = better if better.rms < fit.rms and goal.is_no_further_with(better, fit) else fit
    return Found(structure, _without_slow_poles(structure, fit, goal), noise, search.steps)


def _without_slow_poles(structure: Structure[F], fit: F, goal: Goal) -> F:
    """Far below the band, a pole's place hardly shows in the samples, and yet it decides the response at 0 Hz.

    So such poles are moved up towards the band, as far as the samples allow.
    """
    sizes, lowest = np.abs(fit.poles.distinct), fit.data.samples.omega[0]
    # Each pole is moved by another factor, so that no two meet.
    stagger = 0.5 ** np.argsort(np.argsort(-np.where(sizes < _SLOW_POLES[0] * lowest, sizes, -1)))
    for share in _SLOW_POLES:
        factors = np.where(sizes < share * lowest, share * lowest * stagger / (sizes + 1e-300), 1).clip(min=1)
        if goal.tolerances is None or not (factors > 2).any() or should_stop():
            break
        error = goal.stated.rms_error(fit.model())
        other = structure.at_poles(fit, fit.poles.moved_to(fit.poles.distinct * factors))
        before, after = (goal.tolerances.ratios(each.model()).max() for each in (fit, other))
        losses = other.rms / (fit.rms + 1e-300), goal.stated.rms_error(other.model()) / (error + 1e-300)
        if (
            losses[0] <= _allowed_loss(fit)
            and losses[1] <= _LOSS_FOR_DC
            and after <= max(1, _ALLOWED_LOSS * before * (before > 1))
        ):
            return other
    return fit


def _allowed_loss(fit: Candidate) -> float:
    """If only noise is left, the samples allow a rise of χ² by 4, which is two standard errors."""
    is_noise = residual_shares(fit.data_residual).noise > MOSTLY
    return math.sqrt(1 + 2 / fit.data_residual.size) if is_noise else _LOSS_FOR_DC


def _first_allowed_errors(goal: Goal, noise: Noise) -> AllowedErrors:
    """An estimate from the samples alone may take resonances for noise, so only its outliers are used at first."""
    tol = goal.tolerances.tol if goal.tolerances else DEFAULT_TOL
    if not goal.follows_noise:
        return AllowedErrors(goal.stated, tol)
    if has_given_noise(goal.stated.samples):
        return AllowedErrors(goal.stated, tol, noise.level, widening=float(goal.tolerances is not None))
    typical = NOISE_PEAKS * float(np.sqrt(np.mean(noise.level**2)))
    spikes = noise.spikes * (NOISE_PEAKS * noise.spikes > max(tol, typical))
    return AllowedErrors(goal.stated, tol, spikes, widening=max(typical / tol, 1))


def _miss_of(tolerances: Tolerances) -> Callable[[F], float]:
    """A fit with nearly as many unknowns as equations meets any samples, so its error elsewhere must be small too."""

    def miss(fit: F) -> float:
        if fit.rms > tolerances.tol * float((fit.data.weights / tolerances.target.weights).max()):
            return np.inf
        model = fit.model()
        elsewhere = tolerances.target.rms_error(model) / (1 - spent_share(fit))
        return max(elsewhere / tolerances.tol, float(tolerances.ratios(model).max()))

    return miss


def _absolute_miss(stated: Target, tol: float, noise: Noise | None) -> Callable[[F], float]:
    """No outlier is held to the tolerance."""
    if noise and (is_outlier := noise.spikes > tol).any():
        stated = Target.weighted(stated.samples, stated.value_weights * np.where(is_outlier, 1e-9, 1))
    return _miss_of(Tolerances(stated, tol))


def _with_noise_weights(search: Search[F], fit: F, allowed: AllowedErrors) -> tuple[F, AllowedErrors, Noise]:
    """Iteratively reweighted least squares, which alternates between the model and the likeliest σ."""
    samples = allowed.stated.samples
    structure = search.structure
    noise = noise_of(samples)
    for attempt in range(_MOST_ROUNDS):
        # Where some outliers are known, the fit may have met the tolerance by following others.
        if should_stop() or (search.miss and search.miss(fit) <= 1 and (attempt or not noise.outliers.any())):
            break
        smooth = fit if noise.is_exact else structure.without_lone_peaks(fit)
        model = smooth.model()
        noise = noise_left_by(response_at(model, samples), samples, 1 - spent_share(smooth))
        before = allowed
        allowed = replace(allowed, std=noise.std).widened_for(model)
        if search.miss and NOISE_PEAKS * noise.level.max() <= allowed.tol:  # the tolerance asks for no more
            allowed = replace(allowed, widening=max(allowed.widening, 1))
        if has_given_noise(samples):
            allowed = replace(allowed, widening=min(allowed.widening, before.widening))
        change = allowed.change_from(before, model)
        # The order was chosen with a rough σ, which matters if only the noise is left.
        needs_search = change > _WORTH_A_SEARCH or allowed.widening == 0 < before.widening
        if change < _WORTH_A_FIT and not needs_search:
            break
        fit = structure.refitted(fit, allowed.target(fit.size), fit.size < search.most_size)
        if fit.size >= search.most_size:
            break
        if needs_search:
            miss = search.miss and _absolute_miss(allowed.stated, allowed.tol, noise)
            search = replace(search, std=noise.level, miss=miss)
            fit = search.run(fit)
    return fit, allowed, noise


def _with_readings(search: Search[F], first: F, allowed: AllowedErrors, tolerances: Tolerances) -> F:
    """With the weights of the readings too. The absolute error is never given up for them.

    Least squares does not bound the largest error, so samples that miss get more weight (Lawson's algorithm).
    Poles are added once it is clear that weights alone will not do.
    """
    limits, most_rms = _limits_beside(first.model(), allowed, tolerances)
    allowed = replace(allowed, readings=tolerances.readings, rtol=tolerances.rtol)

    def miss(fit: F) -> float:
        return float(limits.relative_ratios(fit.model()).max())

    best = fit = first
    may_grow = is_affordable = first.size < search.most_size
    emphasis = np.ones(len(limits.target.weights))
    for attempt in range(_MOST_ROUNDS if is_affordable else 2):
        if miss(best) <= 1 or should_stop():
            break
        fit = search.structure.refitted(
            fit, allowed.target(first.size, emphasis), is_affordable or attempt > 0
        )
        if may_grow and miss(fit) > (1 if attempt and limits is tolerances else NEAR_MISS):
            may_grow = False
            aim = replace(limits, rtol=tolerances.rtol, leeway=_HEADROOM)
            most = search.most_size if limits is tolerances else min(search.most_size, first.size + _FEW_MORE)
            fit = replace(search, miss=_miss_of(aim), tol=0, most_size=most).run(fit)
        model = fit.model()
        errors = limits.absolute_ratios(model)
        report("weighting small values", len(fit.poles), fit.rms)
        is_harmless = errors.max() <= 1 and limits.target.rms_error(model) <= most_rms
        if is_harmless and miss(fit) <= max(1, min(miss(best), _HEADROOM * miss(first))):
            best = fit
        if miss(fit) > miss(first) and not may_grow:
            break
        misses = limits.relative_ratios(model).max(axis=1)
        emphasis *= (np.maximum(errors, misses / max(1, float(misses.max()) / NEAR_MISS)) / _HEADROOM).clip(
            1, 4
        )
    return best


def _limits_beside(model: Model, allowed: AllowedErrors, tolerances: Tolerances) -> tuple[Tolerances, float]:
    """The tolerances, widened if this model misses the absolute one, and the limit on the RMS error."""
    if replace(tolerances, counts_open_readings=False).are_met_by(model):
        # Only readings that the data leave open can miss, and those are not worth the digits of the others.
        return tolerances, _LOSS_FOR_OPEN_READINGS * tolerances.target.rms_error(model)
    if tolerances.absolute_ratios(model).max() <= 1:
        return tolerances, np.inf
    widened = replace(allowed, widening=max(allowed.widening, 1))
    judge = widened.target(order=np.inf)
    tol = _ALLOWED_LOSS * judge.largest_error(model)
    limits = Tolerances(judge, tol, tolerances.readings, tolerances.rtol * widened.widening)
    return limits, _ALLOWED_LOSS * judge.rms_error(model)


def _with_losses(search: Search[F], fit: F, allowed: AllowedErrors, tolerances: Tolerances) -> F:
    """A part's losses are a small share of its impedance, and the next thing that its user reads."""
    readings = tolerances.readings
    is_part = readings and readings.is_two_terminal and fit.size <= _ORDER_OF_A_PART
    if not (readings and is_part and tolerances.are_met_by(fit.model())):
        return fit
    tighter = replace(tolerances, readings=readings.with_losses())
    better = _with_readings(replace(search, most_size=2 * _ORDER_OF_A_PART), fit, allowed, tighter)
    return better if tighter.are_met_by(better.model()) else fit
