"""Pole sets of real models, and their real coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import ComplexArray, RealArray
from ..numerics.fractions import CACHED_TERMS, reciprocal_differences
from ..supervision import for_blocks


@dataclass(frozen=True, eq=False)
class PoleSet:
    """Real poles, and the upper pole of each conjugate pair.

    Everything indexed by pole is in the order real, upper, lower; real coordinates are in the order real
    poles, the pairs' real parts, the pairs' imaginary parts.
    """

    real: RealArray
    upper: ComplexArray

    @classmethod
    def of(cls, poles: ArrayLike) -> "PoleSet":
        """From values closed under conjugation, such as the eigenvalues of a real matrix."""
        values = np.asarray(poles, dtype=complex)
        upper = values[values.imag > 0]
        return cls(np.sort(values[values.imag == 0].real), upper[np.argsort(upper.imag, kind="stable")])

    def __len__(self) -> int:
        return len(self.real) + 2 * len(self.upper)

    def __add__(self, other: "PoleSet") -> "PoleSet":
        return PoleSet(np.append(self.real, other.real), np.append(self.upper, other.upper))

    @property
    def distinct(self) -> ComplexArray:
        return np.concatenate([self.real, self.upper])

    @cached_property
    def all(self) -> ComplexArray:
        return np.concatenate([self.real, self.upper, self.upper.conj()])

    @property
    def coordinates(self) -> RealArray:
        return np.concatenate([self.real, self.upper.real, self.upper.imag])

    @property
    def _boundaries(self) -> tuple[int, int]:
        """Where the real poles end, and where the upper poles end."""
        return len(self.real), len(self.real) + len(self.upper)

    def at(self, coordinates: RealArray) -> "PoleSet":
        """As many real poles and pairs, at other coordinates."""
        first, second = self._boundaries
        return PoleSet(coordinates[:first], coordinates[first:second] + 1j * coordinates[second : len(self)])

    def moved_to(self, distinct: ComplexArray) -> "PoleSet":
        return PoleSet(distinct[: len(self.real)].real, distinct[len(self.real) :])

    def select(self, keep: np.ndarray) -> "PoleSet":
        """The poles that a mask over `distinct` keeps."""
        return PoleSet(self.real[keep[: len(self.real)]], self.upper[keep[len(self.real) :]])

    def modal_pair(self) -> tuple[RealArray, RealArray]:
        """Real A and b such that (s I − A)⁻¹ b is `partial_fractions(s)`."""
        first = len(self.real)
        pairs = len(self.upper)
        A = np.diag(np.concatenate([self.real, self.upper.real, self.upper.real]))
        index = first + np.arange(pairs)
        A[index, index + pairs] = self.upper.imag
        A[index + pairs, index] = -self.upper.imag
        return A, np.repeat([1.0, 2.0, 0.0], [first, pairs, pairs])

    def partial_fractions(
        self, s: ComplexArray, power: int = 1, spare_rows: int = 0, weights: RealArray | None = None
    ) -> ComplexArray:
        """The basis in which a real model has real coefficients (Gustavsen and Semlyen, 1999, appendix A).

        The result has shape (poles + `spare_rows`, points), and the spare rows are the caller's to fill. A real
        pole gives the row 1/(s − p). A pair gives 1/(s − p) + 1/(s − p̄) and j/(s − p) − j/(s − p̄). With
        `power=2` each fraction is squared, which gives the derivatives with respect to the poles. The columns are
        multiplied by the `weights`, if there are any.
        """
        first, second = self._boundaries
        rows = np.empty((len(self) + spare_rows, len(s)), dtype=complex)
        factors = 1.0 if weights is None else weights.astype(complex)

        def fractions(poles: ComplexArray) -> ComplexArray:
            terms = reciprocal_differences(s, poles)
            return terms if power == 1 else np.square(terms, out=terms)

        def fill(pairs: slice) -> None:
            upper = fractions(self.upper[pairs])
            lower = fractions(self.upper[pairs].conj())
            differences = rows[second : len(self)][pairs]
            np.subtract(upper, lower, out=differences)
            differences *= 1j * factors
            upper += lower
            np.multiply(upper, factors, out=rows[first:second][pairs])

        np.multiply(fractions(self.real + 0j), factors, out=rows[:first])
        for_blocks(fill, len(self.upper), CACHED_TERMS // max(len(s), 1))
        return rows

    def gram_matrix(self, with_constant: RealArray) -> RealArray:
        """The inner products of the `partial_fractions` and 1 with each other, from their products with 1 alone.

        The inner product is Re Σ wᵢ² f(jωᵢ) ḡ(jωᵢ), with any weights. With Fₐ for the product of 1/(s − a) with 1,
        expanding 1/((s − a)(−s − b)) gives −(Fₐ + F_b)/(a + b) for that of two fractions. The poles must be stable.

        Parameters
        ----------
        with_constant : ndarray, shape (poles + 1,)
            The last row of the result.
        """
        first, second = self._boundaries
        order = len(self)
        # With these factors, the sum and the difference of a pole and its conjugate serve real poles too.
        shares = np.where(np.arange(second) < first, 0.5, 1.0)
        poles = self.distinct
        F = with_constant[:second] / (2 * shares) + 0j
        F[first:] -= 0.5j * with_constant[second:order]
        gram = np.empty((order + 1, order + 1))
        of_imaginary_parts = np.empty((second, order - second))

        def fill(rows: slice) -> None:
            alike = -2 * (F[rows, None] + F) / (poles[rows, None] + poles)
            opposite = -2 * (F[rows, None] + F.conj()) / (poles[rows, None] + poles.conj())
            gram[rows, :second] = (alike.real + opposite.real) * shares * shares[rows, None]
            gram[rows, second:order] = (opposite.imag - alike.imag)[:, first:] * shares[rows, None]
            of_imaginary_parts[rows] = (opposite.real - alike.real)[:, first:]

        for_blocks(fill, second, CACHED_TERMS // max(second, 1))
        gram[second:order, :second] = gram[:second, second:order].T
        gram[second:order, second:order] = of_imaginary_parts[first:]
        gram[-1] = gram[:, -1] = with_constant
        return gram

    def residues(self, coefficients: RealArray) -> ComplexArray:
        """The residues at `all` of a combination of `partial_fractions`."""
        first, second = self._boundaries
        upper = coefficients[first:second] + 1j * coefficients[second : len(self)]
        return np.concatenate([coefficients[:first], upper, upper.conj()])


def starting_poles(omega: RealArray, order: int, spacing: str) -> PoleSet:
    """Lightly damped pairs across the band (Gustavsen and Semlyen, 1999), and a real pole if one is left."""
    low = omega[omega > 0][0]
    high = omega[-1]
    pairs = order // 2
    peaks = np.geomspace(low, high, pairs) if spacing == "log" else np.linspace(low, high, pairs)
    # The paper's damping of 1% keeps the first least squares problem well conditioned.
    return PoleSet(np.full(order % 2, -(low + high) / 2), peaks * (-0.01 + 1j))
