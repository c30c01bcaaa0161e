"""Repeated projections on the allowed responses, of matrices that change little from one time to the next.

Of many ports, a response exceeds the limit in only a few directions. One eigendecomposition finds those and the next
few, the orthonormal columns of V. From then on only λ_max(Vᴴ F(H) V) is limited. That set is convex and holds the
allowed one, and the projection on it costs ports² × directions in place of ports³.
"""

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..numerics.matrix_stacks import MANY_PORTS
from ..supervision import parallel_map
from .constraints import Constraint

# A direction within so many times the violation of the limit may cross it while the violation is removed.
_REACH = 1.5
_SPARE_DIRECTIONS = 6
_SINGLE_PRECISION = (
    1e-4  # with a larger violation, the surplus needs no more than the digits of single precision
)


class Projector:
    """Gives `Constraint.surplus` of responses near `start`, of shape (frequencies, outputs, inputs).

    `violation` is the model's largest excess, and so about the most that the responses will change.

    Attributes
    ----------
    first : ndarray
        The surplus of `start`.
    """

    def __init__(
        self, constraint: Constraint, start: ComplexArray, margins: RealArray, violation: float
    ) -> None:
        self._constraint = constraint
        self._margins = margins
        self._directions: dict[int, Array] = {}
        if min(start.shape[1:]) < MANY_PORTS:
            self.first = constraint.surplus(start, margins)
            return
        self.first = np.empty_like(start)
        self._type = np.complex64 if violation > _SINGLE_PRECISION else np.complex128

        def find_directions(k: int) -> None:
            response = start[k].astype(self._type)
            eigenvalues, V = np.linalg.eigh(constraint.form(response))
            at_risk = np.count_nonzero(constraint.excess_of(eigenvalues) > -margins[k] - _REACH * violation)
            self._directions[k] = np.ascontiguousarray(V[:, -(at_risk + _SPARE_DIRECTIONS) :])
            exceeds = eigenvalues > constraint.level_at(-margins[k])
            self.first[k] = self._surplus_along(k, response, eigenvalues[exceeds], V[:, exceeds])

        parallel_map(find_directions, range(len(start)))

    def surplus(self, responses: ComplexArray, points: slice) -> ComplexArray:
        """At some of the frequencies."""
        constraint = self._constraint
        if not self._directions:
            return constraint.surplus(responses, self._margins[points])
        surplus = np.empty_like(responses)
        for place, k in enumerate(range(points.start, points.stop)):
            response = responses[place].astype(self._type, copy=False)
            directions = self._directions[k]
            eigenvalues, V = np.linalg.eigh(constraint.restricted_form(response, directions))
            exceeds = eigenvalues > constraint.level_at(-self._margins[k])
            surplus[place] = self._surplus_along(
                k, response, eigenvalues[exceeds], directions @ V[:, exceeds]
            )
        return surplus

    def _surplus_along(self, k: int, response: Array, eigenvalues: RealArray, V: Array) -> ComplexArray:
        return self._constraint.surplus_along(
            response, self._margins[k].astype(eigenvalues.dtype), eigenvalues, V
        )
