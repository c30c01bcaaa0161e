"""Nonnegative least squares with columns of very different sizes."""

import numpy as np

from ..arrays import RealArray


def nonnegative_solution(matrix: RealArray, right: RealArray) -> RealArray:
    """The x ≥ 0 that minimizes ‖`matrix` x − `right`‖. No column may be zero."""
    from scipy.optimize import lsq_linear, nnls

    norms = np.linalg.norm(matrix, axis=0)
    try:
        solution = nnls(matrix / norms, right, maxiter=50 * len(norms))[0]
    except (RuntimeError, np.linalg.LinAlgError):  # it can cycle among columns that are nearly equal
        solution = lsq_linear(matrix / norms, right, bounds=(0, np.inf), method="bvls").x.clip(0)
    return solution / norms
