"""The state-space form of a left-tangential barycentric interpolant: equations (8) and (11) to (13)."""

import numpy as np
from scipy.linalg import block_diag

from algorithms._arrays import Array, ComplexArray


class LeftInterpolant:
    """The interpolation data 𝒜, ℬ_M and ℬ_N − ℬ_M D, which grows by one direction at a time."""

    def __init__(self, D: Array, real: bool) -> None:
        self.D, self.real = D, real
        dtype = float if real else complex
        self.nodes: Array = np.zeros((0, 0), dtype)
        self.directions: Array = np.zeros((0, D.shape[0]), dtype)
        self.values: Array = np.zeros((0, D.shape[1]), dtype)

    def rows(self, omega: float, row: ComplexArray) -> Array:
        """The rows that a complex one stands for. The paper's Algorithm 5 misprints the minus sign."""
        if not self.real:
            return row[None]
        return np.array([row.real, -row.imag] if omega else [row.real])

    def add(self, omega: float, direction: ComplexArray, response: ComplexArray) -> None:
        """Interpolate `direction` @ `response` at j omega, and for a real model at its mirror image too."""
        rotation = [[0, omega], [-omega, 0]] if omega else [[0.0]]
        self.nodes = block_diag(self.nodes, rotation if self.real else [[1j * omega]])
        self.directions = np.vstack([self.directions, self.rows(omega, direction)])
        self.values = np.vstack([self.values, self.rows(omega, direction @ (response - self.D))])
