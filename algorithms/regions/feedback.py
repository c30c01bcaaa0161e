"""What a semidefinite program is given. Unlike `sdp`, this module does not load cvxpy."""

from typing import NamedTuple

import numpy as np

from ..arrays import RealArray
from ..errors import InputError
from ..memoization import import_untimed


class Feedback(NamedTuple):
    """The poles of A − b C are to be placed, with C as near to `wanted` as that allows."""

    A: RealArray
    b: RealArray
    wanted: RealArray


class Solver(NamedTuple):
    name: str
    sigma: float  # the margin of the inequalities
    time_limit: float


def require_solver(name: str) -> None:
    """cvxpy reports a broken installation as a failed solve, which a safer route would then hide."""
    try:
        import_untimed(name)
    except ImportError as error:
        raise InputError(
            f"The solver {name} cannot be loaded ({error}). Run: pip install --upgrade --force-reinstall {name}"
        ) from None


def in_svd_coordinates(data_matrix: RealArray, feedback: Feedback) -> tuple[Feedback, RealArray]:
    """The same feedback in the coordinates T = V Σ of both papers, and T⁻¹."""
    _, strengths, Vt = np.linalg.svd(data_matrix)
    strengths = np.pad(strengths, (0, len(Vt) - len(strengths)))
    strengths = np.maximum(strengths, np.finfo(float).eps * (strengths[0] or 1))
    T, inverse = Vt.T * strengths, Vt / strengths[:, None]
    return Feedback(inverse @ feedback.A @ T, inverse @ feedback.b, feedback.wanted @ T), inverse
