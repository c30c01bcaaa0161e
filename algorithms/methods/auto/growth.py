"""Growing a model where its error is, until it meets a tolerance or more poles stop paying."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...fitting.pole_edits import optimized, refined, resized
from ...fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ...fitting.residual import residual_shares
from ...fitting.target import Target
from ...models.poles import PoleSet
from ...regions.region import Region
from ...supervision import report, should_stop

_MOSTLY, _LITTLE = 0.6, 0.25
_FEWEST_FOR_A_FLOOR = 20  # samples
# An error this large for its data may be resonances that the samples barely resolve, and these look like noise.
_LARGE_ERROR, _ORDER_FOR_LARGE_ERRORS = 0.4, 40
# Beside the price of a pole against noise: where the error is smooth, twice the poles must lower it by 7%.
_PRICE_OF_DOUBLING = 0.2
_FEWEST_SAMPLES, _SAMPLES_PER_POLE = 600, 8


class Stall(NamedTuple):
    """A sign of the floor: so many steps have left this share of the error, and no more of it is fittable."""

    steps: int
    kept: float
    causal: float


class Effort(NamedTuple):
    descent_steps: int
    stalls: tuple[Stall, ...]


CAREFUL = Effort(2, (Stall(3, 0.85, _MOSTLY), Stall(2, 0.93, _LITTLE), Stall(1, 0.96, 0.1)))
HASTY = Effort(0, (*CAREFUL.stalls, Stall(1, 0.85, _LITTLE)))


class StopReason(Enum):
    MET = auto()
    FLOOR = auto()  # more poles do not pay
    CAP = auto()
    WIDE = auto()  # much is left that poles could fit, and windows would find them faster
    STOPPED = auto()


class Step(NamedTuple):
    order: int
    error: float
    held_out_error: float


@dataclass(frozen=True, eq=False)
class Growth:
    fit: RegularizedFit
    stop_reason: StopReason
    steps: list[Step]


def step_of(fit: RegularizedFit) -> Step:
    """Its held-out error is that of generalized cross-validation: what leaving out each sample in turn would show."""
    unknowns = len(fit.poles) * (1 + 1 / len(fit.data.compressed)) + 1
    freedom = max(1 - unknowns / (2 * len(fit.data.weights)), 1e-3)
    return Step(len(fit.poles), fit.rms, fit.rms / freedom)


class Search:
    """`cap` is the highest order."""

    def __init__(
        self, target: Target, region: Region, tol: float, cap: int, effort: Effort = CAREFUL
    ) -> None:
        self._effort = effort
        self.target, self.region, self.tol = target, region, tol
        self.cap = min(cap, len(target.weights) - 1)
        self._subsets = {1: target}
        self._may_thin = True

    def _optimized(self, fit: RegularizedFit) -> RegularizedFit:
        return optimized(fit, self.region, self._effort.descent_steps)

    def _samples_for(self, order: int) -> Target:
        """A long sweep is searched on a subset: uneven, so that no delay hides between its samples."""
        count = len(self.target.weights)
        stride = 2 ** int(np.log2(max(count / max(_FEWEST_SAMPLES, _SAMPLES_PER_POLE * order), 1)))
        stride = stride if self._may_thin else 1
        if stride not in self._subsets:
            starts = np.arange(0, count - stride, stride)
            jitter = (stride * (np.arange(len(starts)) * 0.618034 % 1)).astype(int)
            self._subsets[stride] = self.target.subset(np.append(starts + jitter, count - 1))
        return self._subsets[stride]

    def on_all_samples(self, fit: RegularizedFit) -> RegularizedFit:
        if fit.data is self.target:
            return fit
        whole = fit.refitted(fit.poles, self.target)
        if whole.rms > 1.3 * step_of(fit).held_out_error:
            self._may_thin = False  # the subset misses something
        return whole

    def _meeting(self, fit: RegularizedFit) -> RegularizedFit | None:
        """The fit on all samples, if it meets the tolerance there."""
        if not fit.meets(self.tol):
            return None
        whole = self.on_all_samples(fit)
        if not whole.meets(self.tol):
            self._may_thin = False
        return whole if whole.meets(self.tol) else None

    def grow(self, start: PoleSet | None = None, hand_over: int = MAX_RELOCATED_POLES) -> Growth:
        """From the order `hand_over` on, a search that has far to go ends as WIDE."""
        poles = start or PoleSet.of([])
        fit = RegularizedFit.at_error(self._samples_for(len(poles)), poles, max(self.tol, 1e-8))
        fits: list[RegularizedFit] = []
        while True:
            order = (
                min(self._next_order(fits, len(fit.poles)), self.cap, MAX_RELOCATED_POLES)
                if fits or not start
                else len(start)
            )
            if (data := self._samples_for(order)) is not fit.data:
                fit = fit.refitted(fit.poles, data)
            fit = self._optimized(resized(fit, order, self.region))
            fits.append(fit)
            steps = [step_of(each) for each in fits]
            best = min(fits, key=lambda each: step_of(each).held_out_error)
            report("fitting", len(best.poles), best.rms)
            if met := self._meeting(fit):
                return Growth(
                    self._smallest_meeting(met, steps[-2].order if len(fits) > 1 else 0),
                    StopReason.MET,
                    steps,
                )
            if should_stop():
                return Growth(self.on_all_samples(best), StopReason.STOPPED, steps)
            if self._is_at_the_floor(fit, steps):
                return Growth(self._by_bic(fits), StopReason.FLOOR, steps)
            if order >= self.cap:
                whole = self.on_all_samples(fit)
                if self._effort is HASTY and residual_shares(whole.data_residual).causal < _LITTLE:
                    return Growth(self._by_bic(fits), StopReason.FLOOR, steps)
                return Growth(whole, StopReason.CAP, steps)
            if order >= MAX_RELOCATED_POLES or (order >= hand_over and self._has_far_to_go(fit)):
                return Growth(self.on_all_samples(fit), StopReason.WIDE, steps)

    def _has_far_to_go(self, fit: RegularizedFit) -> bool:
        return fit.rms > self.tol and residual_shares(self.on_all_samples(fit).data_residual).causal > _MOSTLY

    def _next_order(self, fits: list[RegularizedFit], order: int) -> int:
        if order < 2:
            return order + 1
        # While the error is large and hardly falls, the right order is far off.
        is_far = len(fits) > 1 and fits[-1].rms > max(0.8 * fits[-2].rms, 0.1 * _size(self.target))
        return order + 2 * max(1, round(order / (4 if is_far else 8)))

    def _is_at_the_floor(self, fit: RegularizedFit, steps: list[Step]) -> bool:
        if not self.tol or len(self.target.weights) < _FEWEST_FOR_A_FLOOR:
            return False
        most_causal = max(
            (stall.causal for stall in self._effort.stalls if _has_stalled(steps, stall)), default=0
        )
        patience = min(_ORDER_FOR_LARGE_ERRORS, self.cap // 4)
        if not most_causal or (fit.rms > _LARGE_ERROR * _size(self.target) and len(fit.poles) < patience):
            return False
        could_thin, whole = self._may_thin, self.on_all_samples(fit)
        return could_thin == self._may_thin and residual_shares(whole.data_residual).causal < most_causal

    def _smallest_meeting(self, fit: RegularizedFit, failed_order: int) -> RegularizedFit:
        """Bisection between an order that missed the tolerance and one that meets it."""
        low = max(failed_order - 2, 0)  # it may have been unlucky, or short of a real pole
        while (order := len(fit.poles)) - low > max(1, order // 20) and not should_stop():
            middle = (low + order) // 2
            # One pole less breaks a pair, so two less can succeed where that fails.
            if middle == order - 1 and order - 2 > max(failed_order - 3, 0) and order - 2 != low:
                middle -= 1
            smaller = resized(fit.refitted(fit.poles, self._samples_for(middle)), middle, self.region)
            if met := self._meeting(self._optimized(smaller)):
                fit = met
            else:
                low = middle
        return fit

    def _by_bic(self, fits: list[RegularizedFit]) -> RegularizedFit:
        """By Schwarz's criterion, which knows only noise, and a price on size for the rest of the error."""
        whole = self.on_all_samples(fits[-1])
        entries, count = len(whole.data.compressed), 2 * len(fits[-1].data.weights)
        price = (1 + 1 / entries) * np.log(count * entries) / count
        smooth = _PRICE_OF_DOUBLING * max(0.0, 1 - 1.25 * residual_shares(whole.data_residual).noise)

        def criterion(fit: RegularizedFit) -> float:
            return float(2 * np.log(fit.score) + price * len(fit.poles) + smooth * np.log(len(fit.poles)))

        fit = min(fits, key=criterion)
        # From above as well, because a larger model often holds better poles.
        source = fits[min(fits.index(fit) + 1, len(fits) - 1)]
        stride, failures = 2 * max(1, len(fit.poles) // 24), 0
        while failures < 2 and len(source.poles) > stride and not should_stop():
            source = self._optimized(resized(source, len(source.poles) - stride, self.region))
            failures += criterion(source) >= criterion(fit) and len(source.poles) <= len(fit.poles)
            fit = min(fit, source, key=criterion)
        return fit if fit.data is self.target else refined(self.on_all_samples(fit), self.region, 1)


def _size(target: Target) -> float:
    return float(np.linalg.norm(target.weighted_compressed) / np.sqrt(target.samples.values.size))


def _has_stalled(steps: list[Step], stall: Stall) -> bool:
    earlier, latest = steps[: -stall.steps], steps[-stall.steps :]
    if not earlier or latest[-1].order < earlier[-1].order + 6:
        return False
    before, since = (min(step.held_out_error for step in part) for part in (earlier, latest))
    # On few, clean samples the held-out error stalls too, but the error itself keeps falling fast.
    return since > stall.kept * before and latest[-1].error > 0.5 * earlier[-1].error
