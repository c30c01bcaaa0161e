"""A full-order linear system."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..sharing import Sharing


@dataclass(frozen=True, eq=False)
class System(Sharing):
    """E x' = A x + B u, y = C x + D u, in float64 or complex128.

    A and E are both dense or both `scipy.sparse.csc_array`; E = None is the identity. B, C and D are dense.
    """

    A: Any
    B: Array
    C: Array
    D: Array
    E: Any = None

    @property
    def n_states(self) -> int:
        return int(self.A.shape[0])

    @property
    def is_real(self) -> bool:
        return not any(np.iscomplexobj(matrix) for matrix in (self.A, self.B, self.C, self.D, self.E))

    def rescaled(self, frequency: float, gain: float) -> "System":
        """The system whose response is `gain` H(s / `frequency`)."""
        return replace(self, A=self.A * frequency, B=self.B * frequency, C=self.C * gain, D=self.D * gain)
