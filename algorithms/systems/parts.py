"""A system as the sum of a stable part, which can be reduced, and a part that is kept exactly."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, ComplexArray, RealArray
from ..models.model import StateSpaceModel
from .dense import DenseSystem

_DWARFING = 100


@dataclass(frozen=True, eq=False)
class Parts:
    stable: DenseSystem  # with the constant term
    kept: StateSpaceModel  # the unstable and marginal poles, and the term proportional to s
    # The relative H2 distance of `stable` from the true stable part, beyond plain rounding.
    uncertainty: float = 0.0

    @property
    def kept_states(self) -> int:
        return len(self.kept.A)

    def misses(self, s: ComplexArray, response: ComplexArray) -> RealArray:
        """How far the sum of the parts is from the system's `response` at each point.

        It is 0 so close to a kept pole that the rounding of that pole hides the stable part.
        """
        stable, kept = self.stable(s), self.kept(s)
        from_kept_poles = np.linalg.norm(replace(self.kept, proportional=None)(s), axis=(1, 2))
        hidden = from_kept_poles > _DWARFING * np.abs(stable).max()
        return np.where(hidden, 0, np.linalg.norm(stable + kept - response, axis=(1, 2)))

    def joined(self, reduced: StateSpaceModel) -> StateSpaceModel:
        """A model of the stable part, with the kept states after its own."""
        kept = self.kept
        if not self.kept_states and kept.proportional is None:
            return reduced
        B, C = np.vstack([reduced.B, kept.B]), np.hstack([reduced.C, kept.C])
        return StateSpaceModel(block_diag(reduced.A, kept.A), B, C, reduced.D, kept.proportional)


def without_states(D: Array, proportional: Array | None = None) -> StateSpaceModel:
    """What is kept of a stable system whose constant term is `D`."""
    outputs, inputs = D.shape
    A, B, C = np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0))
    return StateSpaceModel(A, B, C, np.zeros(D.shape), proportional)
