"""What passivity asks of the response H at one frequency.

    S-parameters:  F(H) = Hᴴ H,          excess = σ_max(H) − bound
    Y and Z:       F(H) = −(H + Hᴴ)/2,   excess = λ_max(F(H))

Both sets of allowed matrices are convex. The projection on them, in the Frobenius norm, clips the singular values of H
or the eigenvalues of its Hermitian part.

Reference: N. J. Higham, "Computing a nearest symmetric positive semidefinite matrix", Linear Algebra Appl. 103, 1988.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.model import Model
from ..models.network import Network
from ..numerics.matrix_stacks import (
    MANY_PORTS,
    adjoint,
    are_below,
    hermitian_eigenpairs,
    in_blocks,
    largest_eigenvalues,
)

SLACK = 1e-9  # the excess that is allowed, over the data's peak: what rounding may add to a lossless model


class Constraint(ABC):
    """λ_max(F(H)) ≤ a level, for a Hermitian form F. Responses have shape (frequencies, outputs, inputs)."""

    widest_margin = np.inf  # that enforcement may keep from the limit

    @abstractmethod
    def form(self, response: ComplexArray) -> ComplexArray:
        """F(H) at each frequency."""

    @abstractmethod
    def excess_of(self, eigenvalues: RealArray) -> RealArray:
        """How far the response is from being allowed, in its own units; negative if it is."""

    @abstractmethod
    def level_at(self, excess: RealArray | float) -> Any:
        """The inverse of `excess_of`."""

    @abstractmethod
    def surplus_along(
        self, response: ComplexArray, margin: RealArray, eigenvalues: RealArray, V: ComplexArray
    ) -> ComplexArray:
        """The `surplus`, given the eigenvalues of F(H) and its eigenvectors, or at least those that exceed."""

    @abstractmethod
    def restricted_form(self, response: ComplexArray, directions: ComplexArray) -> ComplexArray:
        """Vᴴ F(H) V for the orthonormal columns V of `directions`, without forming F(H)."""

    @abstractmethod
    def corrected(self, model: Model, excess: float) -> Model:
        """A model whose excess is lower by this much, at every frequency where it was that high."""

    @abstractmethod
    def excess_with_unknown_phases(
        self, response: ComplexArray, left: ComplexArray, right: ComplexArray
    ) -> RealArray:
        """A bound on the excess of `response` + E, for every E with 2 |xᴴ E y| ≤ xᴴ `left` x + yᴴ `right` y."""

    def excess(self, response: ComplexArray, floor: RealArray | None = None) -> RealArray:
        """Where it is below the `floor`, that may be given instead, which spares many ports their eigenvalues."""
        if floor is None or response.shape[-1] < MANY_PORTS:
            return in_blocks(lambda block: self.excess_of(largest_eigenvalues(self.form(block))), response)

        def of_block(block: ComplexArray, floors: RealArray) -> RealArray:
            forms = self.form(block)
            is_above = ~are_below(forms, self.level_at(floors))
            excess = floors.copy()
            excess[is_above] = self.excess_of(largest_eigenvalues(forms[is_above]))
            return excess

        return in_blocks(of_block, response, floor)

    def is_within(self, response: ComplexArray, excess: RealArray) -> Array:
        """Whether the excess at each frequency is below this one."""
        return in_blocks(
            lambda block, limit: are_below(self.form(block), self.level_at(limit)), response, excess
        )

    def surplus(self, response: ComplexArray, margin: RealArray) -> ComplexArray:
        """The least matrices, in the Frobenius norm, without which the excess is at most −`margin`."""

        def of_block(block: ComplexArray, margins: RealArray) -> ComplexArray:
            forms = self.form(block)
            if forms.shape[-1] <= 2:
                return self.surplus_along(block, margins, *hermitian_eigenpairs(forms))
            over = ~are_below(forms, self.level_at(-margins))
            surplus = np.zeros(block.shape, complex)
            surplus[over] = self.surplus_along(block[over], margins[over], *hermitian_eigenpairs(forms[over]))
            return surplus

        return in_blocks(of_block, response, margin)

    def nearest(self, response: ComplexArray, margin: RealArray) -> ComplexArray:
        """The nearest matrices, in the Frobenius norm, with an excess of at most −`margin`."""
        return response - self.surplus(response, margin)


@dataclass(frozen=True)
class BoundedGain(Constraint):
    """No singular value exceeds `bound`: with a bound of 1, passivity of S-parameters."""

    bound: float = 1.0
    widest_margin = 0.02  # a wider one would distort a nearly lossless response

    def form(self, response: ComplexArray) -> ComplexArray:
        outputs, inputs = response.shape[-2:]
        return adjoint(response) @ response if inputs <= outputs else response @ adjoint(response)

    def excess_of(self, eigenvalues: RealArray) -> RealArray:
        return np.sqrt(np.maximum(eigenvalues, 0)) - self.bound

    def level_at(self, excess: RealArray | float) -> Any:
        return (self.bound + excess) ** 2

    def restricted_form(self, response: ComplexArray, directions: ComplexArray) -> ComplexArray:
        outputs, inputs = response.shape[-2:]
        image = (response if inputs <= outputs else adjoint(response)) @ directions
        return adjoint(image) @ image

    def surplus_along(
        self, response: ComplexArray, margin: RealArray, eigenvalues: RealArray, V: ComplexArray
    ) -> ComplexArray:
        allowed = (self.bound - margin)[..., None]
        scaled = V * (1 - allowed / np.sqrt(np.maximum(eigenvalues, allowed**2)))[..., None, :]
        outputs, inputs = response.shape[-2:]
        return response @ scaled @ adjoint(V) if inputs <= outputs else scaled @ (adjoint(V) @ response)

    def corrected(self, model: Model, excess: float) -> Model:
        return model.rescaled(1.0, self.bound / (self.bound + excess))

    def excess_with_unknown_phases(
        self, response: ComplexArray, left: ComplexArray, right: ComplexArray
    ) -> RealArray:
        # The largest singular value of H is the largest eigenvalue of [[0, H], [Hᴴ, 0]].
        return largest_eigenvalues(np.block([[left, response], [adjoint(response), right]])) - self.bound


@dataclass(frozen=True)
class PositiveReal(Constraint):
    """The Hermitian part has no negative eigenvalue: passivity of Y- and Z-parameters."""

    def form(self, response: ComplexArray) -> ComplexArray:
        return -(response + adjoint(response)) / 2

    def excess_of(self, eigenvalues: RealArray) -> RealArray:
        return eigenvalues

    def level_at(self, excess: RealArray | float) -> Any:
        return excess

    def restricted_form(self, response: ComplexArray, directions: ComplexArray) -> ComplexArray:
        return self.form(adjoint(directions) @ (response @ directions))

    def surplus_along(
        self, response: ComplexArray, margin: RealArray, eigenvalues: RealArray, V: ComplexArray
    ) -> ComplexArray:
        return (V * np.minimum(-eigenvalues - margin[..., None], 0)[..., None, :]) @ adjoint(V)

    def corrected(self, model: Model, excess: float) -> Model:
        return model.plus_constant(excess * np.eye(len(model.D)))

    def excess_with_unknown_phases(
        self, response: ComplexArray, left: ComplexArray, right: ComplexArray
    ) -> RealArray:
        return largest_eigenvalues(self.form(response) + (left + right) / 2)


def constraint_of(network: Network, shape: tuple[int, ...]) -> Constraint | None:
    """In the scaled plane. An off-diagonal admittance may have any sign, but no entry of a passive S exceeds 1."""
    if network.parameter == "s":
        return BoundedGain(1 / network.peak)
    return PositiveReal() if network.is_whole and shape[-1] == shape[-2] else None


def corrected_keeping_dc(model: Model, constraint: Constraint, excess: float) -> Model:
    """Remove an excess and keep H(0): return (1 − t) H + t H(0), with the least t that convexity shows to suffice."""
    if excess <= SLACK / 2:
        return model
    constant = model(0).real
    room = max(-float(constraint.excess(constant.astype(complex))[0]), 0.0)
    share = min(1.0, excess / (excess + room + SLACK / 2) * (1 + 1e-6))  # a little more, for rounding
    return model.rescaled(1.0, 1 - share).plus_constant(share * constant[0])
