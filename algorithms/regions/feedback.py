"""Pole placement as state feedback: the input of the programs in `sdp`, without loading cvxpy.

The poles of a fit are the zeros of a denominator 1 + C (s I − A)⁻¹ b, which are the eigenvalues of A − b C. So to
constrain them is to choose a feedback C.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import RealArray
from ..errors import InputError
from ..memoization import import_untimed


class Feedback(NamedTuple):
    """Place the eigenvalues of A − b C, with C as near to the unconstrained `wanted` as that allows.

    A has shape (n, n), and b and `wanted` have shape (n,).
    """

    A: RealArray
    b: RealArray
    wanted: RealArray


class Solver(NamedTuple):
    name: str
    sigma: float  # the margin of the inequalities
    time_limit: float


def require_solver(name: str) -> None:
    """Raise InputError if the solver cannot be loaded.

    cvxpy reports a broken installation as a failed solve, which a fallback route would then hide.
    """
    try:
        import_untimed(name)
    except ImportError as error:
        raise InputError(
            f"The solver {name} cannot be loaded ({error}). Run: pip install --upgrade --force-reinstall {name}"
        ) from None


def in_svd_coordinates(data_matrix: RealArray, feedback: Feedback) -> tuple[Feedback, RealArray]:
    """The same problem in the coordinates T = V Σ, and T⁻¹.

    U Σ Vᵀ is the SVD of the least squares matrix. The stabAAA and D-stable papers both use these coordinates.
    """
    _, singular_values, Vt = np.linalg.svd(data_matrix)
    singular_values = np.pad(singular_values, (0, len(Vt) - len(singular_values)))
    singular_values = np.maximum(singular_values, np.finfo(float).eps * (singular_values[0] or 1))
    T = Vt.T * singular_values
    inverse = Vt / singular_values[:, None]
    return Feedback(inverse @ feedback.A @ T, inverse @ feedback.b, feedback.wanted @ T), inverse
