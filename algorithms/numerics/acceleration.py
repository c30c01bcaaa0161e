"""Anderson acceleration of a fixed-point iteration x ← x + f(x).

With the last few changes Δxᵢ and Δfᵢ, it takes the γ that minimizes ‖f − Σ γᵢ Δfᵢ‖, and then steps to
x + f − Σ γᵢ (Δxᵢ + Δfᵢ) (Walker and Ni, "Anderson acceleration for fixed-point iterations", 2011).
"""

from collections.abc import Callable

import numpy as np

from ..arrays import RealArray

_MEMORY = 8  # earlier steps in use; older ones are nearly dependent on these
_RIDGE = 1e-8  # the normal equations for γ keep only half of the digits


def accelerated(step: Callable[[RealArray], RealArray], start: RealArray, count: int) -> RealArray:
    """Approach a zero of `step`.

    Parameters
    ----------
    step : callable
        f, from vector to vector. The plain iteration must never lengthen it, since that is the fallback.
    start : ndarray, shape (n,)
    count : int
        The number of calls of `step`.
    """
    point = start
    change = step(start)
    moves = np.zeros((_MEMORY, len(start)))  # the Δxᵢ + Δfᵢ
    differences = np.zeros((_MEMORY, len(start)))  # the Δfᵢ
    stored = 0
    for _ in range(count - 1):
        guess = point + change
        size = min(stored, _MEMORY)
        if size:
            gram = differences[:size] @ differences[:size].T
            gram[np.diag_indices(size)] += _RIDGE * gram.trace() + 1e-300
            guess -= np.linalg.solve(gram, differences[:size] @ change) @ moves[:size]
        following = step(guess)
        if size and not following @ following <= 2 * (change @ change):
            stored = 0  # the extrapolation made things worse, so restart with a plain step
            continue
        differences[stored % _MEMORY] = following - change
        moves[stored % _MEMORY] = guess - point + following - change
        point = guess
        change = following
        stored += 1
    return point + change
