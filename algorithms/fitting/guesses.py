"""What samples suggest for the frequencies that they leave out."""

import numpy as np

from ..arrays import Array, ComplexArray, RealArray


class Guess:
    """Inside the band, the mean of two parabolas through the nearest samples; their difference is its doubt.

    Outside the band it is zero. Values have a row for each sample.
    """

    def __init__(self, places: RealArray, omega: RealArray) -> None:
        self.is_inside = (places >= omega[0]) & (places <= omega[-1]) & (len(omega) >= 4)
        first = (np.searchsorted(omega, places) - 2).clip(0, max(len(omega) - 4, 0))
        self._nearest = (first[:, None] + np.arange(4)).clip(max=len(omega) - 1)
        lower, upper = np.zeros((2, len(places), 4))
        inside, nodes = self.is_inside, omega[self._nearest[self.is_inside]]
        lower[inside, :3] = _parabola(places[inside], nodes[:, :3])
        upper[inside, 1:] = _parabola(places[inside], nodes[:, 1:])
        self._mean, self._difference = (lower + upper) / 2, lower - upper

    def of(self, values: Array) -> Array:
        return np.einsum("kn,kn...->k...", self._mean, values[self._nearest])

    def squared_doubt(self, columns: ComplexArray) -> RealArray:
        return np.sum(np.abs(np.einsum("kn,kne->ke", self._difference, columns[self._nearest])) ** 2, axis=1)


def _parabola(places: RealArray, nodes: RealArray) -> RealArray:
    """Lagrange's weights of three nodes."""
    one, other = nodes[:, [1, 2, 0]], nodes[:, [2, 0, 1]]
    return (places[:, None] - one) * (places[:, None] - other) / ((nodes - one) * (nodes - other))
