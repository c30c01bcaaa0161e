"""The terms of partial fractions."""

import numpy as np

from ..arrays import ComplexArray

CACHED_TERMS = 1 << 15  # so many complex numbers, and a copy of them, stay in a processor's own cache


def reciprocal_differences(s: ComplexArray, poles: ComplexArray) -> ComplexArray:
    """1/(s − pole), with shape (poles, points)."""
    differences = s - poles[:, None]
    return np.reciprocal(differences, out=differences)
