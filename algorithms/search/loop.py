"""The one loop, and the one rule for the order: the smallest fit that meets the tolerances, else the best by `Criterion`.

A fit grows where its error is, and is pruned at the end. This is like vector fitting with adding and skimming
(Grivet-Talocia and Bandinu, IEEE Trans. EMC 48, 2006).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

import numpy as np

from ..arrays import RealArray
from ..supervision import report, should_stop
from .criterion import Criterion, unseen_error
from .residual import MOSTLY
from .structure import Candidate, F, Structure

_FEWEST_ADDED = 6  # poles over which a stall is judged; fewer may all have missed the next resonance
# An error this large for its data may be resonances that the samples barely resolve, and these look like noise.
LARGE_ERROR = 0.4
_ORDER_FOR_LARGE_ERRORS = 40
_SAME_ERROR = (
    0.05  # in the criterion; a smooth residual has a flat minimum, whose near edge is found reliably
)


class Step(NamedTuple):
    """One order of a search."""

    order: int
    error: float
    held_out_error: float


@dataclass(eq=False)
class Search(Generic[F]):
    """The searches of one fit, and the `steps` that they took."""

    structure: Structure[F]
    steps: list[Step] = field(default_factory=list)

    def run(
        self, start: F, std: RealArray, meets: Callable[[F], bool] | None, most_size: float = np.inf
    ) -> F:
        """`std` is the σ of the values. Without a test whether a fit `meets` the tolerances, the order is given."""
        fits = [start]
        while True:
            fit = fits[-1]
            self.steps.append(Step(len(fit.poles), fit.rms, unseen_error(fit)))
            if meets and meets(fit):
                return self.structure.smallest(fit, meets)
            criterion = Criterion(fit, std)
            best = min(fits, key=criterion)
            report("fitting", len(best.poles), best.rms)
            if should_stop():
                return best
            is_idle = len(fits) - 1 - fits.index(best) >= self.structure.patience
            if (
                is_idle
                or fit.size >= most_size
                or (meets and _has_stalled(best, fit, criterion.shares.causal))
            ):
                break
            if (larger := self.structure.larger(fits)) is None:
                break
            fits.append(larger)
        return self._best(fits, criterion) if meets else self.structure.at_order(fits)

    def _best(self, fits: list[F], criterion: Criterion) -> F:
        best = min(fits, key=criterion)
        least = criterion(best)

        def is_no_worse(fit: F) -> bool:
            nonlocal least
            least = min(least, value := criterion(fit))
            return value <= least + _SAME_ERROR * criterion.smooth_share

        return self.structure.smallest(best, is_no_worse)


def _has_stalled(best: Candidate, latest: Candidate, causal_share: float) -> bool:
    """The more of the residual is causal, and so could be fitted, the longer more poles are tried."""
    if causal_share > MOSTLY or latest.size - best.size < max(_FEWEST_ADDED, 2 * causal_share * best.size):
        return False
    is_large = latest.rms > LARGE_ERROR * latest.data.rms_of_data
    return not is_large or latest.size >= min(_ORDER_FOR_LARGE_ERRORS, len(latest.data.weights) // 4)
