"""Models with one state per pole: Σ cₖ bₖᵀ / (s − pₖ) + D."""

import numpy as np

from ..arrays import Array, ComplexArray
from .model import StateSpaceModel
from .poles import PoleSet


def modal_model(
    poles: ComplexArray, c: ComplexArray, b: ComplexArray, D: Array, real: bool
) -> StateSpaceModel:
    """`c` and `b` have a row per pole. A real model is built from its real and upper poles alone."""
    if not real:
        return StateSpaceModel(np.diag(poles), b, c.T, D)
    single, upper = poles.imag == 0, poles.imag > 0
    A, _ = PoleSet(poles[single].real, poles[upper]).modal_pair()
    B = np.vstack([b[single].real, 2 * b[upper].real, -2 * b[upper].imag])
    C = np.vstack([c[single].real, c[upper].real, c[upper].imag]).T
    return StateSpaceModel(A, B, C, D.real)
