"""The response of a large sparse system at many neighbouring frequencies, from one factorization.

With M = (σ E − A)⁻¹ E, the state at s solves (I + (s − σ) M) x = (σ E − A)⁻¹ B. All s share the Krylov space of
M, and the block Arnoldi relation gives each one's residual at no cost. This is the full orthogonalization method for
shifted systems (Simoncini, "Restarted full orthogonalization method for shifted linear systems", 2003). Where E and A
are real and symmetric, σ is real and the cheaper block Lanczos recurrence takes the place of Arnoldi's.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.linalg.blas import dtrsm

from ..arrays import Array, ComplexArray, RealArray
from ..models.system import System
from ..numerics.schur_form import SchurForm
from .pencil import factorize, is_diffusive, mass

# Relative to the largest entry of the response at the same frequency, and far below the error of any useful fit. The
# check against a direct solve leaves a factor of ten for the estimate's own error.
_ESTIMATE_TOLERANCE = 1e-10
_CHECK_TOLERANCE = 1e-9
_STEPS = 32  # about the cost of a factorization, so beyond this a new expansion point is cheaper
_STEPS_PER_TEST = 4  # each test of convergence takes a Schur decomposition
_MAX_COLUMNS = 256  # orthogonalization grows with their square
_MAX_ELEMENTS = 1 << 26  # of the basis: 1 GB
_DEPENDENT = 1e-12  # of a column's squared length: above the rounding of a Gram matrix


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
    middle = float(omega[len(omega) // 2])
    if middle and is_diffusive(system):
        with suppress(np.linalg.LinAlgError):  # σ E − A is not definite after all
            return _converged(system, omega, abs(middle), _lanczos_models(system, abs(middle)))
    return _converged(system, omega, 1j * middle, _arnoldi_models(system, 1j * middle))


def _converged(
    system: System, omega: RealArray, centre: complex, models: Iterator["_ArnoldiModel"]
) -> Approximation:
    """From the first of these ever larger models that serves all frequencies, or else from the last."""
    for model in models:
        values, errors = model.response(1j * omega - centre)
        if (accepted := errors <= _ESTIMATE_TOLERANCE).all():
            break
    worst = int(np.where(accepted, errors, -1).argmax())
    is_confirmed = _confirmed(system, 1j * omega[worst], values[worst])
    return Approximation(values, accepted & is_confirmed, model.steps)


def _arnoldi_models(system: System, centre: complex) -> Iterator["_ArnoldiModel"]:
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
            yield _ArnoldiModel(hessenberg[: size + width, :size], start, outputs, system.D, SchurForm)


def _lanczos_models(system: System, centre: float) -> Iterator["_ArnoldiModel"]:
    """At a real σ, M is symmetric in the inner product of σ E − A, so each block needs only the two before it.

    The basis loses its orthogonality, which delays convergence a little but keeps the Arnoldi relation.
    """
    factors = factorize(system, centre)
    E = sparse.csr_array(mass(system))
    weight = sparse.csr_array(centre * E - system.A)
    C = sparse.csr_array(system.C)
    width = system.B.shape[1]
    max_steps = 2 * possible_steps(
        system
    )  # a real σ is further from the frequencies, and its steps are cheaper
    tridiagonal = np.zeros(((max_steps + 1) * width,) * 2)
    block, start = _orthonormalized(factors.solve(system.B), weight)
    outputs = [C @ block]
    from_previous = np.zeros_like(block)
    for steps in range(1, max_steps + 1):
        size = steps * width
        last = slice(size - width, size)
        new = slice(size, size + width)
        weighted = E @ block
        overlap = block.T @ weighted
        tridiagonal[last, last] = (overlap + overlap.T) / 2
        remainder = factors.solve(weighted) - block @ tridiagonal[last, last] - from_previous
        following, triangle = _orthonormalized(remainder, weight)
        tridiagonal[new, last] = triangle
        tridiagonal[last, new] = triangle.T
        from_previous = block @ triangle.T
        block = following
        outputs.append(C @ block)
        if steps % _STEPS_PER_TEST == 0:
            hessenberg = tridiagonal[: size + width, :size]
            yield _ArnoldiModel(hessenberg, start, np.hstack(outputs), system.D, _SymmetricForm)


def _orthonormalized(columns: RealArray, weight: Any) -> tuple[RealArray, RealArray]:
    """V and a triangular R with `columns` = V R and Vᵀ `weight` V = I. A dependent column gives a tiny one in V."""
    gram = columns.T @ (weight @ columns)
    gram += np.diag(_DEPENDENT * gram.diagonal() + np.finfo(float).tiny)
    triangle = np.linalg.cholesky(gram).T
    return np.ascontiguousarray(dtrsm(1.0, triangle, columns, side=1)), triangle


class _SymmetricForm:
    """What `_ArnoldiModel` needs of a `SchurForm`, for a real symmetric A."""

    def __init__(self, A: Array, B: Array, C: Array) -> None:
        self.poles, vectors = np.linalg.eigh(A)
        self._B = vectors.T @ B
        self._C = C @ vectors

    def __call__(self, s: ComplexArray) -> ComplexArray:
        return self._C / (s[:, None, None] - self.poles) @ self._B


@dataclass(frozen=True, eq=False)
class _ArnoldiModel:
    """The system in the Arnoldi basis, whose last block holds the residual."""

    hessenberg: Array
    start: Array
    outputs: Array
    D: Array
    form: type[SchurForm] | type[_SymmetricForm]

    @property
    def steps(self) -> int:
        return self.hessenberg.shape[1] // len(self.start)

    def response(self, offsets: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The values at σ + `offsets`, and an estimate of the relative error of each."""
        size = self.hessenberg.shape[1]
        count = len(self.outputs)
        first = np.eye(size, len(self.start)) @ self.start
        rows = np.vstack([self.outputs[:, :size], self.hessenberg[size:]])
        form = self.form(-self.hessenberg[:size], first, rows)
        moved = offsets != 0
        solved = np.tile((rows @ first).astype(complex), (len(offsets), 1, 1))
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
