"""Whether a model meets a constraint at all frequencies, and where and by how much it does not.

The model passes if its poles are stable and sup_ω excess(H(jω)) ≤ `SLACK`. Sampling on a grid that follows the poles
finds the supremum and the violated bands. If it finds no violation, `bernstein` tests the frequencies in between.
The grid of a model with delays also follows their phases, wherever its `envelope` does not settle the matter.

Reference, for adaptive sampling in place of the Hamiltonian test: M. De Stefano et al., "A multistage adaptive sampling
scheme for passivity characterization of large-scale macromodels", IEEE Trans. Components, Packaging and Manufacturing
Technology 11(3), 2021.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.model import Model
from ..numerics.local_maxima import local_maxima, refine_maxima
from ..numerics.matrix_stacks import adjoint
from ..supervision import for_blocks
from .bernstein import unverified_frequencies
from .constraints import SLACK, Constraint, PositiveReal
from .envelope import partition
from .panels import INFINITY, Panels

_POINTS_PER_PANEL = 4  # about 16 across the narrowest resonance, so no peak falls between two
_BLOCK_ELEMENTS = 1 << 21  # 32 MB of complex numbers at a time
_REFINED_PEAKS = 6  # only the highest matters, and the Bernstein test catches a violation that these miss
_PARABOLA_STEPS = 7  # they converge superlinearly, so this gives a peak's height to about rounding
_BISECTIONS = 12  # a band's edge to 1/4096 of the grid's step, which is more than is printed


@dataclass(frozen=True, eq=False)
class ExcessCurve:
    """The excess of a model's proper part over a grid that follows its poles, with the highest peaks refined."""

    omega: RealArray
    excess: RealArray

    @property
    def worst(self) -> float:
        return float(self.excess.max())

    @property
    def peaks(self) -> Array:
        return local_maxima(self.excess)

    def joined(self, other: "ExcessCurve") -> "ExcessCurve":
        omega, first = np.unique(np.append(self.omega, other.omega), return_index=True)
        return ExcessCurve(omega, np.append(self.excess, other.excess)[first])


