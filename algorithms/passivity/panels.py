"""A partition of the frequency axis, infinity included, into panels on which a response is nearly a polynomial.

A panel with centre c and half-width h satisfies |jc − p| ≥ 4 h for every pole p. The response is then analytic inside
the Bernstein ellipse with ρ = 4 + √15 ≈ 8, so its Chebyshev coefficients on the panel fall like ρ⁻ᵏ.

Reference: L. N. Trefethen, Approximation Theory and Approximation Practice, SIAM, 2013, chapter 8.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import ComplexArray, RealArray

INFINITY = 1e100  # where a proper model equals its constant term to the last bit
# A panel's centre is this many half-widths from every pole, so Chebyshev coefficients fall by a factor of 8 each.
_CLEARANCE = 4.0
_NARROWEST = 1e-14  # relative to the frequency: double precision cannot resolve a narrower panel


@dataclass(frozen=True, eq=False)
class Panels:
    """Intervals in rising order. One that reaches infinity is parametrized by 1/omega, and the others by omega."""

    low: RealArray
    high: RealArray

    @classmethod
    def around(cls, poles: ComplexArray, real: bool) -> "Panels":
        """Bisect the axis until every panel is clear of the poles. A real response needs only omega >= 0."""
        end = _CLEARANCE * np.abs(poles).max(initial=0) or 1.0
        # Of a conjugate pair, the upper pole is the nearer.
        near = poles[poles.imag >= 0] if real else poles
        low = np.array([0.0] if real else [-end, 0.0])
        high = np.array([end] if real else [0.0, end])
        edges = [np.array([end, INFINITY] if real else [-INFINITY, end, INFINITY])]
        while len(low):
            centre = (low + high) / 2
            half = (high - low) / 2
            squares = (centre[:, None] - near.imag) ** 2 + near.real**2
            parts = np.ceil(_CLEARANCE * half / np.sqrt(squares.min(axis=1, initial=np.inf) + 1e-300))
            is_wide = (parts > 1) & (half > _NARROWEST * np.abs(centre) + 1e-60)
            edges.append(low[~is_wide])
            low = np.append(low[is_wide], centre[is_wide])
            high = np.append(centre[is_wide], high[is_wide])
        points = np.sort(np.concatenate(edges))
        return cls(points[:-1], points[1:])

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: Any) -> "Panels":
        return Panels(self.low[chosen], self.high[chosen])

    def at(self, shares: RealArray) -> RealArray:
        """The frequencies at these shares of the way through each panel, with a row for each panel."""
        low = self.low[:, None]
        high = self.high[:, None]
        omega = low * (1 - shares) + high * shares
        is_infinite = np.maximum(-self.low, self.high) == INFINITY
        rest = np.broadcast_to(shares, omega.shape)[is_infinite]
        omega[is_infinite] = 1 / ((1 - rest) / low[is_infinite] + rest / high[is_infinite])
        return omega

    def grid(self, per_panel: int) -> RealArray:
        return np.append(self.at(np.arange(per_panel) / per_panel), INFINITY)
