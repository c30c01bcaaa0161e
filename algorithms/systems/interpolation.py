"""The iteration of IRKA: a model that interpolates the system at the mirror images of the last model's poles."""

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
class Tangents:
    """Points, and for each a row of `left` and of `right`. A real system's lower points are implied."""

    points: ComplexArray
    left: Array
    right: Array


def mirrored_tangents(model: StateSpaceModel, real: bool) -> Tangents:
    """Where a model of least H2 error interpolates the system: at −p̄, along the directions of p's residue."""
    poles, vectors = model.eigenpairs
    left, right = (model.C @ vectors).T, np.linalg.lstsq(vectors, model.B, rcond=0)[0]
    own = poles.imag >= 0 if real else np.ones(len(poles), bool)
    return Tangents(-poles[own].conj(), left[own].conj(), right[own].conj())


def interpolant(full: DenseSystem, tangents: Tangents) -> StateSpaceModel | None:
    """The projection that matches G b, c G and c G′ b at each point; None if there is none."""
    (balanced, dual), points = _balanced_forms(full), tangents.points
    form = balanced.form
    with np.errstate(all="ignore"):
        right: Array = form.right @ form.solve_each(points, form.B @ tangents.right.T)
        left: Array = dual.right @ dual.solve_each(points, dual.B @ tangents.left.T)
    if not (np.isfinite(right).all() and np.isfinite(left).all()):
        return None
    if full.is_real:
        left, right = (np.hstack([basis.real, basis.imag[:, points.imag != 0]]) for basis in (left, right))
    W, V = np.linalg.qr(left)[0].T, np.linalg.qr(right)[0]
    try:
        W = np.linalg.solve(W @ V, W)
    except np.linalg.LinAlgError:
        return None
    return StateSpaceModel(W @ balanced.A @ V, W @ balanced.B, balanced.C @ V, full.D)


@memoized
def _balanced_forms(full: DenseSystem) -> tuple[DenseSystem, SchurForm]:
    """The balanced system and its transpose. In other coordinates the bases become dependent to rounding sooner."""
    A, B, C, D = balance(full)[1].state_space()
    return DenseSystem(A, B, C, D), fastest_form(A.T, C.T, B.T)


@dataclass(frozen=True, eq=False)
class Iterate:
    model: StateSpaceModel
    change: float  # the largest relative move of a point


def iterates(full: DenseSystem, tangents: Tangents) -> Iterator[Iterate]:
    """Without end, unless a projection breaks down."""
    while (model := interpolant(full, tangents)) is not None:
        before, tangents = tangents.points, mirrored_tangents(model, full.is_real)
        moves = np.abs(tangents.points[:, None] - before) / np.abs(before)
        yield Iterate(model, float(max(moves.min(axis=0).max(), moves.min(axis=1).max())))
