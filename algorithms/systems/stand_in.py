"""A small balanced system that stands in for the stable part of a large sparse one, and how good it is."""

import numpy as np

from ..errors import InputError
from ..models.model import StateSpaceModel
from ..models.system import System
from .deflation import without_infinite_poles
from .dense import DenseSystem, squared_norm
from .low_rank import low_rank_gramians
from .parts import Parts
from .pencil import mass
from .probes import probed_uncertainty

_HANKEL_CUTS = (1e-12, 1e-10, 1e-8)
_LARGEST_UNCERTAINTY = 1e-3


def check_compressible(system: System) -> None:
    if not system.is_real:
        raise InputError("The system is complex, and too large for dense matrices.")
    without_infinite_poles(system)


def compress(system: System) -> Parts:
    """Balanced truncation down to the accuracy of low-rank Gramians, checked against the full response."""
    check_compressible(system)
    finite = without_infinite_poles(system)
    gramians = low_rank_gramians(finite)
    unstable = gramians.unstable
    kept = StateSpaceModel(unstable.A, unstable.left @ finite.B, finite.C @ unstable.right, 0 * finite.D)
    reach, observe = gramians.reach.factor, gramians.observe.factor
    U, hankel, Vt = np.linalg.svd(observe.T @ (mass(system) @ reach), full_matrices=False)
    A = U.T @ (observe.T @ (system.A @ reach)) @ Vt.T
    B, C = U.T @ (observe.T @ finite.B), finite.C @ reach @ Vt.T
    # The H2 norm of what each factor misses, as the other sees it.
    missed = np.linalg.norm(observe.T @ gramians.reach.residual)
    missed += np.linalg.norm(reach.T @ gramians.observe.residual)
    for cut in _HANKEL_CUTS:
        if not (size := np.count_nonzero(hankel > cut * hankel.max(initial=0))):
            break
        scale = 1 / np.sqrt(hankel[:size])
        small = DenseSystem(
            A[:size, :size] * scale * scale[:, None], B[:size] * scale[:, None], C[:, :size] * scale, finite.D
        )
        if (small.poles.real < 0).all():
            truncated = np.linalg.norm(B[size:]) + np.linalg.norm(C[:, size:])
            uncertainty = float((missed + truncated) / np.sqrt(squared_norm(small)))
            uncertainty += probed_uncertainty(system, Parts(small, kept))
            if uncertainty <= _LARGEST_UNCERTAINTY:
                return Parts(small, kept, uncertainty)
    raise InputError("The low-rank Gramians give no stable system that has the response of the full one.")
