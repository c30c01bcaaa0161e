"""The whole frequency axis, infinity included, in panels on which a response is as good as a polynomial."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import ComplexArray, RealArray

INFINITY = 1e100  # where a proper model equals its constant term to the last bit
# A panel's centre is this many half-widths from every pole, so Chebyshev coefficients fall by a factor of 8 each.
_CLEARANCE = 4.0
_NARROWEST = 1e-14


@dataclass(frozen=True, eq=False)
class Panels:
    """In rising order. One that reaches infinity is even in 1/omega, and the others in omega."""

    low: RealArray
    high: RealArray

    @classmethod
    def around(cls, poles: ComplexArray, real: bool) -> "Panels":
        """For a real response, only omega >= 0."""
        end = _CLEARANCE * np.abs(poles).max(initial=0) or 1.0
        # Of a conjugate pair, the upper pole is the nearer.
        near = poles[poles.imag >= 0] if real else poles
        low, high = np.array([0.0] if real else [-end, 0.0]), np.array([end] if real else [0.0, end])
        edges = [np.array([end, INFINITY] if real else [-INFINITY, end, INFINITY])]
        while len(low):
            centre, half = (low + high) / 2, (high - low) / 2
            squares = (centre[:, None] - near.imag) ** 2 + near.real**2
            parts = np.ceil(_CLEARANCE * half / np.sqrt(squares.min(axis=1, initial=np.inf) + 1e-300))
            is_wide = (parts > 1) & (half > _NARROWEST * np.abs(centre) + 1e-60)
            edges.append(low[~is_wide])
            low, high = np.append(low[is_wide], centre[is_wide]), np.append(centre[is_wide], high[is_wide])
        points = np.sort(np.concatenate(edges))
        return cls(points[:-1], points[1:])

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: Any) -> "Panels":
        return Panels(self.low[chosen], self.high[chosen])

    def at(self, shares: RealArray) -> RealArray:
        """The frequencies at these shares of the way through each panel, with a row for each panel."""
        low, high = self.low[:, None], self.high[:, None]
        omega = low * (1 - shares) + high * shares
        endless = np.maximum(-self.low, self.high) == INFINITY
        rest = np.broadcast_to(shares, omega.shape)[endless]
        omega[endless] = 1 / ((1 - rest) / low[endless] + rest / high[endless])
        return omega

    def grid(self, per_panel: int) -> RealArray:
        return np.append(self.at(np.arange(per_panel) / per_panel), INFINITY)
