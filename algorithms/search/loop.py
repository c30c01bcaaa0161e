"""The one loop, and the one rule for the order: the smallest that meets the tolerances, else the best by `Criterion`.

A fit grows where its error is, and is pruned at the end. This is like vector fitting with adding and skimming
(Grivet-Talocia and Bandinu, IEEE Trans. EMC 48, 2006).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple

from ..arrays import RealArray
from ..fitting.holdout import held_out
from ..fitting.noise import FEWEST_SAMPLES
from ..supervision import report, should_stop
from .criterion import Criterion, unseen_error
from .residual import MOSTLY
from .structure import F, Structure

FEWEST_ADDED = 6  # poles over which a stall is judged; fewer may all have missed the next resonance
_SAMPLES_PER_POLE = 8  # with fewer, a fit may meet its samples and nothing between them
_NEARER = 0.85  # a step that lowers the RMS error, or the miss of the tolerances, by this factor has paid
_CLEAR_MISS = 10.0  # times the tolerance, on withheld samples; the wider gaps alone cost a good fit less
NEAR_MISS = 2.0  # times a tolerance: a few more poles or other weights can mend that
# An error this large for its data may be resonances that the samples barely resolve, and these look like noise.
LARGE_ERROR = 0.4
_ORDER_FOR_LARGE_ERRORS = 40


class Step(NamedTuple):
    """One order of a search."""

    order: int
    error: float
    held_out_error: float


@dataclass(eq=False)
class Search(Generic[F]):
    """One search for the order and the poles, with fixed weights.

    Attributes
    ----------
    miss : callable or None
        A fit's largest error over what the tolerances allow, or infinity if it is far off. None if the order is given.
    std : ndarray or None
        The σ of the values, if anything is known of it.
    tol : float
        The absolute tolerance. If it is given, a fit is not believed just because it meets its samples.
    most_size : float
        No fit of this size grows any further.
    steps : list of Step
        Gets the steps that are taken.
    """

    structure: Structure[F]
    miss: Callable[[F], float] | None
    std: RealArray | None = None
    tol: float = 0.0
    most_size: float = math.inf
    steps: list[Step] = field(default_factory=list)

    def run(self, start: F) -> F:
        return self.chosen(self.grown(start))

    def grown(self, start: F) -> list[F]:
        """Ever larger fits, until one meets the tolerances or more poles no longer pay."""
        fits = [start]
        last_gain, least_miss = 0, math.inf
        while True:
            fit = fits[-1]
            self.steps.append(Step(len(fit.poles), fit.rms, unseen_error(fit)))
            if (miss := self.miss(fit) if self.miss else math.inf) <= 1:
                return fits
            criterion = Criterion(fit, self.std, self.structure.strictness)
            is_nearer = miss < min(_NEARER * least_miss, NEAR_MISS) or fit.rms < _NEARER * fits[last_gain].rms
            if is_nearer or not criterion.allows(fits[last_gain], criterion(fit)):
                last_gain, least_miss = len(fits) - 1, min(miss, least_miss)
            best = min(fits, key=criterion)
            report("fitting", len(best.poles), best.rms)
            is_idle = len(fits) - 1 - last_gain >= self.structure.patience
            has_stalled = self.miss and _has_stalled(fits[last_gain:], criterion.shares.causal)
            if is_idle or has_stalled or fit.size >= self.most_size or should_stop():
                return fits
            if (larger := self.structure.larger(fits)) is None:
                return fits
            fits.append(larger)

    def chosen(self, fits: list[F]) -> F:
        if self.miss and self.tol and not should_stop():
            fits = self._predicting(fits)
        criterion = Criterion(fits[-1], self.std, self.structure.strictness)
        best = min(fits, key=criterion)
        if self._meets(fits[-1]):
            if best is fits[-1] or self.std is None or not is_too_noisy(self.std, self.tol):
                return self.structure.smallest(fits[-1], self._meets)
            return replace(self, miss=lambda fit: math.inf).chosen(fits)
        if should_stop():
            return best
        if self.miss is None:
            return self.structure.at_order(fits)
        # A larger model often holds better poles. Under noise, even the largest may be the first to find a weak mode.
        larger = fits[min(fits.index(best) + 1, len(fits) - 1) if criterion.smooth_share > MOSTLY else -1]
        pruned = self._pruned(larger, criterion)
        if best is larger or self._meets(pruned) or criterion.allows(pruned, criterion(best)):
            return pruned
        return self._pruned(best, criterion)

    def _predicting(self, fits: list[F]) -> list[F]:
        """Without the last fits, if they only interpolate: an earlier one predicts withheld samples twice as well."""
        data = fits[-1].data
        if not _SAMPLES_PER_POLE * fits[-1].size > len(data.weights) >= FEWEST_SAMPLES:
            return fits
        held = held_out(len(data.weights), 0.2)
        seen, unseen = data.subset(~held), data.subset(held)

        def withheld_error(fit: F) -> float:
            return unseen.rms_error(self.structure.refitted(fit, seen, moves_poles=False).model())

        if (last := withheld_error(fits[-1])) <= _CLEAR_MISS * self.tol:
            return fits
        errors = [*map(withheld_error, fits[:-1]), last]
        return fits[: 1 + max(index for index, error in enumerate(errors) if not error > 2 * min(errors))]

    def _meets(self, fit: F) -> bool:
        return self.miss is not None and self.miss(fit) <= 1

    def _pruned(self, fit: F, criterion: Criterion) -> F:
        least = criterion(fit)
        has_met = False

        def is_no_worse(smaller: F) -> bool:
            nonlocal least, has_met
            least = min(least, criterion(smaller))
            meets = self._meets(smaller)
            has_met |= meets
            return meets if has_met else criterion.allows(smaller, least)

        return self.structure.smallest(fit, is_no_worse)


def is_too_noisy(std: RealArray, tol: float) -> bool:
    """Under such noise, a fit meets the tolerance only by following the noise, unless it refutes the estimate."""
    return bool(0 < tol < 2 * std.max())


def _has_stalled(idle: list[F], causal_share: float) -> bool:
    """After the first of these fits, none has paid.

    The more of the residual is causal, and so could be fitted, the more steps are tried: one, two or three.
    """
    latest = idle[-1]
    if (
        causal_share > MOSTLY
        or len(idle) < 1.5 + 4 * causal_share
        or latest.size < idle[0].size + FEWEST_ADDED
    ):
        return False
    is_large = latest.rms > LARGE_ERROR * latest.data.rms_of_data
    return not is_large or latest.size >= min(_ORDER_FOR_LARGE_ERRORS, len(latest.data.weights) // 4)
