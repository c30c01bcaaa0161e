"""Reciprocity: H(s) = H(s)ᵀ.

The nearest reciprocal model is (H + Hᵀ)/2. It is passive if H is, because Hᵀ is and the passive set is convex.
"""

import numpy as np

from ..arrays import Array
from ..fitting.target import Target
from ..models.model import Model

_AFFORDABLE = 1.05  # rise of the RMS error: an asymmetry that explains less is taken for measurement error


def asymmetry(values: Array) -> float:
    return float(np.abs(values - values.swapaxes(1, 2)).max(initial=0))


def is_reciprocal(model: Model, target: Target) -> bool:
    """Whether the data are, as far as a model of this accuracy can tell."""
    if model.D.shape != model.D.T.shape:
        return False
    return target.rms_error(model.symmetric_part()) <= _AFFORDABLE * target.rms_error(model) + 1e-14
