"""From the user's goal to a fit: searches whose weights come ever nearer to the inverse of the allowed errors.

The first search serves the absolute tolerance, and needs no knowledge of the noise. If it cannot meet that, its residual
gives σ, and the search is repeated with weights for it. If the readings miss their tolerance, their weights are added.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..fitting.holdout import are_poles_fixed
from ..fitting.noise import NOISE_PEAKS, Noise, has_given_noise, noise_left_by, noise_of
from ..fitting.readings import Readings
from ..fitting.target import Target
from ..fitting.tolerances import Tolerances
from ..fitting.weights import AllowedErrors
from ..models.samples import response_at
from ..parameters import DEFAULT_TOL
from ..supervision import report, should_stop
from .criterion import spent_share, unseen_error
from .loop import Search, Step
from .structure import Candidate, F, Structure

_MOST_ROUNDS = 6
# The factors by which the weights must change, one against another, to be worth a new fit and a new search.
_WORTH_A_FIT = 1.3
_WORTH_A_SEARCH = 3.0
_HEADROOM = 0.7  # of the relative tolerance: a pole or two more now leave room for what passivity will cost
_ALLOWED_LOSS = 1.1  # of an absolute error that misses its tolerance, for the sake of the readings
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
        """False if only the other fit meets the tolerances."""
        limits = self.tolerances
        return not limits or limits.are_met_by(fit.model()) or not limits.are_met_by(other.model())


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
    search = Search(structure)
    tolerances = goal.tolerances
    samples = goal.stated.samples
    noise = noise_of(samples)
    allowed = _first_allowed_errors(goal, noise)
    meets = tolerances and _test_of(replace(tolerances, readings=None))
    start = structure.start(allowed.target(len(samples.omega) / 10) if allowed.std.any() else goal.stated)
    fit = search.run(start, noise.level, meets)
    if goal.follows_noise:
        fit, allowed, noise = _with_noise_weights(search, fit, allowed, meets)
    if tolerances and tolerances.readings and allowed.widening:
        fit = _with_readings(search, fit, allowed, tolerances)
    better = fit if should_stop() else structure.converged(fit)
    return Found(
        structure,
        better if better is fit or goal.is_no_further_with(better, fit) else fit,
        noise,
        search.steps,
    )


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


def _test_of(tolerances: Tolerances) -> Callable[[F], bool]:
    """A fit with nearly as many unknowns as equations meets any samples, so its error elsewhere must be small too."""

    def meets(fit: F) -> bool:
        if fit.rms > tolerances.tol * float((fit.data.weights / tolerances.target.weights).max()):
            return False
        model = fit.model()
        elsewhere = tolerances.target.rms_error(model) * unseen_error(fit) / (fit.rms or 1)
        return elsewhere <= tolerances.tol and tolerances.are_met_by(model)

    return meets


def _with_noise_weights(
    search: Search[F], fit: F, allowed: AllowedErrors, meets: Callable[[F], bool] | None
) -> tuple[F, AllowedErrors, Noise]:
    """Iteratively reweighted least squares, which alternates between the model and the likeliest σ."""
    samples = allowed.stated.samples
    structure = search.structure
    noise = noise_of(samples)
    for _ in range(_MOST_ROUNDS):
        if should_stop() or (meets and meets(fit)):
            break
        smooth = fit if noise.is_rounding else structure.without_lone_peaks(fit)
        noise = noise_left_by(response_at(smooth.model(), samples), samples, 1 - spent_share(smooth))
        before = allowed
        allowed = replace(allowed, std=noise.std).widened_for(smooth.model())
        if has_given_noise(samples):
            allowed = replace(allowed, widening=min(allowed.widening, before.widening))
        change = _spread(allowed.absolute / before.absolute)
        if change < _WORTH_A_FIT:
            break
        is_affordable = fit.size < structure.affordable_size
        fit = structure.refitted(fit, allowed.target(fit.size), is_affordable)
        if not is_affordable:
            break
        if change > _WORTH_A_SEARCH:
            fit = search.run(fit, noise.level, meets, structure.affordable_size)
    return fit, allowed, noise


def _spread(factors: RealArray) -> float:
    return float(factors.max() / factors.min())


def _with_readings(search: Search[F], first: F, allowed: AllowedErrors, tolerances: Tolerances) -> F:
    """With the weights of the readings too. The absolute error is never given up for them.

    Least squares does not bound the largest error, so samples that still miss get more weight, as in Lawson's algorithm.
    """
    readings = _with_losses(tolerances.readings, first)
    absolute = replace(allowed, widening=max(allowed.widening, 1))
    allowed = replace(allowed, readings=readings, rtol=tolerances.rtol)
    is_met = tolerances.absolute_ratios(first.model()).max() <= 1
    judge = tolerances.target if is_met else absolute.target(np.inf)
    limit = tolerances.tol if is_met else _ALLOWED_LOSS * judge.largest_error(first.model())
    most_rms = np.inf if is_met else _ALLOWED_LOSS * judge.rms_error(first.model())
    limits = Tolerances(judge, limit, readings, tolerances.rtol * absolute.widening)

    def miss(fit: F) -> float:
        return float(limits.relative_ratios(fit.model()).max())

    if miss(first) <= 1 or should_stop():
        return first
    structure = search.structure
    is_affordable = first.size < structure.affordable_size
    fit = structure.refitted(first, allowed.target(first.size), is_affordable)
    if is_affordable:
        aim = replace(limits, leeway=_HEADROOM)
        fit = search.run(fit, noise_of(judge.samples).level, _test_of(aim), structure.affordable_size)
    best = first
    emphasis = np.ones(len(judge.weights))
    for _ in range(_MOST_ROUNDS):
        model = fit.model()
        report("weighting small values", len(fit.poles), fit.rms)
        errors = limits.absolute_ratios(model)
        is_harmless = errors.max() <= 1 and judge.rms_error(model) <= most_rms
        if is_harmless and miss(fit) <= max(1, miss(best) * (_HEADROOM if best is first else 1)):
            best = fit
        if miss(best) <= 1 or miss(fit) > miss(first) or should_stop():
            break
        misses = limits.relative_ratios(model).max(axis=1)
        ratios = np.maximum(errors, misses / max(1, misses.max() / 1.6))
        emphasis *= (ratios / 0.8).clip(1, 4)
        fit = structure.refitted(fit, allowed.target(first.size, emphasis), is_affordable)
    return best


def _with_losses(readings: Readings | None, fit: F) -> Readings:
    """A part's losses are a small share of its impedance, and the next thing that its user reads."""
    assert readings is not None
    return readings.with_losses() if readings.is_two_terminal and fit.size <= _ORDER_OF_A_PART else readings
