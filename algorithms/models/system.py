"""A full-order linear system."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..memoization import CacheOwner


@dataclass(frozen=True, eq=False)
class System(CacheOwner):
    """E x' = A x + B u, y = C x + D u, in float64 or complex128.

    Its response is H(s) = C (s E − A)⁻¹ B + D. A and E have shape (states, states), B (states, inputs),
    C (outputs, states) and D (outputs, inputs).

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

    def dense(self) -> "System":
        if isinstance(self.A, np.ndarray):
            return self
        return replace(self, A=self.A.toarray(), E=None if self.E is None else self.E.toarray())

    def transposed(self) -> "System":
        """The system whose response is the transpose of this one's."""
        A = self.A.T
        E = None if self.E is None else self.E.T
        if not isinstance(A, np.ndarray):
            A = A.tocsc()
            E = None if E is None else E.tocsc()
        return System(A, self.C.T, self.B.T, self.D.T, E)

    def rescaled(self, frequency: float, gain: float) -> "System":
        """The system whose response is `gain` H(s / `frequency`)."""
        return replace(self, A=self.A * frequency, B=self.B * frequency, C=self.C * gain, D=self.D * gain)


class Unscaled(NamedTuple):
    """A scaled system as its user gave it: the scaled response at s is that of `system` at `frequency` s, over `peak`.

    Scaling rounds the matrices, which can change the peak of a nearly undamped resonance in the third digit.
    """

    system: System
    frequency: float = 1.0
    peak: float = 1.0
