"""The structure of a plain model: common poles, real or in conjugate pairs.

A step adds about a quarter more poles where the error is, relocates all of them as vector fitting does, and refines
them by variable projection. Where hundreds are needed, `sub_bands` finds them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import BoolArray
from ..fitting.pole_edits import FEW_POLES, most_useful, refined, relocated, resized
from ..fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ..fitting.target import Target
from ..models.poles import PoleSet
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from ..supervision import should_stop
from .exchange import MANY_POLES, converged, quickly_searched
from .loop import LARGE_ERROR
from .residual import MOSTLY, residual_shares
from .structure import Structure

# A subset of a long sweep has at least this many samples, and this many for each pole, so that it is not overfitted.
FEWEST_SAMPLES = 600
_SAMPLES_PER_POLE = 8
_GOLDEN_RATIO = 0.618034  # its multiples spread evenly and never repeat


@dataclass(eq=False)
class ComplexPoles(Structure[RegularizedFit]):
    """Fits with at most `most_poles` poles, all in the region.

    Attributes
    ----------
    tol : float
        The weighted error that is aimed at, or 0.
    poles : PoleSet or None
        To start from.
    descent_steps : int
        After each change of the poles.
    """

    region: Region
    most_poles: int
    tol: float = 0.0
    poles: PoleSet | None = None
    descent_steps: int = 2
    affordable_size: float = 96
    _subsets: dict[tuple[Target, int], Target] = field(default_factory=dict)

    def start(self, target: Target) -> RegularizedFit:
        self.most_poles = min(self.most_poles, len(target.weights) - 1)
        poles = reflect_inside(self.region, self.poles or PoleSet.of([]))
        fit = RegularizedFit.at_error(target, poles, max(self.tol, 1e-8))
        return self._resized(fit, min(max(len(poles), 1), self.most_poles))

    def larger(self, fits: list[RegularizedFit]) -> RegularizedFit | None:
        fit = fits[-1]
        order = len(fit.poles)
        if order >= min(self.most_poles, MAX_RELOCATED_POLES):
            return None
        # While the error is large and hardly falls, the right order is far off.
        is_far = len(fits) > 1 and fit.rms > max(0.8 * fits[-2].rms, 0.1 * fit.data.rms_of_data)
        added = 1 if order < 2 else 2 * max(1, round(order / (4 if is_far else 8)))
        return self._resized(fit, min(order + added, self.most_poles, MAX_RELOCATED_POLES))

    def smallest(self, fit: RegularizedFit, accepts: Callable[[RegularizedFit], bool]) -> RegularizedFit:
        """The least useful poles are dropped in strides that halve when one fails, to within 4% of the order."""
        stride = max(2, 2 * (len(fit.poles) // 16))
        while stride >= len(fit.poles) / FEW_POLES and not should_stop():
            order = len(fit.poles) - stride
            if order > 0 and accepts(smaller := self._resized(fit, order)):
                fit = smaller
            else:
                stride = 2 * (stride // 4) or stride // 2
        return fit

    def refitted(self, fit: RegularizedFit, target: Target, moves_poles: bool = True) -> RegularizedFit:
        fit = fit.refitted(fit.poles, target)
        return refined(fit, self.region, steps=3) if moves_poles else fit

    def at_order(self, fits: list[RegularizedFit]) -> RegularizedFit:
        fit = converged(quickly_searched(fits[-1], self.region), self.region)
        return refined(resized(fit, self.most_poles, self.region), self.region, steps=10, stall=1e-3)

    def converged(self, fit: RegularizedFit) -> RegularizedFit:
        if not self.tol or len(fit.poles) > MANY_POLES:
            return fit
        if fit.rms < self.tol / 20:  # it may be a fit of exact data, which deserve all their digits
            return converged(fit, self.region)
        is_noise = residual_shares(fit.data_residual).noise > MOSTLY
        return refined(fit, self.region, steps=6, stall=1e-3) if is_noise else fit

    def at_poles(self, fit: RegularizedFit, poles: PoleSet) -> RegularizedFit:
        return fit.refitted(reflect_inside(self.region, poles))

    def without_lone_peaks(self, fit: RegularizedFit) -> RegularizedFit:
        """Without the resonances between two samples that do not pay once both are left out, and without those."""
        omega = fit.data.samples.omega
        after = np.searchsorted(omega, fit.poles.upper.imag).clip(1, len(omega) - 1)
        is_narrow = -fit.poles.upper.real < omega[after] - omega[after - 1]

        def beside(pairs: BoolArray) -> Target:
            return fit.data.subset(~np.isin(np.arange(len(omega)), [after[pairs] - 1, after[pairs]]))

        if not 0 < is_narrow.sum() < len(omega) / 4 or fit.size > self.affordable_size:
            return fit
        skirts = self.refitted(fit, beside(is_narrow))
        is_lone = is_narrow & ~np.isin(skirts.poles.upper, paying_poles(skirts).upper)
        if not 0 < 2 * is_lone.sum() < fit.size:
            return fit
        others = PoleSet(skirts.poles.real, skirts.poles.upper[~is_lone])
        return refined(skirts.refitted(others, beside(is_lone)), self.region, steps=3)

    def _resized(self, fit: RegularizedFit, order: int) -> RegularizedFit:
        """The poles of a long sweep are moved on a subset, unless that misses something."""
        data = fit.data
        stride = 2 ** int(np.log2(max(len(data.weights) / max(FEWEST_SAMPLES, _SAMPLES_PER_POLE * order), 1)))
        if stride == 1 or order > MAX_RELOCATED_POLES:
            return self._optimized(resized(fit, order, self.region))
        if (data, stride) not in self._subsets:
            self._subsets[data, stride] = _thinned(data, stride)
        thin = self._optimized(resized(fit, order, self.region, self._subsets[data, stride]))
        whole = thin.refitted(thin.poles, data)
        return whole if whole.rms < 1.5 * thin.rms else self._optimized(resized(fit, order, self.region))

    def _optimized(self, fit: RegularizedFit) -> RegularizedFit:
        fit = relocated(fit, self.region, most=4)
        # Descent only wins the last few per cent, which do not matter while most of the response is still missed.
        is_far = fit.rms > LARGE_ERROR * fit.data.rms_of_data and FEW_POLES < len(fit.poles) < self.most_poles
        return fit if is_far else refined(fit, self.region, self.descent_steps)


def paying_poles(fit: RegularizedFit) -> PoleSet:
    """Those that lower the cost by more than BIC charges for them, while the others stay where they are."""
    equations = 2 * fit.data_residual.size
    return most_useful(fit, 1, fit.cost * fit.unknowns / fit.size * np.log(equations) / equations)


def _thinned(target: Target, stride: int) -> Target:
    """One of every `stride` samples: unevenly, so that no delay hides between them.

    The few samples of a heavy weight are all kept, and count for themselves alone.
    """
    count = len(target.weights)
    starts = np.arange(0, count - stride, stride)
    jitter = (stride * (np.arange(len(starts)) * _GOLDEN_RATIO % 1)).astype(int)
    is_heavy = target.weights > max(
        2 * np.median(target.weights), np.sort(target.weights)[-FEWEST_SAMPLES // 2]
    )
    weights = np.where(is_heavy, target.weights / np.sqrt(stride), target.weights)
    kept = np.union1d(np.append(starts + jitter, count - 1), np.flatnonzero(is_heavy))
    return replace(target, weights=weights).subset(kept)
