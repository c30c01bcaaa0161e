"""Whether a model meets a constraint at all frequencies, and where and by how much it does not."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.model import Model, PoleResidueModel
from ..numerics.matrix_stacks import adjoint
from ..supervision import parallel_map
from .constraints import SLACK, Constraint, PositiveReal
from .panels import INFINITY, Panels
from .proof import unproved_frequencies

_POINTS_PER_PANEL = 4
_BLOCK_ELEMENTS = 1 << 21
_ZOOMED_PEAKS = 6
_ZOOMS = 7
_BISECTIONS = 12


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
        padded = np.concatenate([[-np.inf], self.excess, [-np.inf]])
        return np.flatnonzero((self.excess >= padded[:-2]) & (self.excess > padded[2:]))

    def joined(self, other: "ExcessCurve") -> "ExcessCurve":
        omega, first = np.unique(np.append(self.omega, other.omega), return_index=True)
        return ExcessCurve(omega, np.append(self.excess, other.excess)[first])


class PassivityCheck:
    """One model against one constraint."""

    def __init__(self, model: Model, constraint: Constraint) -> None:
        self.model, self.constraint = model, constraint
        self._proper = model if model.proportional is None else replace(model, proportional=None)  # type: ignore[type-var]
        self.panels = Panels.around(model.poles, is_real(model))

    def response(self, s: ComplexArray) -> ComplexArray:
        size = max(1, _BLOCK_ELEMENTS // max(len(self.model.poles), 1))
        return np.concatenate([self._proper(s[start : start + size]) for start in range(0, len(s), size)])

    def at(self, omega: RealArray) -> ExcessCurve:
        size = max(1, _BLOCK_ELEMENTS // (self.model.D.size + len(self.model.poles)))
        blocks = np.split(omega, range(size, len(omega), size))
        return ExcessCurve(
            omega,
            np.concatenate(
                parallel_map(lambda block: self.constraint.excess(self._proper(1j * block)), blocks)
            ),
        )

    @cached_property
    def survey(self) -> ExcessCurve:
        coarse = self.at(self.panels.grid(_POINTS_PER_PANEL))
        return self.refined(coarse, self._likeliest(coarse))

    def _likeliest(self, survey: ExcessCurve) -> Array:
        """The peaks that may rise highest between the points of the grid."""
        peaks, excess = survey.peaks, survey.excess
        sides = excess[np.maximum(peaks - 1, 0)] + excess[np.minimum(peaks + 1, len(excess) - 1)]
        reach = excess[peaks] + (2 * excess[peaks] - sides) / 4
        ranked = np.argsort(-reach, kind="stable")[:_ZOOMED_PEAKS]
        return peaks[ranked[reach[ranked] >= excess.max()]]

    def refined(self, survey: ExcessCurve, peaks: Array, steps: int = _ZOOMS) -> ExcessCurve:
        """With the tops of these peaks, by parabolas through three points each."""
        peaks = peaks[(peaks > 0) & (peaks < len(survey.omega) - 1)]
        around = peaks[:, None] + np.arange(-1, 2)
        around = around[(np.abs(survey.omega[around]) < INFINITY).all(axis=1)]
        x, y, rows = survey.omega[around], survey.excess[around], np.arange(len(around))[:, None]
        for _ in range(steps if len(around) else 0):
            left, right = x[:, 1] - x[:, 0], x[:, 2] - x[:, 1]
            rise, fall = (y[:, 1] - y[:, 0]) * right, (y[:, 1] - y[:, 2]) * left
            top = x[:, 1] + (rise * right - fall * left) / (2 * (rise + fall) + 1e-300)
            x, y = np.column_stack([x, top]), np.column_stack([y, self.at(top).excess])
            order = np.argsort(x, axis=1, kind="stable")
            x, y = x[rows, order], y[rows, order]
            kept = 1 + y[:, 1:3].argmax(axis=1)[:, None] + np.arange(-1, 2)
            x, y = x[rows, kept], y[rows, kept]
        return survey.joined(ExcessCurve(x[:, 1], y[:, 1]))

    @cached_property
    def doubts(self) -> RealArray:
        """Frequencies at which the constraint is not proved."""
        return unproved_frequencies(self.response, self.panels, self.constraint, SLACK)

    @cached_property
    def evidence(self) -> ExcessCurve:
        """The survey, and what an attempt at a proof found besides."""
        if self.survey.worst > SLACK or not len(self.doubts):
            return self.survey
        joined = self.survey.joined(self.at(self.doubts))
        return self.refined(joined, self._likeliest(joined))

    @property
    def is_unbounded(self) -> bool:
        """Whether the term in s breaks the constraint. In Y or Z it is lossless if it is Hermitian and not negative."""
        P = self.model.proportional
        if P is None or not P.any():
            return False
        if not isinstance(self.constraint, PositiveReal):
            return True
        slack = SLACK * np.abs(P).max()
        return bool(np.abs(P - adjoint(P)).max() > slack or np.linalg.eigvalsh(P)[0] < -slack)

    @property
    def worst_excess(self) -> float:
        return np.inf if self.is_unbounded or (self.model.poles.real == 0).any() else self.evidence.worst

    @property
    def is_passive(self) -> bool | None:
        """None if the model is so near the limit that its own rounding decides."""
        if (self.model.poles.real >= 0).any() or self.worst_excess > SLACK:
            return False
        return None if len(self.doubts) else True

    def violated_bands(self) -> RealArray:
        """A row of the two ends of each band in which the constraint is broken."""
        if (self.model.poles.real == 0).any():
            return np.empty((0, 2))
        omega, is_over = self.evidence.omega, self.evidence.excess > SLACK
        changes = np.flatnonzero(is_over[1:] != is_over[:-1])
        steps = Panels(omega[changes], omega[changes + 1])
        low, high = np.zeros((len(steps), 1)), np.ones((len(steps), 1))
        for _ in range(_BISECTIONS if len(steps) else 0):
            middle = (low + high) / 2
            is_as_before = ((self.at(steps.at(middle).ravel()).excess > SLACK) == is_over[changes])[:, None]
            low, high = np.where(is_as_before, middle, low), np.where(is_as_before, high, middle)
        ends = np.concatenate(
            [omega[:1][is_over[:1]], steps.at((low + high) / 2).ravel(), omega[-1:][is_over[-1:]]]
        )
        if self.is_unbounded and not is_over[-1]:
            ends = np.append(ends, [INFINITY, INFINITY])
        return ends.reshape(-1, 2)


def is_real(model: Model) -> bool:
    if isinstance(model, PoleResidueModel):
        return model._is_real()
    return not any(map(np.iscomplexobj, model.state_space()))


@lru_cache(maxsize=2)
def passivity_check(model: Model, constraint: Constraint) -> PassivityCheck:
    """Enforcement, the check of its promise and the measure all ask about the same model."""
    return PassivityCheck(model, constraint)
