"""The structure of a model with few states, for the one search.

It starts from a fit with common poles, which shows what the response is, and seeks fewer states that do as well.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..fitting.exact_dc import with_heavy_dc_weight
from ..fitting.pole_edits import pairs_at_the_error
from ..fitting.regularized_fit import penalty_frequencies
from ..fitting.target import Target
from ..models.model import Model, StateSpaceModel
from ..models.poles import PoleSet
from ..models.samples import Samples, response_at
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from ..search.loop import NEAR_MISS
from ..search.structure import Structure
from ..supervision import report, should_stop
from .fit import TermsFit, refined
from .terms import Terms
from .truncation import Balanced, strongest, without_one

_ANCHOR = 0.02  # as the regularization of `RegularizedFit`
# What refining a truncation usually gains, and at most. They set only where the search starts.
_GAIN_OF_REFINING = 2.0
_MOST_GAIN_OF_REFINING = 10.0
_STRIDE = 0.12  # of the states, that one step adds or drops
_FINEST_STRIDE = 0.03
_SPARE_STATES = 4
_MOST_EXCHANGES = 4
_MOST_EXCHANGED = 600  # unknowns; among more, a single pair hardly matters


@dataclass(frozen=True, eq=False)
class StatesFit:
    """A `TermsFit`, judged by its errors on `data`, whose samples are its first rows."""

    data: Target
    inner: TermsFit

    @property
    def poles(self) -> PoleSet:
        return self.inner.poles

    @cached_property
    def data_residual(self) -> ComplexArray:
        count = len(self.data.weights)
        errors = self.inner.errors[:, :count] + self.data.entries - self.inner.target.entries[:, :count]
        return errors * self.data.value_weights.T

    @cached_property
    def rms(self) -> float:
        return float(np.linalg.norm(self.data_residual) / np.sqrt(self.data_residual.size))

    @property
    def score(self) -> float:
        return self.rms if np.isfinite(self.rms) else np.inf

    @property
    def size(self) -> int:
        return len(self.poles)

    @property
    def unknowns(self) -> float:
        """c and b share a scale. The entries of reciprocal data come twice, and so each unknown counts twice."""
        terms = self.inner.terms
        return (
            len(terms) * (terms.c.shape[1] + terms.b.shape[1]) + self.data.constant * terms.residues[0].size
        )

    def model(self) -> StateSpaceModel:
        return self._model

    @cached_property
    def _model(self) -> StateSpaceModel:
        return self.inner.model()


@dataclass(eq=False)
class RankOneResidues(Structure[StatesFit]):
    """Fits whose poles have one state each.

    Attributes
    ----------
    full : Model
        The fit with common poles, without a term in s. Where there are no samples, the response is held near its own.
    terms : Terms
        Those of `full`, for the rotated ports of the target.
    is_near : callable
        Whether a model's RMS error is near enough to that of `full`, whatever the criterion says.
    ratios : callable or None
        A model's error at each sample, over its tolerance.
    follows_full : bool
        Whether to fit the response of `full` in place of the samples. That is for a model that passivity has moved
        away from them: a fit of the samples would be judged by an accuracy that it cannot keep.
    keeps_real_poles : bool
        Balancing may make poles complex, so it is not used.
    keeps_dc : bool
        Whether the first sample, at 0 Hz, is to be kept.
    states : int or None
        The number that the user gave.
    """

    full: Model
    terms: Terms
    region: Region
    is_near: Callable[[Model], bool]
    ratios: Callable[[Model], RealArray] | None = None
    follows_full: bool = False
    keeps_real_poles: bool = False
    keeps_dc: bool = False
    states: int | None = None
    patience: float = 1
    tried: list[StatesFit] = field(default_factory=list)

    def start(self, target: Target) -> StatesFit:
        """About the smallest truncation that refining makes as good as `full`."""
        self._data = target
        self._peak = np.linalg.norm(target.samples.columns, axis=1).max()
        self._anchor_weight = target.rms_error(self.full) * np.sqrt(_ANCHOR * target.samples.values.size)
        self._truncated = self._truncations(self.objective_of(target, self.follows_full), self.terms)
        if self.states:
            return self._optimized(self._resized(self._truncated, self.states))
        error_of_full = max(target.rms_error(self.full), 1e-300)

        @cache
        def excess(states: int) -> float:
            fit = StatesFit(target, self._truncated(states))
            return min(fit.score / error_of_full, self._miss(fit))

        # Doubled, because large models are slow to evaluate. Reflected poles may keep all truncations from the goal.
        most = 2
        while most < len(self.terms) and excess(most) > _GAIN_OF_REFINING:
            if (
                excess(most) < _MOST_GAIN_OF_REFINING
                and excess(2 * most) > excess(most) / _GAIN_OF_REFINING**0.5
            ):
                break
            most *= 2
        limit = max(_GAIN_OF_REFINING, 1.2 * excess(most))
        sizes = range(most // 2 + 1, min(most, len(self.terms)), 1 + most // 64)
        states = [*sizes, most][bisect_left(sizes, True, key=lambda each: excess(each) <= limit)]
        fit = self._optimized(self._truncated(states))
        while not (self.is_near(fit.model()) or should_stop()) and (larger := self.larger([fit])):
            fit = larger
        return fit

    def larger(self, fits: list[StatesFit]) -> StatesFit | None:
        size = fits[-1].size
        if self.states or size >= len(self.terms):
            return None
        fit = self._optimized(self._truncated(size + max(2, round(_STRIDE * size))))
        return fit if fit.size > size else None

    def smallest(self, fit: StatesFit, accepts: Callable[[StatesFit], bool]) -> StatesFit:
        """States are dropped in strides that halve when one fails."""
        stride = max(2, 2 * round(_STRIDE * fit.size / 2))
        truncated = self._truncations(fit.inner.target, fit.inner.terms)
        while stride >= max(1, int(_FINEST_STRIDE * fit.size)) and not should_stop():
            smaller = self._optimized(truncated(fit.size - stride)) if stride < fit.size else None
            if smaller and self.is_near(smaller.model()) and accepts(smaller):
                fit, truncated = smaller, self._truncations(smaller.inner.target, smaller.inner.terms)
            else:
                stride = 2 * (stride // 4) or stride // 2
        return fit

    def with_room(self, fit: StatesFit, share: float) -> StatesFit:
        """For a fit that a constraint has spoilt: one with about this share of the dropped states back."""
        added = max(2, round(share * (len(self.terms) - fit.size)))
        near = [each for each in self.tried if added <= each.size - fit.size <= 2 * added]
        good = [each for each in near if (self._miss(each) <= 1 if self.ratios else each.rms <= fit.rms)]
        return (
            min(good, key=lambda each: each.size)
            if good
            else self._optimized(self._truncated(fit.size + added))
        )

    def at_order(self, fits: list[StatesFit]) -> StatesFit:
        """The descent is local. So states are added and dropped again, a pair at a time, for as long as that pays."""
        best = self.converged(fits[-1])
        larger = self._resized(self._truncated, best.size + 2 * _SPARE_STATES)
        for attempt in range(_MOST_EXCHANGES):
            if should_stop() or best.inner.terms.unknowns > _MOST_EXCHANGED:
                break
            other = self.converged(self._thinned(larger, best.size))
            has_paid = other.inner.cost < 0.98 * best.inner.cost
            best = min(best, other, key=lambda each: each.inner.cost)
            if attempt and not has_paid:
                break
            larger = self._with_more(best.inner, best.size + _SPARE_STATES)
        return best

    def _thinned(self, inner: TermsFit, states: int) -> StatesFit:
        """A truncation's error says little of where it descends to, so several are tried for each pair."""
        fit = self._optimized(inner)
        while fit.size > states:
            size = max(fit.size - 2, states)
            fewer = (TermsFit(inner.target, each) for each in without_one(fit.inner.terms, self._data, 3))
            starts = [
                self._truncations(fit.inner.target, fit.inner.terms)(size),
                *(each for each in fewer if len(each.terms) <= size),
            ]
            tried = (refined(self._with_more(each, size), self.region, steps=3, stall=0) for each in starts)
            fit = self._optimized(min(tried, key=lambda each: each.cost))
        return fit

    def refitted(self, fit: StatesFit, target: Target, moves_poles: bool = True) -> StatesFit:
        inner = self.anchored(self.objective_of(target, self.follows_full), fit.inner.terms)
        return StatesFit(target, refined(inner, self.region, steps=2, stall=1e-2))

    def converged(self, fit: StatesFit) -> StatesFit:
        return replace(fit, inner=refined(fit.inner, self.region, steps=40, stall=2e-3))

    def anchored(self, objective: Target, terms: Terms) -> TermsFit:
        """With rows that hold the response near that of `full` where these poles could peak unseen by the samples."""
        is_sample = np.arange(len(objective.weights)) < len(objective.weights) - objective.n_penalized
        objective = replace(objective.subset(is_sample), n_penalized=0)
        sampled = objective.samples.omega
        own, fixed = (
            penalty_frequencies(each, sampled)[0] for each in (terms.poles, PoleSet.of(self.full.poles))
        )
        # A row that followed a pole below the band would keep it from becoming an integrator.
        omega = np.union1d(own[own >= sampled[0]], fixed[fixed < sampled[0]])
        omega = omega[omega > 0] if sampled[0] == 0 else omega
        values = self.full(1j * omega)
        sizes = np.linalg.norm(values, axis=(1, 2)).clip(min=self._peak)
        return TermsFit(objective.with_penalty(omega, self._anchor_weight / sizes, values), terms)

    def objective_of(self, target: Target, follows_full: bool) -> Target:
        if follows_full:
            target = replace(
                target, samples=Samples(target.samples.omega, response_at(self.full, target.samples))
            )
        return with_heavy_dc_weight(target) if self.keeps_dc and target.samples.omega[0] == 0 else target

    def _truncations(self, objective: Target, terms: Terms) -> Callable[[int], TermsFit]:
        """From a number of states to the better of the two starts with at most so many."""
        balanced = None if self.keeps_real_poles else Balanced(terms, self._data, self.region)

        def truncated(states: int) -> TermsFit:
            starts = [
                strongest(terms, self._data, states),
                *([balanced.truncated(states)] if balanced else []),
            ]
            fits = (self.anchored(objective, each) for each in starts if len(each))
            return min(fits, key=lambda each: np.nan_to_num(each.cost, nan=np.inf))

        return truncated

    def _resized(self, truncated: Callable[[int], TermsFit], states: int) -> TermsFit:
        return self._with_more(truncated(states), states)

    def _with_more(self, fit: TermsFit, states: int) -> TermsFit:
        """With terms where the error is, each along the strongest direction of the error there."""
        samples = self._data.samples
        while (missing := states - len(fit.terms)) > 0:
            errors = fit.errors[:, : len(samples.omega)] * self._data.value_weights.T
            pole = pairs_at_the_error(np.abs(errors) ** 2, samples.omega, 1)
            if missing == 1 or self.keeps_real_poles:
                pole = PoleSet(-np.abs(pole.upper), np.empty(0, complex))
            pole = reflect_inside(self.region, pole)
            fraction = self._data.value_weights.T / (samples.s - pole.distinct[0])
            residue = np.sum(errors * fraction.conj(), axis=1) / np.sum(np.abs(fraction) ** 2, axis=1)
            shaped = residue.reshape(1, *samples.values.shape[1:]) + 1e-100  # a zero would give no term
            added = strongest(
                Terms.of(pole.distinct, shaped, fit.terms.signs is not None), self._data, len(pole)
            )
            fit = refined(TermsFit(fit.target, fit.terms + added), self.region, steps=1, stall=0)
        return fit

    def _miss(self, fit: StatesFit) -> float:
        return float(self.ratios(fit.model()).max()) if self.ratios else np.inf

    def _optimized(self, inner: TermsFit) -> StatesFit:
        """Least squares does not bound the largest error, so samples that nearly meet a tolerance get more weight."""
        inner = refined(inner, self.region, steps=3, stall=0.05)
        inner = refined(self.anchored(inner.target, inner.terms), self.region, steps=5, stall=0.05)
        fit = StatesFit(self._data, inner)
        for _ in range(3):
            if not (self.ratios and not self.states and 1 < self._miss(fit) <= NEAR_MISS):
                break
            target = fit.inner.target
            factors = np.pad(self.ratios(fit.model()) / 0.8, (0, target.n_penalized)).clip(1, 3) ** 2
            inner = TermsFit(replace(target, weights=target.weights * factors), fit.inner.terms)
            fit = StatesFit(self._data, refined(inner, self.region, steps=2, stall=0.05))
        self.tried.append(fit)
        report("dropping states", fit.size, fit.rms)
        return fit
