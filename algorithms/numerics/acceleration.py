"""Anderson acceleration of a fixed-point iteration x ← x + f(x).

With the last few changes Δxᵢ and Δfᵢ, it takes the γ that minimizes ‖f − Σ γᵢ Δfᵢ‖, and then steps to
x + f − Σ γᵢ (Δxᵢ + Δfᵢ) (Walker and Ni, "Anderson acceleration for fixed-point iterations", 2011).
"""

from collections.abc import Callable

import numpy as np

from ..arrays import RealArray

_MEMORY = 8  # earlier steps in use; older ones are nearly dependent on these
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
    point = start
    change = step(start)
    length = change @ change
    # Single precision halves the traffic to memory, and only the extrapolation, which is a guess, depends on it.
    moves = np.empty((_MEMORY, len(start)), np.float32)  # the Δxᵢ + Δfᵢ
    differences = np.empty((_MEMORY, len(start)), np.float32)  # the Δfᵢ
    gram = np.zeros((_MEMORY, _MEMORY))
    unit = 1 / (np.sqrt(length) + 1e-150)  # keeps those numbers within single precision's range
    stored = 0
    for _ in range(count - 1):
        size = min(stored, _MEMORY)
        move = change
        if size:
            regularized = gram[:size, :size] + (_RIDGE * gram[:size, :size].trace() + 1e-300) * np.eye(size)
            shares = np.linalg.solve(regularized, differences[:size] @ change.astype(np.float32))
            move = change - shares.astype(np.float32) @ moves[:size]
        guess = point + move
        following = step(guess)
        if not (new_length := following @ following) <= 2 * length and size:
            stored = 0  # the extrapolation made things worse, so restart with a plain step
            continue
        place = stored % _MEMORY
        stored += 1
        np.subtract(following, change, out=differences[place], casting="same_kind")
        np.add(move, differences[place], out=moves[place], casting="same_kind")
        differences[place] *= unit
        moves[place] *= unit
        gram[place, : min(stored, _MEMORY)] = differences[:stored] @ differences[place]
        gram[:, place] = gram[place]
        point = guess
        change = following
        length = new_length
    return point + change
