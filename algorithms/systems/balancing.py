"""Balanced realizations, by the square-root method.

Let the controllability and observability Gramians be P = Zc Zcᴴ and Q = Zo Zoᴴ, and take the SVD Zoᴴ Zc = U Σ Vᴴ. The
projection with W = Zo U Σ^−½ on the left and Zc V Σ^−½ on the right makes both Gramians equal to Σ, whose diagonal
holds the Hankel singular values (Tombs and Postlethwaite, "Truncated balanced realization of a stable non-minimal
state-space system", 1987).
"""

import numpy as np

from ..arrays import Array, RealArray
from ..memoization import memoized
from ..models.model import StateSpaceModel
from .dense import DenseSystem, input_normal, observability_factor

_NUMERICAL_RANK = 1e-14  # a Hankel singular value this far below the largest is rounding


@memoized
def balance(full: DenseSystem) -> tuple[RealArray, StateSpaceModel]:
    """Balance a stable system.

    Returns
    -------
    hankel : ndarray, shape (states,)
        All Hankel singular values, in descending order.
    balanced : StateSpaceModel
        The realization with one state for each of them that is above rounding.
    """
    return balance_with(full, input_normal(full).Z, observability_factor(full))


def balance_with(
    full: DenseSystem, controllability: Array, observability: Array
) -> tuple[RealArray, StateSpaceModel]:
    """The same for any two factors Zc and Zo of Gramians."""
    U, hankel, Vh = np.linalg.svd(observability.conj().T @ controllability)
    rank = np.count_nonzero(hankel > _NUMERICAL_RANK * hankel[0])
    scale = 1 / np.sqrt(hankel[:rank])
    left = (observability @ U[:, :rank] * scale).conj().T
    right = controllability @ Vh[:rank].conj().T * scale
    return hankel, StateSpaceModel(left @ full.A @ right, left @ full.B, full.C @ right, full.D)


def truncated(balanced: StateSpaceModel, size: int) -> StateSpaceModel:
    """The model of the first `size` states."""
    return StateSpaceModel(balanced.A[:size, :size], balanced.B[:size], balanced.C[:, :size], balanced.D)
