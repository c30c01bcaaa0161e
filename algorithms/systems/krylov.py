"""The response of a large sparse system at many neighbouring frequencies, from one factorization.

With M = (σ E − A)⁻¹ E, the state at s solves (I + (s − σ) M) x = (σ E − A)⁻¹ B. All s share the Krylov space of
M, and the block Arnoldi relation gives each one's residual at no cost. This is the full orthogonalization method for
shifted systems (Simoncini, "Restarted full orthogonalization method for shifted linear systems", 2003).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from ..arrays import Array, ComplexArray, RealArray
from ..models.system import System
from ..numerics.schur_form import SchurForm
from .pencil import factorize, mass

# Relative to the largest entry of the response at the same frequency, and far below the error of any useful fit. The
# check against a direct solve leaves a factor of ten for the estimate's own error.
_ESTIMATE_TOLERANCE = 1e-10
_CHECK_TOLERANCE = 1e-9
_STEPS = 32  # about the cost of a factorization, so beyond this a new expansion point is cheaper
_STEPS_PER_TEST = 4  # each test of convergence takes a Schur decomposition
_MAX_COLUMNS = 256  # orthogonalization grows with their square
_MAX_ELEMENTS = 1 << 26  # of the basis: 1 GB


@dataclass(frozen=True, eq=False)
class Approximation:
    values: ComplexArray  # shape (frequencies, outputs, inputs)
    accepted: Array  # whether each frequency's value passed its checks
    steps: int


def possible_steps(system: System) -> int:
    """The number of block Arnoldi steps that fit the limits; 0 for a system with too many inputs."""
    columns = min(_MAX_COLUMNS, _MAX_ELEMENTS // system.n_states)
    steps = min(_STEPS, columns // system.B.shape[1])
    return steps - steps % _STEPS_PER_TEST


def approximate(system: System, omega: RealArray) -> Approximation:
    """The response at the ascending frequencies `omega`, from the Krylov space at the middle one.

    A value is accepted if its estimated error is small. None is accepted unless a direct solve confirms the one with
    the largest such estimate.
    """
    centre = 1j * omega[len(omega) // 2]
    factors = factorize(system, centre)
    E = mass(system)
    width = system.B.shape[1]
    max_steps = possible_steps(system)
    basis = np.empty((system.n_states, (max_steps + 1) * width), complex, order="F")
    hessenberg = np.zeros(((max_steps + 1) * width, max_steps * width), complex)
    basis[:, :width], start = qr(factors.solve(system.B.astype(complex)), mode="economic")
    for steps in range(1, max_steps + 1):
        size = steps * width
        known = basis[:, :size]
        last = slice(size - width, size)
        new = slice(size, size + width)
        block = factors.solve(E @ basis[:, last])
        triangle = np.eye(width)
        for _ in range(2):  # once is not enough for orthogonality
            overlap = (block.conj().T @ known).conj().T
            hessenberg[:size, last] += overlap @ triangle
            block, rescaling = qr(block - known @ overlap, mode="economic", check_finite=False)
            triangle = rescaling @ triangle
        basis[:, new] = block
        hessenberg[new, last] = triangle
        if steps % _STEPS_PER_TEST == 0:
            outputs = system.C @ basis[:, : size + width]
            space = _ArnoldiModel(hessenberg[: size + width, :size], start, outputs, system.D)
            values, errors = space.response(1j * omega - centre)
            if (accepted := errors <= _ESTIMATE_TOLERANCE).all():
                break
    worst = int(np.where(accepted, errors, -1).argmax())
    return Approximation(values, accepted & _confirmed(system, 1j * omega[worst], values[worst]), steps)


@dataclass(frozen=True, eq=False)
class _ArnoldiModel:
    """The system in the Arnoldi basis, whose last block holds the residual."""

    hessenberg: ComplexArray
    start: ComplexArray
    outputs: ComplexArray
    D: Array

    def response(self, offsets: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The values at σ + `offsets`, and an estimate of the relative error of each."""
        size = self.hessenberg.shape[1]
        count = len(self.outputs)
        first = np.eye(size, len(self.start)) @ self.start
        rows = np.vstack([self.outputs[:, :size], self.hessenberg[size:]])
        form = SchurForm(-self.hessenberg[:size], first, rows)
        moved = offsets != 0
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
    """Whether a direct solve at s gives this value."""
    factors = factorize(system, s)
    states = factors.solve(system.B)
    # A step of refinement shows how much of a difference is the direct solve's own rounding.
    rounding = system.C @ factors.solve(system.B + system.A @ states - s * (mass(system) @ states))
    exact = system.C @ states + system.D
    return bool(
        np.abs(value - exact).max() <= _CHECK_TOLERANCE * np.abs(exact).max() + 10 * np.abs(rounding).max()
    )
