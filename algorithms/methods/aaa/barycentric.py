"""Real barycentric functions with a common denominator: equation (11) of the stabAAA paper.

    r(s) = Σ wₖ hₖ / (s − zₖ) / Σ wₖ / (s − zₖ)

The nodes zₖ, the values hₖ and the weights wₖ come in conjugate pairs, so r is real, and r(zₖ) = hₖ for any weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigvals

from ...arrays import ComplexArray, RealArray
from ...fitting.linear_fit import LinearFit
from ...fitting.target import Target
from ...models.barycentric import BarycentricModel
from ...models.poles import PoleSet
from ...numerics.fractions import reciprocal_differences

# A pole farther out than this acts as a term proportional to s, and would be lost to rounding.
_FARTHEST_POLE = 1e8
_NEWTON_STEPS = 2  # each doubles the digits
_LARGEST_CORRECTION = (
    1e-6  # of a pole's size; a longer Newton step is no rounding error, and may find another pole
)


@dataclass(frozen=True, eq=False)
class Barycentric:
    """Interpolates the target at some samples and at their conjugates.

    Attributes
    ----------
    support : ndarray of int
        The indices of those samples. That at 0 Hz comes first, if it is one of them.
    weights : ndarray, shape (nodes,)
        The wₖ, in the real coordinates of `PoleSet`.
    """

    target: Target
    support: np.ndarray
    weights: RealArray

    @cached_property
    def nodes(self) -> PoleSet:
        points = self.target.samples.s[self.support]
        return PoleSet(points[points == 0].real, points[points != 0])

    @property
    def order(self) -> int:
        return len(self.weights) - 1

    def _node_values(self) -> ComplexArray:
        values = self.target.samples.columns[self.support]
        n_real = len(self.nodes.real)
        return np.concatenate([values[:n_real].real, values[n_real:], values[n_real:].conj()])

    def on_samples(self, cauchy: ComplexArray | None = None) -> ComplexArray:
        """The values, with shape (samples, entries). `cauchy` is 1/(s − node), if the caller has it."""
        nodes = self.nodes
        values = self._node_values()
        weights = nodes.residues(self.weights)
        with np.errstate(divide="ignore", invalid="ignore"):
            if cauchy is None:
                cauchy = reciprocal_differences(self.target.samples.s, nodes.all)
            sums = cauchy.T @ np.column_stack([weights, weights[:, None] * values])
            response = sums[:, 1:] / sums[:, :1]
        response[self.support] = values[: len(self.support)]
        # A zero weight can leave 0/0 at a sample; any finite value there shows up as an error.
        response[~np.isfinite(response)] = 0
        return response

    def poles(self) -> PoleSet:
        """The zeros of the denominator w (s I − A)⁻¹ b: the finite eigenvalues of ([[A, b], [w, 0]], diag(I, 0))."""
        A, b = self.nodes.modal_pair()
        pencil = np.block([[A, b[:, None]], [self.weights / np.linalg.norm(self.weights), np.zeros(1)]])
        # Each eigenvalue is alpha / beta, and two are always infinite.
        alpha, beta = eigvals(pencil, np.diag(np.append(np.ones(len(b)), 0)), homogeneous_eigvals=True)
        finite = np.argsort(np.abs(alpha) / (np.abs(alpha) + np.abs(beta)), kind="stable")[: self.order]
        is_far = np.abs(alpha[finite]) >= _FARTHEST_POLE * np.abs(beta[finite])
        near = PoleSet.of(alpha[finite][~is_far] / beta[finite][~is_far].real)
        # The far poles are replaced by distinct stable ones at the limit.
        far = -_FARTHEST_POLE / (1 + np.arange(self.order - len(near)))
        return self._refined(near) + PoleSet(far, np.empty(0, complex))

    def _refined(self, poles: PoleSet) -> PoleSet:
        """Newton's method restores the digits that the eigenvalue solver loses on small poles."""
        nodes = self.nodes
        points = poles.distinct
        weights = nodes.residues(self.weights)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                cauchy = reciprocal_differences(points, nodes.all)
                step = (weights @ cauchy) / (weights @ cauchy**2)
                points = np.where(np.abs(step) < _LARGEST_CORRECTION * np.abs(points), points + step, points)
        return poles.moved_to(points)

    def with_poles(self, old: PoleSet, new: PoleSet) -> "Barycentric":
        """The interpolant of the same samples whose poles are `new` in place of `old`.

        Moving the poles p to p′ multiplies the weight of the node z by Π (z − p′) / (z − p).
        """
        nodes = self.nodes
        points = nodes.distinct[:, None]
        moved_from = np.setdiff1d(old.all, new.all)
        moved_to = np.setdiff1d(new.all, old.all)
        if len(moved_from) != len(moved_to):  # repeated poles
            moved_from = old.all
            moved_to = new.all
        gaps = points - moved_from
        # A pole on a node belongs to a zero weight, which stays zero.
        factors = np.prod((points - moved_to) / np.where(gaps == 0, 1, gaps), axis=1)
        weights = nodes.residues(self.weights)[: len(points)] * factors
        return replace(self, weights=np.append(weights.real, weights.imag[len(nodes.real) :]))

    def model(self, poles: PoleSet) -> BarycentricModel:
        """The same function in partial fractions. Least squares finds them even where poles nearly cancel."""
        values = self.on_samples().reshape(self.target.samples.values.shape)
        fractions = LinearFit(self.target, poles).model_of(values)
        nodes = self.nodes
        return BarycentricModel(
            fractions.poles,
            fractions.residues,
            fractions.D,
            nodes=nodes.all,
            values=self._node_values().reshape(-1, *fractions.D.shape),
            weights=nodes.residues(self.weights),
        )
