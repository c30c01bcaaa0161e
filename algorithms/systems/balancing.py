"""Balanced realizations, by the square-root method."""

import numpy as np

from ..arrays import RealArray
from ..memoization import memoized
from ..models.model import StateSpaceModel
from .dense import DenseSystem, input_normal, observability_factor

_NUMERICAL_RANK = 1e-14


@memoized
def balance(full: DenseSystem) -> tuple[RealArray, StateSpaceModel]:
    """The Hankel singular values, and the balanced realization of the states above rounding."""
    reach, observe = input_normal(full).Z, observability_factor(full)
    U, hankel, Vh = np.linalg.svd(observe.conj().T @ reach)
    kept = np.count_nonzero(hankel > _NUMERICAL_RANK * hankel[0])
    scale = 1 / np.sqrt(hankel[:kept])
    left, right = (observe @ U[:, :kept] * scale).conj().T, reach @ Vh[:kept].conj().T * scale
    return hankel, StateSpaceModel(left @ full.A @ right, left @ full.B, full.C @ right, full.D)


def truncated(balanced: StateSpaceModel, size: int) -> StateSpaceModel:
    return StateSpaceModel(balanced.A[:size, :size], balanced.B[:size], balanced.C[:, :size], balanced.D)
