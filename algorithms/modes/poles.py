"""The poles of a model, one for each mode, and their real coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ComplexArray, RealArray

_RESONANT = 0.1  # the damping ratio below which a pole makes a distinct peak


@dataclass(frozen=True, eq=False)
class Poles:
    """The poles of a model with one value for each mode: a real model lists only the upper pole of a pair.

    The coordinates θ are the real parts of all, then the imaginary parts of those that have one.
    """

    values: ComplexArray
    is_real: bool

    @cached_property
    def oscillating(self) -> Array:
        """The indices of the poles that have an imaginary part."""
        return np.flatnonzero((self.values.imag != 0) | (not self.is_real))

    @cached_property
    def owner(self) -> Array:
        """The pole of each coordinate."""
        return np.append(np.arange(len(self.values)), self.oscillating)

    @cached_property
    def partner(self) -> Array:
        """The other coordinate of the same pole. That of a real pole is its own."""
        partner = self.owner.copy()
        partner[self.oscillating] = np.arange(len(self.values), len(partner))
        return partner

    @property
    def omega(self) -> RealArray:
        """The natural frequencies |p|. Those of a complex model have the sign of Im p."""
        return np.abs(self.values) * np.where(self.values.imag < 0, -1, 1)

    @property
    def damping_ratio(self) -> RealArray:
        """−Re p / |p|, and 1 for a pole at 0."""
        sizes = np.abs(self.values)
        return np.divide(-self.values.real, sizes, out=np.ones(len(sizes)), where=sizes > 0)

    @property
    def is_resonant(self) -> Array:
        return np.abs(self.values.real) < _RESONANT * np.abs(self.values)

    def are_within(self, omega: RealArray) -> Array:
        return (omega[0] <= self.omega) & (self.omega <= omega[-1])

    def resolution(self, omega: RealArray) -> RealArray:
        """The larger of each pole's half bandwidth and the spacing of the samples near it."""
        return np.maximum(np.abs(self.values.real), np.interp(self.omega, omega, np.gradient(omega)))

    def as_complex(self, coordinates: RealArray) -> ComplexArray:
        """Join real and imaginary parts along the last axis."""
        joined = coordinates[..., : len(self.values)] + 0j
        joined[..., self.oscillating] += 1j * coordinates[..., len(self.values) :]
        return joined

    def fractions(self, s: ComplexArray, power: int = 1) -> ComplexArray:
        """The functions that the real and imaginary parts of the residues multiply, of shape (coordinates, points)."""
        rows = 1 / (s - self.values[:, None]) ** power
        upper = rows[self.oscillating]
        lower = self.is_real / (s - self.values[self.oscillating, None].conj()) ** power
        rows[self.oscillating] += lower
        return np.vstack([rows, 1j * (upper - lower)])
