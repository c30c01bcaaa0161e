"""Anderson acceleration of a fixed-point iteration x ← x + f(x).

With the last few changes Δxᵢ and Δfᵢ, it takes the γ that minimizes ‖f − Σ γᵢ Δfᵢ‖, and then steps to
x + f − Σ γᵢ (Δxᵢ + Δfᵢ) (Walker and Ni, "Anderson acceleration for fixed-point iterations", 2011).
"""

from collections.abc import Callable

import numpy as np

from ..arrays import RealArray
from ..supervision import for_blocks

_MEMORY = 8  # earlier steps in use; older ones are nearly dependent on these
_LONG = 1 << 19  # a longer vector keeps half as many, because reading them then costs as much as a step
_BLOCK = 1 << 16  # numbers of a vector that are worked on at a time, so that they stay in the cache
_RIDGE = 1e-7  # the normal equations for γ have single precision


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
    history = _History(len(start), _MEMORY if len(start) < _LONG else _MEMORY // 2)
    point = start
    change = step(start)
    length = change @ change
    for _ in range(count - 1):
        guess = history.extrapolated(point, change)
        following = step(guess)
        if not (new_length := following @ following) <= 2 * length and history.count:
            history.count = 0  # the extrapolation made things worse, so restart with a plain step
            continue
        history.add(point, change, guess, following)
        point = guess
        change = following
        length = new_length
    return point + change


class _History:
    """The latest Δfᵢ and Δxᵢ + Δfᵢ. Single precision halves the traffic to memory, and only a guess depends on them."""

    def __init__(self, size: int, memory: int) -> None:
        self.count = 0
        self._differences, self._moves = np.empty((2, memory, size), np.float32)
        self._gram = np.zeros((memory, memory))
        self._overlaps = np.zeros(0)  # of the Δfᵢ with the latest f

    def add(self, point: RealArray, change: RealArray, guess: RealArray, following: RealArray) -> None:
        place = self.count % len(self._gram)
        self.count += 1
        differences = self._differences[: self.count]

        def products(part: slice) -> RealArray:
            difference = following[part] - change[part]
            differences[place, part] = difference
            self._moves[place, part] = guess[part] - point[part] + difference
            vectors = differences[:, part]
            return np.array([vectors @ vectors[place], vectors @ following[part].astype(np.float32)], float)

        row, self._overlaps = np.sum(for_blocks(products, len(point), _BLOCK), axis=0)
        self._gram[place, : len(row)] = self._gram[: len(row), place] = row

    def extrapolated(self, point: RealArray, change: RealArray) -> RealArray:
        guess = point + change
        if size := min(self.count, len(self._gram)):
            gram = self._gram[:size, :size]
            ridge = (_RIDGE * gram.trace() + 1e-300) * np.eye(size)
            shares = np.linalg.solve(gram + ridge, self._overlaps).astype(np.float32)

            def subtract(part: slice) -> None:
                guess[part] -= shares @ self._moves[:size, part]

            for_blocks(subtract, len(point), _BLOCK)
        return guess
