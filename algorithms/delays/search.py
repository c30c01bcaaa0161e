"""The structure of a model with delays, for the search.

Each step takes the edit that lowers the squared error most for the size that it adds: more delays, more poles in every
term, or more poles in the undelayed term. Terms that no longer pay are dropped.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..fitting.noise import noise_of
from ..fitting.regularized_fit import MAX_RELOCATED_POLES
from ..fitting.target import Target
from ..models.poles import PoleSet
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from ..search.criterion import Criterion
from ..search.structure import Structure
from ..supervision import should_stop
from . import edits
from .arrivals import ArrivalFinder
from .linear_fit import DelayFit
from .refinement import converged, optimized, refined
from .structure import POLES_PER_DELAY, Terms

_MOST_SHARED_POLES = 80
_EQUATIONS_PER_UNKNOWN = 3.5  # with fewer, a model only interpolates the samples
_SHARED_BEFORE_OWN = 6  # poles; until then every term gains from more
_ORDER_WITHOUT_DELAYS = 8  # if no delay has paid by then, none will
_SPAN_OF_A_POLE = 0.35  # cells of the impulse response; a pair that is spent on nothing else covers one
_STARTS = 4  # real poles across the band
_BETTER_START = 1.5  # a slower pole blurs the arrivals, so it must gain this much more
_NEGLIGIBLE_RISE = 1.005
_JOINED_WITHIN = (2.0, 0.5, 0.05)  # cells

Edit = Callable[[DelayFit], DelayFit | None]


def _criterion_of(fit: DelayFit) -> Criterion:
    return Criterion(fit, noise_of(fit.data.samples).level, DelayedPoles.strictness)


@dataclass(eq=False)
class DelayedPoles(Structure[DelayFit]):
    """Fits with delays, whose poles are in the region.

    Attributes
    ----------
    poles : PoleSet or None
        To start from.
    terms : Terms or None
        To start from, with their delays.
    most_poles, most_delays : int
    most_size : float
        The largest `Terms.size` that is worth having.
    most_work : float
        Summed over the edits, in the unit of `DelayFit.work`. The default is about 15 s, and the same on every machine.
    """

    finder: ArrivalFinder
    region: Region
    poles: PoleSet | None = None
    terms: Terms | None = None
    most_poles: int = MAX_RELOCATED_POLES
    most_delays: int = 1000
    most_size: float = math.inf
    most_work: float = 7e9
    patience: float = 3
    strictness: float = 0.5  # echoes that the samples do not resolve fill the impulse response, as noise does
    _work: float = 0.0
    _rates: dict[Edit, float] = field(default_factory=dict)

    @property
    def is_exhausted(self) -> bool:
        return self._work > self.most_work

    def start(self, target: Target) -> DelayFit:
        """The strongest arrivals, with one real pole unless others are given."""
        if self.terms:
            rough = DelayFit(target, self.terms, 1e-6)
            return rough.refitted(self.terms)
        omega = target.samples.omega
        places = np.geomspace(omega[-1], omega[omega > 0][0], _STARTS)
        support = np.zeros((1, target.samples.columns.shape[1]), bool)
        best = None
        most = -1.0
        for shared in [self.poles] if self.poles else [PoleSet.of([-place]) for place in places]:
            structure = Terms(reflect_inside(self.region, shared), PoleSet.of([]), np.zeros(1), support)
            empty = DelayFit(target, structure, 1.0)
            gain = sum(each.gain for each in self.finder.arrivals(empty))
            if gain > _BETTER_START * most:
                best = empty
                most = gain
        assert best is not None
        return self._with_delays(best) or best

    def larger(self, fits: list[DelayFit]) -> DelayFit | None:
        fit = fits[-1]
        has_none = not fit.structure.n_delays and len(fit.poles) >= _ORDER_WITHOUT_DELAYS
        if has_none or self.is_exhausted:
            return None
        if len(fits) == 1:
            self._rates = dict.fromkeys((self._with_delays, self._with_shared, self._with_own), math.inf)
        return self._after_best_edit(fit, self._rates)

    def refitted(self, fit: DelayFit, target: Target, moves_poles: bool = True) -> DelayFit:
        # A plant's delay may show only in its small values, and so only with the new weights.
        if not fit.structure.n_delays and target.samples is fit.data.samples:
            return self.start(target)
        return refined(fit.refitted(fit.structure, target), self.region, steps=3 * moves_poles)

    def at_poles(self, fit: DelayFit, poles: PoleSet) -> DelayFit:
        return fit.refitted(fit.structure.with_poles(reflect_inside(self.region, poles)))

    def at_order(self, fits: list[DelayFit]) -> DelayFit:
        """Every term gets the poles that the best fit lacks, as far as the samples determine them."""
        criterion = _criterion_of(fits[-1])
        best = min(fits, key=criterion)
        if not best.structure.n_delays:
            return best
        fit = self.smallest(best, lambda smaller: criterion(smaller) <= criterion(best))
        while (missing := self.most_poles - len(fit.poles)) > 0:
            structure = fit.structure
            room = 2 * len(self.finder.axis.omega) / _EQUATIONS_PER_UNKNOWN - structure.unknowns.max()
            affordable = int(room / structure.support.sum(axis=0).max())
            count = min(missing, affordable, _MOST_SHARED_POLES - len(structure.shared))
            if count > 0:
                fit = edits.with_shared_poles(fit, count, self.region)
            else:
                fit = edits.with_own_poles(fit, missing, self.region)
        return fit

    def _after_best_edit(self, fit: DelayFit, rates: dict[Edit, float]) -> DelayFit | None:
        """An edit gains less as the error falls, so it is tried again only if its last rate is still the best."""
        criterion = _criterion_of(fit)
        results: dict[Edit, DelayFit | None] = {}
        paying: dict[Edit, float] = {}
        if arrivals := self.finder.arrivals(fit):
            rates[self._with_delays] = arrivals[0].gain / POLES_PER_DELAY
        for edit in sorted(rates, key=lambda edit: -rates[edit]):
            if paying and rates[edit] <= max(paying.values()):
                break
            larger = results[edit] = edit(fit)
            if larger is None or not self._is_allowed(larger.structure):
                results[edit] = None
                rates[edit] = (
                    0.02 * fit.squared_score
                )  # so that it is tried again when the others have slowed
                continue
            self._work += larger.work
            rates[edit] = (fit.squared_score - larger.squared_score) / max(
                larger.structure.size - fit.structure.size, 1
            )
            if criterion(larger) < criterion(fit):
                paying[edit] = rates[edit]
        chosen = max(paying, key=paying.__getitem__, default=self._with_shared)
        if (larger := results[chosen]) is None:
            return None
        least = POLES_PER_DELAY * min(rates[chosen] / 4, 0.02 * larger.squared_score)
        return edits.pruned(larger, self.finder.paths, least)

    def _is_allowed(self, structure: Terms) -> bool:
        is_determined = _EQUATIONS_PER_UNKNOWN * structure.unknowns.max() <= 2 * len(self.finder.axis.omega)
        return bool(is_determined and structure.size <= self.most_size)

    def _with_delays(self, fit: DelayFit) -> DelayFit | None:
        arrivals = self.finder.arrivals(fit)
        delayed = [each for each in arrivals if each.delay][: self.most_delays - fit.structure.n_delays]
        allowed = sorted(
            [*delayed, *(each for each in arrivals if not each.delay)], key=lambda each: -each.gain
        )
        return edits.with_arrivals(fit, allowed, self.region)

    def _with_shared(self, fit: DelayFit) -> DelayFit | None:
        order = len(fit.structure.shared)
        wanted = 1 if order < 3 else 2 * max(1, round(order / 8))
        count = min(wanted, _MOST_SHARED_POLES - order, self.most_poles - len(fit.poles))
        if count <= 0 or not fit.blocks:
            return None
        larger = edits.with_shared_poles(fit, count, self.region)
        # Terms that were added while the poles were few overlap now. Each still pays, until the poles move without it.
        fewer = edits.without_covered_terms(
            larger.structure, _SPAN_OF_A_POLE * (order + count) * self.finder.axis.cell
        )
        if order + count < _SHARED_BEFORE_OWN or fewer.support.sum() == larger.structure.support.sum():
            return larger
        rival = optimized(larger.refitted(fewer), self.region, relocations=4, steps=2)
        self._work += rival.work
        return min(larger, rival, key=_criterion_of(larger))

    def _with_own(self, fit: DelayFit) -> DelayFit | None:
        count = min(2 * max(2, len(fit.structure.own) // 4), self.most_poles - len(fit.poles))
        if len(fit.structure.shared) < _SHARED_BEFORE_OWN or count < 2:
            return None
        return edits.with_own_poles(fit, count, self.region)

    def smallest(self, fit: DelayFit, accepts: Callable[[DelayFit], bool]) -> DelayFit:
        """Drop terms and poles, and join delays, for as long as the result is accepted."""
        if not fit.structure.n_delays:
            return fit
        limit = self._work + self.most_work / 4
        most_penalty = fit.penalty_factor + 0.2

        def attempt(structure: Terms | None, relocations: int = 0) -> DelayFit | None:
            if structure is None or self._work > limit or should_stop():
                return None
            smaller = fit.refitted(structure)
            self._work += smaller.work
            if smaller.squared_score > _NEGLIGIBLE_RISE * fit.squared_score or not accepts(smaller):
                smaller = optimized(smaller, self.region, relocations, steps=4)
            # A model that is smaller only by a high gain outside the band loses it all to passivity.
            return smaller if accepts(smaller) and smaller.penalty_factor <= most_penalty else None

        def polished() -> DelayFit:
            result = converged(fit, self.region, steps=6)
            return result if accepts(result) else fit

        fit = polished()
        while smaller := attempt(self._without_weakest_term(fit)):
            fit = smaller
        while smaller := attempt(edits.without_weakest_pole(fit), relocations=2):
            fit = smaller
        for cells in _JOINED_WITHIN:
            joined = edits.with_joined_delays(fit.structure, cells * self.finder.axis.cell)
            if joined.n_delays < fit.structure.n_delays and (smaller := attempt(joined)):
                fit = smaller
                break
        return polished()

    def _without_weakest_term(self, fit: DelayFit) -> Terms | None:
        paths = self.finder.paths
        losses = edits.term_losses(fit, paths)
        return edits.without_terms(fit.structure, losses == losses.min(), paths) if fit.blocks else None
