"""Growing a model where its error is, until it meets a tolerance or more poles no longer help.

Each step adds about a quarter more poles, relocates all of them as vector fitting does, and refines them by variable
projection. This is like vector fitting with adding and skimming (Grivet-Talocia and Bandinu, IEEE Trans. EMC 48, 2006).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...fitting.pole_edits import refined, relocated, resized
from ...fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ...fitting.residual import residual_shares
from ...fitting.target import Target
from ...models.poles import PoleSet
from ...regions.region import Region
from ...supervision import report, should_stop
from .exchange import converged, quickly_searched
from .order_selection import CLEAR_MISS, InformationCriterion, Stall, Step, cross_validation_error, step_of

# Causal shares of a residual. Its estimate scatters by about 0.1.
MOSTLY = 0.6
LITTLE = 0.25
_FEWEST_FOR_A_FLOOR = 20  # samples; fewer cannot show what the residual is made of
# An error this large for its data may be resonances that the samples barely resolve, and these look like noise.
_LARGE_ERROR = 0.4
_FEW_POLES = 20
_ORDER_FOR_LARGE_ERRORS = 40
# A subset of a long sweep has at least this many samples, and this many for each pole, so that it is not overfitted.
_FEWEST_SAMPLES = 600
_SAMPLES_PER_POLE = 8
_FAST_FALL = 0.6  # of the error in one step; fitting noise gains less
# The RMS error of a fit that just meets its tolerance is two or three times this share of it.
_FAR_BELOW = 0.05
_GOLDEN_RATIO = 0.618034  # its multiples spread evenly and never repeat


class Effort(NamedTuple):
    descent_steps: int
    stalls: tuple[Stall, ...]
    least_share: float = 0.0  # of the order of a start that meets the tolerance; no lower one is tried


# The less of the residual is causal, the sooner a stall is believed.
CAREFUL = Effort(2, (Stall(3, 0.85, MOSTLY), Stall(2, 0.93, LITTLE), Stall(1, 0.96, 0.1)))
HASTY = Effort(0, (*CAREFUL.stalls, Stall(1, 0.85, LITTLE)), least_share=0.75)


class StopReason(Enum):
    MET = auto()
    FLOOR = auto()  # more poles do not lower the held-out error
    CAP = auto()
    WIDE = auto()  # much is left that poles could fit, and sub-bands would find them faster
    UNEVEN_NOISE = auto()  # the error is down to noise that needs weights
    STOPPED = auto()


@dataclass(frozen=True, eq=False)
class Growth:
    fit: RegularizedFit
    stop_reason: StopReason
    steps: list[Step]


@dataclass(eq=False)
class Search:
    """A search for the order and the poles.

    Attributes
    ----------
    tol : float
        The limit on the largest weighted error, or 0 to grow to the cap.
    cap : int
        The highest order.
    lowest : int
        No lower order is tried once the tolerance is met.
    noise : float
        The level to which the weights bring the noise, if they were chosen by it.
    uneven_noise : float
        The RMS of noise that these weights do not suit. The search stops when it gets there.
    accepts : callable, optional
        Whether a fit meets the tolerances, if that is not just a matter of `tol`.
    ends_by_bic : bool
        Whether BIC chooses the order even if `tol` is met. On noise, the largest error is that of one unlucky sample.
    """

    target: Target
    region: Region
    tol: float
    cap: int
    effort: Effort = CAREFUL
    lowest: int = 0
    noise: float = 0.0
    uneven_noise: float = 0.0
    accepts: Callable[[RegularizedFit], bool] | None = None
    ends_by_bic: bool = False

    def __post_init__(self) -> None:
        self.cap = min(self.cap, len(self.target.weights) - 1)
        self._subsets = {1: self.target}
        self._may_thin = True

    def grow(self, start: PoleSet | None = None, hand_over: int = MAX_RELOCATED_POLES) -> Growth:
        """From the order `hand_over` on, a search that has far to go ends as WIDE."""
        poles = start or PoleSet.of([])
        fit = RegularizedFit.at_error(self._samples_for(len(poles)), poles, max(self.tol, 1e-8))
        fits: list[RegularizedFit] = []
        while True:
            order = len(poles) if start and not fits else self._next_order(fits)
            order = min(order, self.cap, MAX_RELOCATED_POLES)
            if (data := self._samples_for(order)) is not fit.data:
                fit = fit.refitted(fit.poles, data)
            fit = self._optimized(resized(fit, order, self.region))
            fits.append(fit)
            steps = [step_of(each, self.noise) for each in fits]
            best = fits[int(np.argmin([step.held_out_error for step in steps]))]
            report("fitting", len(best.poles), best.rms)
            if self._is_down_to_uneven_noise(fits):
                return Growth(self.on_all_samples(fit), StopReason.UNEVEN_NOISE, steps)
            met = self._meeting(fit)
            if (met or order >= self.cap) and (smaller := self._better_between_samples(fits)):
                return Growth(self.on_all_samples(smaller), StopReason.FLOOR, steps)
            if met and not self.ends_by_bic:
                failed_order = steps[-2].order if len(fits) > 1 else int(self.effort.least_share * order)
                return Growth(
                    self._converged(self._smallest_meeting(met, failed_order)), StopReason.MET, steps
                )
            if should_stop():
                return Growth(self.on_all_samples(best), StopReason.STOPPED, steps)
            if met or self._is_at_the_floor(fit, steps):
                return Growth(self._best_by_bic(fits), StopReason.FLOOR, steps)
            if order >= self.cap:
                whole = self.on_all_samples(fit)
                if self.effort is HASTY and residual_shares(whole.data_residual).causal < LITTLE:
                    return Growth(self._best_by_bic(fits), StopReason.FLOOR, steps)
                if not self.tol:
                    whole = converged(quickly_searched(whole, self.region), self.region)
                return Growth(whole, StopReason.CAP, steps)
            if order >= MAX_RELOCATED_POLES or (order >= hand_over and self._has_far_to_go(fit)):
                return Growth(self.on_all_samples(fit), StopReason.WIDE, steps)

    def meets(self, fit: RegularizedFit) -> bool:
        if self.accepts:
            return fit.rms <= self.tol and self.accepts(fit)
        return fit.meets(self.tol)

    def on_all_samples(self, fit: RegularizedFit) -> RegularizedFit:
        if fit.data is self.target:
            return fit
        whole = fit.refitted(fit.poles, self.target)
        if whole.rms > 1.3 * step_of(fit).held_out_error:
            self._may_thin = False  # the subset misses something
        return whole

    def _optimized(self, fit: RegularizedFit) -> RegularizedFit:
        fit = relocated(fit, self.region, most=4)
        # Descent only wins the last few per cent, which do not matter while most of the response is still missed.
        is_far = fit.rms > _LARGE_ERROR * _rms_of_data(self.target) and len(fit.poles) < self.cap
        return (
            fit
            if is_far and len(fit.poles) > _FEW_POLES
            else refined(fit, self.region, self.effort.descent_steps)
        )

    def _converged(self, fit: RegularizedFit) -> RegularizedFit:
        """A fit far below the tolerance may be that of exact data, which deserve all their digits."""
        if self.effort is HASTY or fit.rms > _FAR_BELOW * self.tol:
            return fit
        better = converged(fit, self.region)
        return better if better is fit or self.meets(better) else fit

    def _samples_for(self, order: int) -> Target:
        """A long sweep is searched on a subset."""
        count = len(self.target.weights)
        stride = 2 ** int(np.log2(max(count / max(_FEWEST_SAMPLES, _SAMPLES_PER_POLE * order), 1)))
        stride = stride if self._may_thin else 1
        if stride not in self._subsets:
            self._subsets[stride] = _thinned(self.target, stride)
        return self._subsets[stride]

    def _meeting(self, fit: RegularizedFit) -> RegularizedFit | None:
        """The fit on all samples, if it meets the tolerance there."""
        if not self.meets(fit):
            return None
        whole = self.on_all_samples(fit)
        if whole is fit or self.meets(whole):
            return whole
        self._may_thin = False
        return None

    def _better_between_samples(self, fits: list[RegularizedFit]) -> RegularizedFit | None:
        """An earlier fit that predicts withheld samples much better than the last, which then only interpolates."""
        is_crowded = _SAMPLES_PER_POLE * len(fits[-1].poles) > len(self.target.weights) >= _FEWEST_FOR_A_FLOOR
        if not (self.tol and is_crowded and self.effort is CAREFUL) or self.accepts:
            return None
        if (error := cross_validation_error(fits[-1])) < CLEAR_MISS * self.tol:
            return None
        errors = [cross_validation_error(fit) for fit in fits[:-1]]
        return fits[int(np.argmin(errors))] if min(errors, default=np.inf) < error / 2 else None

    def _is_down_to_uneven_noise(self, fits: list[RegularizedFit]) -> bool:
        fit = fits[-1]
        if fit.rms > 1.5 * self.uneven_noise:  # an estimate of the noise is about this rough
            return False
        # While the error falls fast, what was taken for noise may be resonances that the samples barely resolve.
        if len(fits) > 1 and fit.rms < _FAST_FALL * fits[-2].rms:
            return False
        return residual_shares(self.on_all_samples(fit).data_residual).causal < MOSTLY

    def _has_far_to_go(self, fit: RegularizedFit) -> bool:
        return fit.rms > self.tol and residual_shares(self.on_all_samples(fit).data_residual).causal > MOSTLY

    def _next_order(self, fits: list[RegularizedFit]) -> int:
        order = len(fits[-1].poles) if fits else 0
        if order < 2:
            return order + 1
        # While the error is large and hardly falls, the right order is far off.
        is_far = len(fits) > 1 and fits[-1].rms > max(0.8 * fits[-2].rms, 0.1 * _rms_of_data(self.target))
        return order + 2 * max(1, round(order / (4 if is_far else 8)))

    def _is_at_the_floor(self, fit: RegularizedFit, steps: list[Step]) -> bool:
        if not self.tol or len(self.target.weights) < _FEWEST_FOR_A_FLOOR:
            return False
        causal_limit = max(
            (stall.causal for stall in self.effort.stalls if stall.is_shown_by(steps)), default=0
        )
        is_large = fit.rms > _LARGE_ERROR * _rms_of_data(self.target)
        if not causal_limit or (is_large and len(fit.poles) < min(_ORDER_FOR_LARGE_ERRORS, self.cap // 4)):
            return False
        could_thin = self._may_thin
        whole = self.on_all_samples(fit)
        return could_thin == self._may_thin and residual_shares(whole.data_residual).causal < causal_limit

    def _smallest_meeting(self, fit: RegularizedFit, failed_order: int) -> RegularizedFit:
        """Bisection between an order that missed the tolerance and one that meets it, to within 5%."""
        low = max(failed_order - 2, self.lowest - 1, 0)  # it may have been unlucky, or short of a real pole
        while (order := len(fit.poles)) - low > max(1, order // 20) and not should_stop():
            middle = (low + order) // 2
            # One pole less breaks a pair, so two less can succeed where that fails.
            if (
                middle == order - 1
                and order - 2 > max(failed_order - 3, self.lowest - 1, 0)
                and order - 2 != low
            ):
                middle -= 1
            if (
                self.effort is HASTY
            ):  # whole pairs only, because a place for a real pole takes several fits to find
                middle += (order - middle) % 2
                if middle == order:
                    break
            data = self._samples_for(middle)
            smaller = resized(fit if data is fit.data else fit.refitted(fit.poles, data), middle, self.region)
            if met := self._meeting(self._optimized(smaller)):
                fit = met
            else:
                low = middle
        return fit

    def _best_by_bic(self, fits: list[RegularizedFit]) -> RegularizedFit:
        criterion = InformationCriterion(
            self.on_all_samples(fits[-1]), len(fits[-1].data.weights), self.noise
        )
        fit = min(fits, key=criterion)
        # From above as well, because a larger model often holds better poles.
        source = fits[min(fits.index(fit) + 1, len(fits) - 1)]
        stride = 2 * max(1, len(fit.poles) // 24)
        failures = 0
        while failures < 2 and len(source.poles) > stride and not should_stop():
            source = self._optimized(resized(source, len(source.poles) - stride, self.region))
            failures += criterion(source) >= criterion(fit) and len(source.poles) <= len(fit.poles)
            fit = min(fit, source, key=criterion)
        return fit if fit.data is self.target else refined(self.on_all_samples(fit), self.region, 1)


def _thinned(target: Target, stride: int) -> Target:
    """One of every `stride` samples: unevenly, so that no delay hides between them.

    The few samples of a heavy weight are all kept, and count for themselves alone.
    """
    count = len(target.weights)
    starts = np.arange(0, count - stride, stride)
    jitter = (stride * (np.arange(len(starts)) * _GOLDEN_RATIO % 1)).astype(int)
    is_heavy = target.weights > max(
        2 * np.median(target.weights), np.sort(target.weights)[-_FEWEST_SAMPLES // 2]
    )
    weights = np.where(is_heavy, target.weights / np.sqrt(stride), target.weights)
    kept = np.union1d(np.append(starts + jitter, count - 1), np.flatnonzero(is_heavy))
    return replace(target, weights=weights).subset(kept)


def _rms_of_data(target: Target) -> float:
    return float(np.linalg.norm(target.weighted_compressed) / np.sqrt(target.samples.values.size))
