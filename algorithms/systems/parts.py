"""A system as the sum of a stable part, which can be reduced, and a part that is kept exactly."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, ComplexArray, RealArray
from ..models.model import StateSpaceModel
from .dense import DenseSystem

# Where the kept poles' response is this many times the stable part's peak, their rounding hides the stable part.
_KEPT_DOMINATES = 100


@dataclass(frozen=True, eq=False)
class Parts:
    """G(s) = `stable`(s) + `kept`(s)."""

    stable: DenseSystem  # with the constant term
    kept: StateSpaceModel  # the unstable and marginal poles, and the term proportional to s
    # The relative H2 distance of `stable` from the true stable part, beyond plain rounding.
    uncertainty: float = 0.0
    hidden_states: int = (
        0  # unstable or marginal ones that do not show in the response, and are in neither part
    )

    @property
    def kept_states(self) -> int:
        return len(self.kept.A)

    def errors(self, s: ComplexArray, response: ComplexArray) -> RealArray:
        """‖stable + kept − response‖_F at each point s, or 0 where a kept pole's response dominates.

        `response` is the system's own, with shape (points, outputs, inputs).
        """
        stable = self.stable(s)
        kept = self.kept(s)
        from_kept_poles = np.linalg.norm(replace(self.kept, proportional=None)(s), axis=(1, 2))
        hidden = from_kept_poles > _KEPT_DOMINATES * np.abs(stable).max()
        return np.where(hidden, 0, np.linalg.norm(stable + kept - response, axis=(1, 2)))

    def joined(self, reduced: StateSpaceModel) -> StateSpaceModel:
        """The sum of a model of the stable part and the kept part, whose states come last."""
        kept = self.kept
        if not self.kept_states and kept.proportional is None:
            return reduced
        B = np.vstack([reduced.B, kept.B])
        C = np.hstack([reduced.C, kept.C])
        return StateSpaceModel(block_diag(reduced.A, kept.A), B, C, reduced.D, kept.proportional)


def without_states(D: Array, proportional: Array | None = None) -> StateSpaceModel:
    """The kept part of a system with no unstable pole: s `proportional`, or zero. `D` only gives the shape."""
    outputs, inputs = D.shape
    A = np.zeros((0, 0))
    B = np.zeros((0, inputs))
    C = np.zeros((outputs, 0))
    return StateSpaceModel(A, B, C, np.zeros(D.shape), proportional)
