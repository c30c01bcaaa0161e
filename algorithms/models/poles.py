"""Pole sets of real models, and their real coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import ComplexArray, RealArray
from ..numerics.fractions import reciprocal_differences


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

    def partial_fractions(self, s: ComplexArray, power: int = 1, spare_rows: int = 0) -> ComplexArray:
        """The basis in which a real model has real coefficients (Gustavsen and Semlyen, 1999, appendix A).

        The result has shape (poles + `spare_rows`, points), and the spare rows are the caller's to fill. A real
        pole gives the row 1/(s − p). A pair gives 1/(s − p) + 1/(s − p̄) and j/(s − p) − j/(s − p̄). With
        `power=2` each fraction is squared, which gives the derivatives with respect to the poles.
        """
        first, second = self._boundaries
        rows = np.empty((len(self) + spare_rows, len(s)), dtype=complex)
        terms = reciprocal_differences(s, self.all)
        if power == 2:
            terms *= terms
        rows[:first] = terms[:first]
        np.add(terms[first:second], terms[second:], out=rows[first:second])
        np.subtract(terms[first:second], terms[second:], out=rows[second : len(self)])
        rows[second : len(self)] *= 1j
        return rows

    def residues(self, coefficients: RealArray) -> ComplexArray:
        """The residues at `all` of a combination of `partial_fractions`."""
        first, second = self._boundaries
        upper = coefficients[first:second] + 1j * coefficients[second : len(self)]
        return np.concatenate([coefficients[:first], upper, upper.conj()])


def starting_poles(omega: RealArray, order: int, spacing: str) -> PoleSet:
    """Lightly damped pairs across the band (Gustavsen and Semlyen, 1999), and a real pole if one is left."""
    low = omega[omega > 0][0]
    high = omega[-1]
    peaks = (np.geomspace if spacing == "log" else np.linspace)(low, high, order // 2)
    # The paper's damping of 1% keeps the first least squares problem well conditioned.
    return PoleSet(np.full(order % 2, -(low + high) / 2), peaks * (-0.01 + 1j))
