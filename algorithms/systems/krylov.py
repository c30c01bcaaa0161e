"""The response of a large sparse system at many neighbouring frequencies, from one factorization.

With M = (σ E − A)⁻¹ E, the state at s solves (I + (s − σ) M) x = (σ E − A)⁻¹ B. All s share the Krylov space of
M, and the Arnoldi relation gives each one's residual at no cost.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from ..arrays import Array, ComplexArray, RealArray
from ..models.system import System
from ..numerics.schur_form import SchurForm
from .pencil import factorize, mass

# Both are relative to the largest entry of the response at the same frequency.
_ESTIMATE = 1e-10
_CHECK = 1e-9
_STEPS = 32
_STEPS_PER_LOOK = 4
_MOST_COLUMNS = 256
_MOST_ELEMENTS = 1 << 26  # of the basis: 1 GB


@dataclass(frozen=True, eq=False)
class Approximation:
    values: ComplexArray
    accepted: Array  # for each frequency
    steps: int


def possible_steps(system: System) -> int:
    columns = min(_MOST_COLUMNS, _MOST_ELEMENTS // system.n_states)
    steps = min(_STEPS, columns // system.B.shape[1])
    return steps - steps % _STEPS_PER_LOOK


def approximate(system: System, omega: RealArray) -> Approximation:
    """A value is accepted if its residual is small, and a direct solve confirms the most doubtful such value."""
    centre = 1j * omega[len(omega) // 2]
    factors, E, width = factorize(system, centre), mass(system), system.B.shape[1]
    most = possible_steps(system)
    basis = np.empty((system.n_states, (most + 1) * width), complex, order="F")
    hessenberg = np.zeros(((most + 1) * width, most * width), complex)
    basis[:, :width], start = qr(factors.solve(system.B.astype(complex)), mode="economic")
    for steps in range(1, most + 1):
        size = steps * width
        known, last, new = basis[:, :size], slice(size - width, size), slice(size, size + width)
        block, triangle = factors.solve(E @ basis[:, last]), np.eye(width)
        for _ in range(2):  # once is not enough for orthogonality
            overlap = (block.conj().T @ known).conj().T
            hessenberg[:size, last] += overlap @ triangle
            block, rescaling = qr(block - known @ overlap, mode="economic", check_finite=False)
            triangle = rescaling @ triangle
        basis[:, new], hessenberg[new, last] = block, triangle
        if steps % _STEPS_PER_LOOK == 0:
            outputs = system.C @ basis[:, : size + width]
            space = _Space(hessenberg[: size + width, :size], start, outputs, system.D)
            values, doubts = space.response(1j * omega - centre)
            if (accepted := doubts <= _ESTIMATE).all():
                break
    worst = int(np.where(accepted, doubts, -1).argmax())
    return Approximation(values, accepted & _confirmed(system, 1j * omega[worst], values[worst]), steps)


@dataclass(frozen=True, eq=False)
class _Space:
    """The system in the Arnoldi basis, whose last block holds the residual."""

    hessenberg: ComplexArray
    start: ComplexArray
    outputs: ComplexArray
    D: Array

    def response(self, offsets: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The values at σ + `offsets`, and an estimate of the relative error of each."""
        size, count = self.hessenberg.shape[1], len(self.outputs)
        first = np.eye(size, len(self.start)) @ self.start
        rows = np.vstack([self.outputs[:, :size], self.hessenberg[size:]])
        form, moved = SchurForm(-self.hessenberg[:size], first, rows), offsets != 0
        solved = np.tile(rows @ first, (len(offsets), 1, 1))
        # (I + d H)⁻¹ is z (z I + H)⁻¹ with z = 1 / d.
        z = 1 / offsets[moved]
        solved[moved] = z[:, None, None] * form(z)
        values = solved[:, :count] + self.D
        residuals = np.abs(offsets) * np.linalg.norm(solved[:, count:], axis=(1, 2))
        sizes = np.maximum(np.abs(values).max(axis=(1, 2)), np.finfo(float).tiny)
        # On top of a pole the residual is small too, but rounding decides the value.
        nearness = np.abs(1 - offsets[:, None] * form.poles).min(axis=1)
        return values, residuals * np.abs(self.outputs).max() / sizes + np.finfo(float).eps / nearness


def _confirmed(system: System, s: complex, value: ComplexArray) -> bool:
    factors = factorize(system, s)
    states = factors.solve(system.B)
    # A step of refinement shows how much of a difference is the direct solve's own rounding.
    rounding = system.C @ factors.solve(system.B + system.A @ states - s * (mass(system) @ states))
    exact = system.C @ states + system.D
    return bool(np.abs(value - exact).max() <= _CHECK * np.abs(exact).max() + 10 * np.abs(rounding).max())
