"""What the projection methods and the H2 error need to know of a system, computed once."""

import numpy as np
from scipy import sparse

from ..models.system import System
from ..sharing import shared
from .dense import MAX_DENSE_STATES, DenseSystem
from .low_rank import compress

_SINGULAR_PIVOT = 1e-14


def is_large(system: System) -> bool:
    return sparse.issparse(system.A) and system.n_states > MAX_DENSE_STATES


@shared
def has_singular_mass(system: System) -> bool:
    """Whether E is singular, judged after scaling its rows and columns: circuits mix farads and henries."""
    if system.E is None:
        return False
    from scipy.sparse.linalg import splu

    E = sparse.csc_array(system.E)
    for axis in (1, 0):
        largest = abs(E).max(axis=axis).toarray().ravel()
        if not largest.all():
            return True
        scale = sparse.diags_array(1 / largest)
        E = scale @ E if axis else E @ scale
    try:
        pivots = np.abs(splu(sparse.csc_array(E)).U.diagonal())
    except RuntimeError:
        return True
    return bool(pivots.min() < _SINGULAR_PIVOT * pivots.max())


@shared
def analyse(system: System) -> DenseSystem:
    if is_large(system):
        return compress(system)
    A, E = (matrix.toarray() if sparse.issparse(matrix) else matrix for matrix in (system.A, system.E))
    A, B = (A, system.B) if E is None else (np.linalg.solve(E, A), np.linalg.solve(E, system.B))
    return DenseSystem(A, B, system.C, system.D)
