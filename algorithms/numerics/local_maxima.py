"""The local maxima of a real function of one variable, from its values on a grid.

They are refined by successive parabolic interpolation (Brent, "Algorithms for Minimization without Derivatives",
1973, chapter 5).
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, RealArray


def local_maxima(values: RealArray) -> Array:
    """The indices of the values that no neighbour exceeds. The ends count, and a plateau gives its last index."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    return np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))


def refine_maxima(
    function: Callable[[RealArray], RealArray], x: RealArray, y: RealArray, steps: int
) -> tuple[RealArray, RealArray]:
    """Refine several maxima at once.

    Each step evaluates the function at the vertex of the parabola through three points, and keeps the highest
    point with its two neighbours. So a maximum stays bracketed, and its value never falls.

    Parameters
    ----------
    function : callable
        Maps an array of points to the array of their values.
    x, y : ndarray, shape (maxima, 3)
        Three ascending points around each maximum and their values, of which the middle one is the highest.
    steps : int
        The number of calls of `function`.

    Returns
    -------
    x, y : ndarray, shape (maxima,)
        The highest point found in each bracket, and its value.
    """
    rows = np.arange(len(x))[:, None]
    for _ in range(steps if len(x) else 0):
        left = x[:, 1] - x[:, 0]
        right = x[:, 2] - x[:, 1]
        rise = (y[:, 1] - y[:, 0]) * right
        fall = (y[:, 1] - y[:, 2]) * left
        # The tiny term keeps the middle point where the three values are equal.
        vertex = x[:, 1] + (rise * right - fall * left) / (2 * (rise + fall) + 1e-300)
        x = np.column_stack([x, vertex])
        y = np.column_stack([y, function(vertex)])
        ascending = np.argsort(x, axis=1, kind="stable")
        x = x[rows, ascending]
        y = y[rows, ascending]
        bracket = 1 + y[:, 1:3].argmax(axis=1)[:, None] + np.arange(-1, 2)
        x = x[rows, bracket]
        y = y[rows, bracket]
    return x[:, 1], y[:, 1]
