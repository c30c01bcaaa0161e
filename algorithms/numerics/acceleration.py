"""Anderson's acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from ..arrays import RealArray

_MEMORY = 8


def accelerated(step: Callable[[RealArray], RealArray], start: RealArray, count: int) -> RealArray:
    """Towards a zero of `step`, for a vector whose plain iteration x + step(x) never lengthens the step."""
    point, change = start, step(start)
    moves, differences = np.zeros((2, _MEMORY, len(start)))
    stored = 0
    for _ in range(count - 1):
        guess = point + change
        if size := min(stored, _MEMORY):
            gram = differences[:size] @ differences[:size].T
            gram[np.diag_indices(size)] += 1e-8 * gram.trace() + 1e-300
            guess -= np.linalg.solve(gram, differences[:size] @ change) @ moves[:size]
        following = step(guess)
        if size and not following @ following <= 2 * (change @ change):
            stored = 0
            continue
        differences[stored % _MEMORY] = following - change
        moves[stored % _MEMORY] = guess - point + following - change
        point, change, stored = guess, following, stored + 1
    return point + change
