"""Passivity of scattering models."""

import numpy as np

from ..models.model import Model, PoleResidueModel
from ..numerics.peak_gain import peak_gain

# The Hamiltonian has twice as many rows, and its eigenvalues would take far longer than any fit.
_MAX_CERTIFIED_STATES = 1000
_ROUNDING = 1e-9


def _is_certifiable(model: Model) -> bool:
    copies = model.D.shape[1] if isinstance(model, PoleResidueModel) else 1
    return len(model.poles) * copies <= _MAX_CERTIFIED_STATES


def worst_gain(model: Model) -> float:
    """The supremum of the largest singular value over the axis; a lower bound for a very large model."""
    if (model.proportional is not None and model.proportional.any()) or (model.poles.real == 0).any():
        return np.inf
    if len(model.poles):
        # The Hamiltonian's eigenvalues are accurate only if its blocks are of like size.
        model = model._rescaled(1 / np.median(np.abs(model.poles)), 1.0)
    matrices = model.state_space() if _is_certifiable(model) else None
    real = matrices is not None and not any(map(np.iscomplexobj, matrices))
    return max(peak_gain(model, model.poles, real, matrices)[1], float(np.linalg.norm(model.D, 2)))


def passivity(model: Model) -> tuple[bool | None, float]:
    """Whether the model is stable with no gain above 1 (None if that cannot be certified), and its worst gain."""
    gain = worst_gain(model)
    if gain > 1 + _ROUNDING or (model.poles.real >= 0).any():
        return False, gain
    return (True if _is_certifiable(model) else None), gain
