"""Balancing for one band of frequencies Ω.

The controllability Gramian of the band is P = 1/2π ∫_Ω (jω I − A)⁻¹ B Bᴴ (jω I − A)⁻ᴴ dω, and the observability Gramian
is its dual (Gawronski and Juang, "Model reduction in limited time and frequency intervals", 1990). Quadrature gives
their factors directly, so small singular values keep their accuracy. For a real system Ω has both signs.
"""

import numpy as np
from scipy.linalg import schur

from ..arrays import Array, RealArray
from ..memoization import memoized
from ..models.model import StateSpaceModel
from ..numerics.schur_form import SchurForm, fastest_form
from .balancing import balance_with
from .dense import DenseSystem
from .h2 import panels

Band = tuple[float, float]

_BLOCK_COLUMNS = 4096  # of a factor, before they are compressed


@memoized
def balance_in_band(full: DenseSystem, band: Band) -> tuple[RealArray, StateSpaceModel]:
    """Like `balancing.balance`, with the Gramians of the band."""
    omega, weights = panels(full.poles, *band)
    weights = weights / (np.pi if full.is_real else 2 * np.pi)
    dual = fastest_form(full.A.conj().T, full.C.conj().T, full.B.conj().T)
    controllability = _factor(full.form, omega, weights, full.is_real)
    return balance_with(full, controllability, _factor(dual, -omega, weights, full.is_real))


def _factor(form: SchurForm, omega: RealArray, weights: RealArray, real: bool) -> Array:
    """Z with Z Zᴴ = Σ wₖ Xₖ Xₖᴴ for Xₖ = (jωₖ I − A)⁻¹ B, or the real part of that sum."""
    states, inputs = form.B.shape
    rows: Array = np.zeros((0, states))
    for block in np.array_split(np.arange(len(omega)), 1 + len(omega) * inputs // _BLOCK_COLUMNS):
        solved = form.solve_each(np.repeat(1j * omega[block], inputs), np.tile(form.B, len(block)))
        new = (form.right @ solved * np.repeat(np.sqrt(weights[block]), inputs)).T
        rows = np.asarray(np.linalg.qr(np.vstack([rows, new.real, new.imag] if real else [rows, new]), "r"))
    return rows.T


def stable_in_band(model: StateSpaceModel, full: DenseSystem, band: Band) -> StateSpaceModel:
    """The model with any unstable poles mirrored, and with the C and D of least H2 error within the band."""
    A = model.A
    if (model.poles.real >= 0).any():
        A, Z = schur(A)
        # In a real Schur form too, the diagonal holds the real parts of the poles.
        A[np.diag_indices(len(A))] -= 2 * A.diagonal().real.clip(min=0)
        model = StateSpaceModel(A, Z.conj().T @ model.B, model.C @ Z, model.D)
    omega, weights = panels(np.append(full.poles, model.poles), *band)
    size, inputs = model.B.shape
    states = fastest_form(A, model.B, np.eye(size))(1j * omega)
    basis = np.concatenate([states, np.broadcast_to(np.eye(inputs), (len(omega), inputs, inputs))], axis=1)
    both = np.concatenate([basis, full(1j * omega)], axis=1) * np.sqrt(weights)[:, None, None]
    rows = both.transpose(0, 2, 1).reshape(len(omega) * inputs, -1)
    left, right = np.hsplit(np.vstack([rows.real, rows.imag]) if full.is_real else rows, [size + inputs])
    scale = np.linalg.norm(left, axis=0)
    C, D = np.hsplit(np.linalg.lstsq(left / scale, right)[0].T / scale, [size])
    return StateSpaceModel(A, model.B, C, D)
