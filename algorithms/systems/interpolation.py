"""Bitangential Hermite interpolation, and the fixed-point iteration of IRKA.

A model R = Σ cₖ bₖᵀ / (s − pₖ) of locally least H2 error meets, at each mirror image σ = −p̄ₖ,

    R(σ) b̄ₖ = G(σ) b̄ₖ,    cₖᴴ R(σ) = cₖᴴ G(σ),    cₖᴴ R′(σ) b̄ₖ = cₖᴴ G′(σ) b̄ₖ.

IRKA makes each model interpolate G in this way at the mirror images of the last model's poles (Gugercin, Antoulas and
Beattie, "H2 model reduction for large-scale linear dynamical systems", 2008).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ComplexArray
from ..memoization import memoized
from ..models.model import StateSpaceModel
from ..numerics.schur_form import SchurForm, fastest_form
from .balancing import balance
from .dense import DenseSystem


@dataclass(frozen=True, eq=False)
class InterpolationData:
    """Interpolation points and their tangential directions. For a real system, the conjugates are implied.

    The shapes are (points,), (points, outputs) and (points, inputs).
    """

    points: ComplexArray
    left: Array
    right: Array


def mirror_images(model: StateSpaceModel, real: bool) -> InterpolationData:
    """Where a model of least H2 error interpolates the system: at −p̄, along the directions of p's residue."""
    poles, vectors = model.eigenpairs
    left = (model.C @ vectors).T
    right = np.linalg.lstsq(vectors, model.B, rcond=0)[0]
    distinct = poles.imag >= 0 if real else np.ones(len(poles), bool)
    return InterpolationData(-poles[distinct].conj(), left[distinct].conj(), right[distinct].conj())


def interpolant(full: DenseSystem, data: InterpolationData) -> StateSpaceModel | None:
    """The model that matches G b, c G and c G′ b at each point σ; None if the projection is singular.

    It is the Petrov–Galerkin projection on the columns (σ I − A)⁻¹ B b and the rows c C (σ I − A)⁻¹.
    """
    balanced, dual = _balanced_forms(full)
    points = data.points
    form = balanced.form
    with np.errstate(all="ignore"):
        right: Array = form.right @ form.solve_each(points, form.B @ data.right.T)
        left: Array = dual.right @ dual.solve_each(points, dual.B @ data.left.T)
    if not (np.isfinite(right).all() and np.isfinite(left).all()):
        return None
    if full.is_real:
        left = np.hstack([left.real, left.imag[:, points.imag != 0]])
        right = np.hstack([right.real, right.imag[:, points.imag != 0]])
    W = np.linalg.qr(left)[0].T
    V = np.linalg.qr(right)[0]
    try:
        W = np.linalg.solve(W @ V, W)
    except np.linalg.LinAlgError:
        return None
    return StateSpaceModel(W @ balanced.A @ V, W @ balanced.B, balanced.C @ V, full.D)


@memoized
def _balanced_forms(full: DenseSystem) -> tuple[DenseSystem, SchurForm]:
    """The balanced system and its transpose. In these coordinates, the Krylov bases keep their rank the longest."""
    A, B, C, D = balance(full)[1].state_space()
    return DenseSystem(A, B, C, D), fastest_form(A.T, C.T, B.T)


@dataclass(frozen=True, eq=False)
class Iterate:
    model: StateSpaceModel
    change: float  # the largest relative move of a point


def iterates(full: DenseSystem, data: InterpolationData) -> Iterator[Iterate]:
    """IRKA's iterates from this start. They end only if a projection is singular."""
    while (model := interpolant(full, data)) is not None:
        before = data.points
        data = mirror_images(model, full.is_real)
        moves = np.abs(data.points[:, None] - before) / np.abs(before)
        yield Iterate(model, float(max(moves.min(axis=0).max(), moves.min(axis=1).max())))
