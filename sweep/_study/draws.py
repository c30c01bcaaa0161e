"""The points at which drawn axes are taken together: the start of one scrambled Sobol sequence."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sweep._base.limits import MAX_TRIALS
from sweep._math.parameters import MAX_SEED, Parameter

# The help of each is the cure for a bad value.
DRAWS = Parameter(
    "draws", int, f"Give one whole number from 1 to {MAX_TRIALS:,}.", minimum=1, maximum=MAX_TRIALS
)
DRAW_SEED = Parameter("draw_seed", int, "Give one whole number, at least 0.", 0, minimum=0, maximum=MAX_SEED)


def draw_shares(names: Sequence[str], count: int, seed: int) -> dict[str, list[float]]:
    """For each axis, numbers in [0, 1). More draws begin with the same ones, and so extend a store."""
    from scipy.stats import qmc  # slow to import

    sequence = qmc.Sobol(len(names), scramble=True, rng=seed)
    points = sequence.random_base2(math.ceil(math.log2(count)))[:count]
    # Alphabetical, so that the order in which the axes were written does not matter.
    return dict(zip(sorted(names), points.T.tolist(), strict=True))


def draw_places(lengths: Mapping[str, int], count: int, seed: int) -> list[tuple[int, ...]]:
    """So many distinct points of a larger grid, as a place in each axis's list. More begin with the same ones."""
    tries = count
    while True:
        shares = draw_shares(list(lengths), tries, seed)
        places = ((np.array(shares[name]) * length).astype(int).tolist() for name, length in lengths.items())
        if len(distinct := list(dict.fromkeys(zip(*places, strict=True)))) >= count:
            return distinct[:count]
        tries *= 2
