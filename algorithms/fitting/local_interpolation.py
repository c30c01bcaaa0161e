"""What the nearest samples suggest for the frequencies between them."""

import numpy as np

from ..arrays import Array, ComplexArray, RealArray


def gaps_to_samples(places: RealArray, omega: RealArray) -> RealArray:
    """The distance from each frequency to the nearest of the rising `omega`."""
    after: Array = np.searchsorted(omega, places).clip(1, len(omega) - 1)
    return np.minimum(np.abs(places - omega[after - 1]), np.abs(places - omega[after]))


class LocalInterpolation:
    """Piecewise quadratic interpolation with an estimate of its error.

    At a frequency between samples k and k + 1, one parabola goes through the samples k − 1 to k + 1 and another
    through k to k + 2. Their mean is the value, and their difference estimates its error. Outside the band both are 0.

    Parameters
    ----------
    places : ndarray, shape (places,)
        Where to interpolate.
    omega : ndarray, shape (samples,)
        The frequencies of the samples, in rising order.
    """

    def __init__(self, places: RealArray, omega: RealArray) -> None:
        self.is_inside = (places >= omega[0]) & (places <= omega[-1]) & (len(omega) >= 4)
        first = (np.searchsorted(omega, places) - 2).clip(0, max(len(omega) - 4, 0))
        self._nearest = (first[:, None] + np.arange(4)).clip(max=len(omega) - 1)
        inside = self.is_inside
        nodes = omega[self._nearest[inside]]
        lower, upper = np.zeros((2, len(places), 4))
        lower[inside, :3] = _lagrange_weights(places[inside], nodes[:, :3])
        upper[inside, 1:] = _lagrange_weights(places[inside], nodes[:, 1:])
        self._mean = (lower + upper) / 2
        self._difference = lower - upper

    def of(self, values: Array) -> Array:
        """The interpolant of values of shape (samples, ...), with shape (places, ...)."""
        return np.einsum("kn,kn...->k...", self._mean, values[self._nearest])

    def squared_error(self, columns: ComplexArray) -> RealArray:
        """The estimate at each place, summed over columns of shape (samples, entries)."""
        return np.sum(np.abs(np.einsum("kn,kne->ke", self._difference, columns[self._nearest])) ** 2, axis=1)


def _lagrange_weights(places: RealArray, nodes: RealArray) -> RealArray:
    """The weights of the parabola through each row of three nodes."""
    one = nodes[:, [1, 2, 0]]
    other = nodes[:, [2, 0, 1]]
    return (places[:, None] - one) * (places[:, None] - other) / ((nodes - one) * (nodes - other))
