"""Repeated projections on the allowed responses, of matrices that change little from one time to the next.

Of many ports, a response exceeds the limit in only a few directions. One eigendecomposition finds those and the next
few, the orthonormal columns of V. From then on only λ_max(Vᴴ F(H) V) is limited. That set is convex and holds the
allowed one, and the projection on it costs ports² × directions in place of ports³.
"""

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..numerics.matrix_stacks import MANY_PORTS
from ..supervision import for_blocks
from .constraints import Constraint

_REACH = (
    1.5  # times the violation that is to be removed: a direction that near the limit may cross it meanwhile
)
_SPARE_DIRECTIONS = 6
_BLOCK_ELEMENTS = 1 << 16  # some hundred microseconds of work, which outweighs handing it to a thread


class Projector:
    """Gives `Constraint.surplus` of responses near `start`, of shape (frequencies, outputs, inputs).

    `violation` is the model's largest excess, and so about the most that the responses will change.

    Attributes
    ----------
    first : ndarray
        The exact surplus of `start`.
    """

    def __init__(
        self, constraint: Constraint, start: ComplexArray, margins: RealArray, violation: float
    ) -> None:
        self._constraint = constraint
        self._margins = margins
        self._directions: dict[int, ComplexArray] = {}
        if min(start.shape[1:]) < MANY_PORTS:
            self.first = constraint.surplus(start, margins)
            return
        self.first = np.empty_like(start)
        self._block_size = _BLOCK_ELEMENTS // (start.shape[1] * start.shape[2])

        def find_directions(block: slice) -> None:
            all_eigenvalues, all_vectors = np.linalg.eigh(constraint.form(start[block]))
            for k, eigenvalues, V in zip(range(len(start))[block], all_eigenvalues, all_vectors, strict=True):
                at_risk = np.count_nonzero(
                    constraint.excess_of(eigenvalues) > -margins[k] - _REACH * violation
                )
                top = slice(-(at_risk + _SPARE_DIRECTIONS), None)
                self._directions[k] = np.ascontiguousarray(V[:, top])
                self.first[k] = constraint.surplus_along(start[k], margins[k], eigenvalues[top], V[:, top])

        for_blocks(find_directions, len(start), self._block_size)

    def surplus(self, response: ComplexArray) -> ComplexArray:
        constraint = self._constraint
        if not self._directions:
            return constraint.surplus(response, self._margins)
        surplus = np.empty_like(response)

        def project(block: slice) -> None:
            for k in range(len(response))[block]:
                directions = self._directions[k]
                margin = self._margins[k]
                eigenvalues, V = np.linalg.eigh(constraint.restricted_form(response[k], directions))
                exceeds = eigenvalues > constraint.level_at(-margin)
                surplus[k] = constraint.surplus_along(
                    response[k], margin, eigenvalues[exceeds], directions @ V[:, exceeds]
                )

        for_blocks(project, len(response), self._block_size)
        return surplus