class PassivityCheck:
    """One model against one constraint. Each result is computed when it is first asked for.

    Parameters
    ----------
    model : Model
        Real or complex, with or without a term in s.
    constraint : Constraint
        In the model's units.
    is_rough : bool
        Spend little time on delays, at the risk of leaving the verdict open.
    """

    def __init__(self, model: Model, constraint: Constraint, is_rough: bool = False) -> None:
        self.model = model
        self.constraint = constraint
        self._proper = model.proper_part()
        self._partition = partition(self._proper, constraint, is_rough)
        self.panels = self._partition.panels

    def response(self, s: ComplexArray) -> ComplexArray:
        size = max(1, _BLOCK_ELEMENTS // max(len(self.model.poles), 1))
        return np.concatenate([self._proper(s[start : start + size]) for start in range(0, len(s), size)])

    def at(self, omega: RealArray, floor: RealArray | None = None) -> ExcessCurve:
        """`floor` is that of `Constraint.excess`."""

        def excess(block: slice) -> RealArray:
            return self.constraint.excess(
                self._proper(1j * omega[block]), None if floor is None else floor[block]
            )

        size = max(_BLOCK_ELEMENTS // 8 // (self.model.D.size + len(self.model.poles)), 16)
        return ExcessCurve(omega, np.concatenate(for_blocks(excess, len(omega), size)))

    def exceeds_on_the_grid(self, excess: float) -> bool:
        """Whether `sampled_excess` is sure to be above this. It needs no eigenvalues."""
        omega = self.panels.grid(1)
        return not self.constraint.is_within(self.response(1j * omega), np.full(len(omega), excess)).all()

    @cached_property
    def sampled_excess(self) -> ExcessCurve:
        """The excess on the panels' grid, with its highest peaks refined."""
        coarse = self.at(self.panels.grid(_POINTS_PER_PANEL))
        return self.refined(coarse, self._highest_peaks(coarse))

    def _highest_peaks(self, curve: ExcessCurve) -> Array:
        """The peaks that may rise highest between the points of the grid."""
        peaks = curve.peaks
        excess = curve.excess
        sides = excess[np.maximum(peaks - 1, 0)] + excess[np.minimum(peaks + 1, len(excess) - 1)]
        # A parabola rises above its highest sample by at most 1/8 of the second difference. This allows twice that.
        heights = excess[peaks] + (2 * excess[peaks] - sides) / 4
        ranked = np.argsort(-heights, kind="stable")[:_REFINED_PEAKS]
        return peaks[ranked[heights[ranked] >= excess.max()]]

    def refined(self, curve: ExcessCurve, peaks: Array, steps: int = _PARABOLA_STEPS) -> ExcessCurve:
        """The curve with the maxima of these peaks added, by successive parabolic interpolation."""
        peaks = peaks[(peaks > 0) & (peaks < len(curve.omega) - 1)]
        around = peaks[:, None] + np.arange(-1, 2)
        around = around[(np.abs(curve.omega[around]) < INFINITY).all(axis=1)]
        omega, excess = refine_maxima(
            lambda omega: self.at(omega).excess, curve.omega[around], curve.excess[around], steps
        )
        return curve.joined(ExcessCurve(omega, excess))

    @cached_property
    def unverified(self) -> RealArray:
        """Frequencies at which the Bernstein test fails."""
        panels, is_open, undecided = self._partition
        return np.append(
            unverified_frequencies(self.response, panels[is_open], self.constraint, SLACK), undecided
        )

    @cached_property
    def excess_curve(self) -> ExcessCurve:
        """The sampled excess, with any violation that only the Bernstein test finds."""
        if self.sampled_excess.worst > SLACK or not len(self.unverified):
            return self.sampled_excess
        joined = self.sampled_excess.joined(self.at(self.unverified))
        return self.refined(joined, self._highest_peaks(joined))

    @property
    def is_unbounded(self) -> bool:
        """Whether the term in s violates the constraint. In Y or Z it must be Hermitian and not negative."""
        P = self.model.proportional
        if P is None or not P.any():
            return False
        if not isinstance(self.constraint, PositiveReal):
            return True
        slack = SLACK * np.abs(P).max()
        return bool(np.abs(P - adjoint(P)).max() > slack or np.linalg.eigvalsh(P)[0] < -slack)

    @property
    def worst_excess(self) -> float:
        return np.inf if self.is_unbounded or (self.model.poles.real == 0).any() else self.excess_curve.worst

    @property
    def is_passive(self) -> bool | None:
        """None if the model is so near the limit that its own rounding decides, or the test cannot cover its delays."""
        if (self.model.poles.real >= 0).any() or self.worst_excess > SLACK:
            return False
        return None if len(self.unverified) else True

    def violated_bands(self) -> RealArray:
        """The lower and upper omega of each band in which the constraint is violated, of shape (bands, 2)."""
        if (self.model.poles.real == 0).any():
            return np.empty((0, 2))
        omega = self.excess_curve.omega
        is_over = self.excess_curve.excess > SLACK
        changes = np.flatnonzero(is_over[1:] != is_over[:-1])
        steps = Panels(omega[changes], omega[changes + 1])
        low = np.zeros((len(steps), 1))
        high = np.ones((len(steps), 1))
        for _ in range(_BISECTIONS if len(steps) else 0):
            middle = (low + high) / 2
            is_as_before = ((self.at(steps.at(middle).ravel()).excess > SLACK) == is_over[changes])[:, None]
            low = np.where(is_as_before, middle, low)
            high = np.where(is_as_before, high, middle)
        ends = np.concatenate(
            [omega[:1][is_over[:1]], steps.at((low + high) / 2).ravel(), omega[-1:][is_over[-1:]]]
        )
        if self.is_unbounded and not is_over[-1]:
            ends = np.append(ends, [INFINITY, INFINITY])
        return ends.reshape(-1, 2)


@lru_cache(maxsize=2)
def passivity_check(model: Model, constraint: Constraint) -> PassivityCheck:
    """Cached, because enforcement, its final check and the measure all ask about the same model."""
    return PassivityCheck(model, constraint)
