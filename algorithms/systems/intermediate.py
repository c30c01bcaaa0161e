"""The intermediate model of a large sparse system: a small dense one that the methods reduce in its place.

It is the square-root balanced truncation (see `balancing`) from low-rank Gramian factors Zc and Zo, with the SVD of
Zoᵀ E Zc, cut only where the factors' accuracy ends (Benner and Saak, "Numerical solution of large and sparse
continuous time algebraic matrix Riccati and Lyapunov equations: a state of the art survey", 2013).
"""

import numpy as np

from ..errors import InputError
from ..models.model import StateSpaceModel
from ..models.system import System
from .deflation import without_infinite_poles
from .dense import DenseSystem, squared_norm
from .low_rank import low_rank_gramians
from .parts import Parts
from .pencil import mass
from .uncertainty import estimated_uncertainty

# Over the largest Hankel singular value. The last states are the least accurate and may be unstable, so if the model
# fails its checks it is cut earlier.
_HANKEL_CUTS = (1e-12, 1e-10, 1e-8)
_LARGEST_UNCERTAINTY = 1e-3  # relative, in H2; a worse model would distort the errors that users ask for


def check_reducible(system: System) -> None:
    """Raise InputError if the system is complex, or its index is above 1."""
    if not system.is_real:
        raise InputError("The system is complex, and too large for dense matrices.")
    without_infinite_poles(system)


def intermediate_model(system: System) -> Parts:
    """Split a large system, with the intermediate model as its stable part.

    Raises
    ------
    InputError
        If the Gramians do not converge, or if direct solves show that the model is inaccurate.
    """
    check_reducible(system)
    finite = without_infinite_poles(system)
    gramians = low_rank_gramians(finite)
    unstable = gramians.unstable
    kept = StateSpaceModel(unstable.A, unstable.left @ finite.B, finite.C @ unstable.right, 0 * finite.D)
    controllability = gramians.controllability.factor
    observability = gramians.observability.factor
    U, hankel, Vt = np.linalg.svd(observability.T @ (mass(system) @ controllability), full_matrices=False)
    A = U.T @ (observability.T @ (system.A @ controllability)) @ Vt.T
    B = U.T @ (observability.T @ finite.B)
    C = finite.C @ controllability @ Vt.T
    # The H2 norm of the system with the residual W in place of B is ‖Zoᵀ W‖, and likewise for C.
    from_residuals = np.linalg.norm(observability.T @ gramians.controllability.residual)
    from_residuals += np.linalg.norm(controllability.T @ gramians.observability.residual)
    for cut in _HANKEL_CUTS:
        size = np.count_nonzero(hankel > cut * hankel.max(initial=0))
        if not size:
            break
        scale = 1 / np.sqrt(hankel[:size])
        small = DenseSystem(
            A[:size, :size] * scale * scale[:, None], B[:size] * scale[:, None], C[:, :size] * scale, finite.D
        )
        if (small.poles.real < 0).all():
            from_truncation = np.linalg.norm(B[size:]) + np.linalg.norm(C[:, size:])
            uncertainty = float((from_residuals + from_truncation) / np.sqrt(squared_norm(small)))
            uncertainty += estimated_uncertainty(system, Parts(small, kept))
            if uncertainty <= _LARGEST_UNCERTAINTY:
                return Parts(small, kept, uncertainty)
    raise InputError("The low-rank Gramians give no stable system that has the response of the full one.")
