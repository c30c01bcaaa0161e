"""H2 polish of a state-space model, by Levenberg–Marquardt.

It minimizes ‖G − R‖² for R(s) = Σ cₖ bₖᵀ / (s − pₖ) + D, over the poles pₖ in the region and the directions cₖ and bₖ,
of shapes (outputs,) and (inputs,). Every inner product of partial fractions has a closed form (see `systems.h2`), so
the system and its derivative are evaluated only at the mirror images −p̄ₖ.
"""

from functools import cached_property

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...fitting.descent import Limits, descend
from ...models.model import StateSpaceModel, modal_model
from ...models.poles import PoleSet
from ...numerics.fractions import reciprocal_differences
from ...regions.geometry import mirror
from ...regions.region import Region
from ...systems.dense import DenseSystem
from ...systems.h2 import closed_form_error, quadrature, relative_error

STEPS = 100  # bounds the time where the convergence is only linear
_STALL = 1e-5  # a smaller relative fall of the squared error does not show in a reported error


class _Objective:
    """The squared H2 error: in closed form, or by one quadrature rule once it is too small for that."""

    def __init__(self, full: DenseSystem, first_poles: ComplexArray) -> None:
        self.full = full
        self._first_poles = first_poles

    @cached_property
    def _rule(self) -> tuple[ComplexArray, RealArray, ComplexArray]:
        omega, weights = quadrature(np.append(self.full.poles, self._first_poles), self.full.is_real)
        return 1j * omega, weights, self.full.form(1j * omega).reshape(len(omega), -1)

    def __call__(self, poles: ComplexArray, residues: ComplexArray) -> float:
        if (cost := closed_form_error(self.full, poles, residues)) is not None:
            return cost
        s, weights, response = self._rule
        errors = response - reciprocal_differences(s, poles).T @ residues.reshape(len(poles), -1)
        return float(weights @ np.sum(np.abs(errors) ** 2, axis=1))


class _Iterate:
    """`directions` has a row [cₖ, bₖ] for each of `poles.distinct`."""

    def __init__(self, objective: _Objective, poles: PoleSet, directions: ComplexArray) -> None:
        self.objective = objective
        self.poles = poles
        self.directions = directions
        full = objective.full
        first = len(poles.real)
        # A complex system has no pairs: each of its poles is held as an "upper" one with no partner.
        self.points = poles.all if full.is_real else poles.distinct
        rows = np.vstack([directions, directions[first:].conj()]) if full.is_real else directions
        self.c, self.b = np.hsplit(rows, [len(full.C)])
        self.residues = self.c[:, :, None] * self.b[:, None, :]
        self.cost = objective(self.points, self.residues)


def _normal_equations(iterate: _Iterate) -> tuple[ComplexArray, ComplexArray]:
    """Inner products of the model's derivatives with each other and with the error, by (unknown, pole)."""
    p = iterate.points
    c = iterate.c
    b = iterate.b
    n, outputs, inputs = iterate.residues.shape
    # A derivative is a matrix over (s − p), squared for the pole itself.
    by_output = np.eye(outputs)[:, None, :, None] * b[None, :, None, :]
    by_input = c[None, :, :, None] * np.eye(inputs)[:, None, None, :]
    matrices = np.concatenate([iterate.residues[None], by_output, by_input]).reshape(-1, outputs * inputs)
    overlap = -1 / (p.conj()[:, None] + p)  # the inner products of the 1 / (s − p)
    kinds = 1 + outputs + inputs
    factors = np.tile(overlap, (kinds, kinds))
    factors[:n] *= np.tile(overlap, (1, kinds))
    factors[:, :n] *= np.tile(overlap, (kinds, 1))
    factors[:n, :n] *= 2
    flat = iterate.residues.reshape(n, -1)
    form = iterate.objective.full.form
    # G − R and minus its derivative, at the mirror images.
    error = form(-p.conj()).reshape(n, -1) - overlap @ flat
    slope = form(-p.conj(), power=2).reshape(n, -1) - overlap**2 @ flat
    errors = np.vstack([slope, np.tile(error, (kinds - 1, 1))])
    return (matrices.conj() @ matrices.T) * factors, np.sum(matrices.conj() * errors, axis=1)


def _linearize(iterate: _Iterate) -> tuple[RealArray, RealArray]:
    """A real Jacobian and residual that have the normal equations of the Gauss–Newton step."""
    gram, gradient = _normal_equations(iterate)
    poles = iterate.poles
    to_complex = poles.residues(np.eye(len(poles)))[: len(iterate.points)]
    expand = np.kron(np.eye(len(gradient) // len(to_complex)), to_complex)
    hessian = (expand.conj().T @ gram @ expand).real
    descent = (expand.conj().T @ gradient).real
    scale = np.sqrt(np.maximum(hessian.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(hessian / scale / scale[:, None])
    # c and b share a scale, which leaves directions of no effect.
    kept = values > 1e-14 * values[-1]
    roots = np.sqrt(values[kept])
    return roots[:, None] * vectors[:, kept].T * scale, vectors[:, kept].T @ (descent / scale) / roots


def _move(iterate: _Iterate, poles: PoleSet, step: RealArray) -> _Iterate:
    change = poles.residues(step.reshape(-1, len(poles)).T)[: len(iterate.directions)]
    return _Iterate(iterate.objective, poles, iterate.directions + change)


def _start(full: DenseSystem, model: StateSpaceModel) -> _Iterate | None:
    if model.modal_form is None:
        return None
    values = model.poles
    left, right = model.modal_form
    directions = np.hstack([left.T, right]).astype(complex)
    if not full.is_real:
        poles = mirror(PoleSet(np.empty(0), values))
    else:
        single = values.imag == 0
        upper = values.imag > 0
        poles = mirror(PoleSet(values[single].real, values[upper]))
        directions = np.vstack([directions[single].real, directions[upper]])
    return _Iterate(_Objective(full, poles.all), poles, directions)


def polish_state_space(
    model: StateSpaceModel, full: DenseSystem, region: Region, steps: int = STEPS
) -> StateSpaceModel | None:
    """Lower the H2 error of a model of the stable system `full`.

    Parameters
    ----------
    model : StateSpaceModel
        The start. Its unstable poles are flipped first.
    full : DenseSystem
    region : Region
        The poles stay inside it.
    steps : int
        The most steps of Levenberg–Marquardt.

    Returns
    -------
    StateSpaceModel or None
        A model whose error is no larger, or None if the start has no accurate partial fractions.
    """
    start = _start(full, model)
    if start is None or not np.isfinite(start.cost):
        return None
    no_floor = np.zeros(len(start.directions))
    end = descend(start, _linearize, _move, Limits(region, no_floor, steps, _STALL))
    poles = end.poles.distinct
    c = end.c[: len(poles)].copy()
    b = end.b[: len(poles)].copy()
    if full.is_real:
        # A pair may have crossed the real axis; its conjugate is then the upper pole.
        below = poles.imag < 0
        for array in (poles, c, b):
            array[below] = array[below].conj()
    polished = modal_model(poles, c, b, full.D, full.is_real)
    return min(polished, model, key=lambda each: relative_error(full, each))
