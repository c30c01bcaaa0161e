"""Which samples are held out of a fit."""

import numpy as np

from ..arrays import Array

_SAMPLES_THAT_FIX_A_POLE = 20  # from there on, moving the poles changes a held-out error by a few per cent


def held_out(count: int, share: float) -> Array:
    """A mask of evenly spread samples. The ends of the band are kept, so none has to be extrapolated."""
    mask = np.diff(np.floor(np.arange(count + 1) * share + 0.5)) > 0
    mask[[0, -1]] = False
    return mask


def are_poles_fixed(samples: int, poles: int) -> bool:
    """Whether so many samples fix the poles, so that leaving out a fifth of them would hardly move any."""
    return samples >= _SAMPLES_THAT_FIX_A_POLE * poles
