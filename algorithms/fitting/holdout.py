"""Which samples are held out of a fit."""

import numpy as np

from ..arrays import Array


def held_out(count: int, share: float) -> Array:
    """A mask of evenly spread samples. The ends of the band are kept, so none has to be extrapolated."""
    mask = np.diff(np.floor(np.arange(count + 1) * share + 0.5)) > 0
    mask[[0, -1]] = False
    return mask
