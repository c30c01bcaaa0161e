"""Low-rank factors of both Gramians of a large sparse system, by the ADI iteration.

The factor Z solves A Z Zᵀ Eᵀ + E Z Zᵀ Aᵀ + B Bᵀ = W Wᵀ with a small residual factor W. From W = B, a step with the
shift s > 0 takes V = (s E − A)⁻¹ W, appends √(2 s) V to Z, and sets W ← W − 2 s E V. Complex shifts go in pairs, in
real arithmetic (Benner, Kürschner and Saak, "Efficient handling of complex shift parameters in the low-rank Cholesky
factor ADI method", 2013). Each shift is the mirror image of a Ritz value, unless `optimal_shifts` knows better ones.

A library's solver would not do: here one factorization serves both Gramians, the H2 error needs the residuals, and
the poles that stall the iteration are the unstable ones that must be found.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..models.system import System
from .deflation import no_poles, with_unstable_poles_near
from .optimal_shifts import optimal_shifts
from .pencil import Factorization, factorize, mass
from .unstable import ROUNDING, Subspace

_TOLERANCE = (
    1e-9  # of ‖W‖ / ‖B‖; the residual of the Lyapunov equation is its square, which is below rounding
)
_STEPS = 500  # a system that needs more has too many resonances for a low-rank Gramian
_RECENT_COLUMNS = 40  # of Z, for the Ritz values: the latest ones hold the poles that remain in W
_REPEATS = 4  # steps with each optimal shift: a quarter of the factorizations, for a tenth more steps
_SEARCHES = 50  # for unstable poles; each takes up to five factorizations
_FIRST_SHIFT = 1.0371 + 0j  # in the band of the scaled plane, and unlikely to be a pole
_NEARLY_REAL = 0.2  # |Im s| / Re s below which a real shift does almost as much, for half of the work
_DIVERGED = 1e100  # the squares of larger residuals would soon overflow


@dataclass(frozen=True, eq=False)
class _RitzValues:
    """Ritz values on the latest columns of a factor."""

    poles: ComplexArray
    residual_shares: RealArray  # each pole's part of ‖W‖²
    errors: RealArray  # of each pole, roughly
    scales: RealArray  # the size of A over that of E, along each pole's vector


class Gramian:
    """The state of the iteration for one Gramian of the stable part. Z is `factor`, and W is `residual`.

    Parameters
    ----------
    system : System
    unstable : Subspace
        The poles that are projected out.
    transposed : bool
        True for the observability Gramian, which is that of Aᵀ, Eᵀ and Cᵀ.
    """

    def __init__(self, system: System, unstable: Subspace, *, transposed: bool) -> None:
        self._transposed = transposed
        self._A: Any = system.A.T if transposed else system.A
        self._E: Any = mass(system).T if transposed else mass(system)
        self._left = unstable.right.T if transposed else unstable.left
        self._right = unstable.left.T if transposed else unstable.right
        self.residual = self._project_on_stable(system.C.T if transposed else system.B)
        self._first_size = np.linalg.norm(self.residual) or 1.0
        self._blocks = [np.zeros((system.n_states, 0))]

    @property
    def factor(self) -> Array:
        return np.hstack(self._blocks)

    @property
    def relative_residual(self) -> float:
        return float(np.linalg.norm(self.residual) / self._first_size)

    def _project_on_stable(self, columns: Array) -> Array:
        if not len(self._left):
            return columns
        return columns - self._E @ (self._right @ (self._left @ columns))

    def step(self, s: complex, factors: Factorization) -> None:
        """One step with a real shift s, or the two steps with s and s̄. `factors` are those of s E − A."""
        V = factors.solve(self.residual, transposed=self._transposed)
        if len(self._left):
            V = V - self._right @ (self._left @ (self._E @ V))
        if s.imag:
            ratio = s.real / s.imag
            combined = V.real + ratio * V.imag
            block = 2 * np.hstack([combined, np.hypot(ratio, 1) * V.imag])
            change = 4 * combined
        else:
            block = np.sqrt(2) * V
            change = 2 * V
        self._blocks.append(np.sqrt(s.real) * block)
        self.residual = self._project_on_stable(self.residual - s.real * (self._E @ change))

    def ritz_values(self) -> _RitzValues:
        width = self.residual.shape[1]
        recent = np.hstack(self._blocks[-max(2, _RECENT_COLUMNS // width) :])
        basis = recent @ _whitening(self._E @ recent)
        tests = self._E @ basis
        images = self._A @ basis
        gram = tests.T @ tests
        small = np.linalg.solve(gram, tests.T @ images)
        inputs = np.linalg.solve(gram, tests.T @ self.residual)
        poles, vectors = np.linalg.eig(small)
        shares = np.sum(np.abs(np.linalg.lstsq(vectors, inputs)[0]) ** 2, axis=1)
        residuals = images - tests @ small
        errors = np.sqrt(np.abs(np.sum(vectors.conj() * (residuals.T @ residuals @ vectors), axis=0)))
        scales = np.linalg.norm(abs(self._A) @ np.abs(basis), axis=0) @ np.abs(vectors)
        return _RitzValues(poles.astype(complex), shares, errors, scales)


def _whitening(columns: Array) -> Array:
    """T such that `columns` T is about orthonormal, without the directions that are nearly dependent."""
    gram = columns.T @ columns
    scale = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    kept = values > 1e-13 * values[-1]
    return vectors[:, kept] / scale[:, None] / np.sqrt(values[kept])


def _next_shift(ritz: _RitzValues) -> complex:
    """The mirror image of a Ritz value that leaves the least residual for the work.

    A shift s multiplies the part of W at the pole p by (p + s̄) / (p − s).
    """
    poles = ritz.poles
    damping = np.maximum(np.abs(poles.real), 1e-8 * np.abs(poles) + ROUNDING * ritz.scales)
    stable = -damping + 1j * poles.imag
    # Slightly off the mirror image, which may itself be a pole of an unstable system.
    points = np.where(np.abs(poles.imag) < _NEARLY_REAL * damping, np.abs(stable), -stable) + 1e-4 * damping
    s = points[:, None]
    by_point = np.abs((stable + s.conj()) / (stable - s)) ** 2
    by_conjugate = np.where(s.imag == 0, 1, np.abs((stable + s) / (stable - s.conj())) ** 2)
    remaining = (by_point * by_conjugate) @ ritz.residual_shares / ritz.residual_shares.sum()
    # A complex point counts as two steps.
    return complex(points[np.argmin(np.where(points.imag == 0, remaining, np.sqrt(remaining)))])


@dataclass(frozen=True, eq=False)
class Gramians:
    controllability: Gramian
    observability: Gramian
    unstable: Subspace  # the poles that they leave out

    def step(self, s: complex, factors: Factorization) -> None:
        """A step of each iteration that has not converged."""
        for gramian in (self.controllability, self.observability):
            if gramian.relative_residual > _TOLERANCE:
                gramian.step(s, factors)


def low_rank_gramians(system: System) -> Gramians:
    """Both Gramians of a real system's stable part, and its unstable and marginal poles.

    When a Ritz value converges on or right of the axis, the poles near it are deflated and the iteration restarts.
    Convergence shows that no further such pole is controllable or observable.

    Parameters
    ----------
    system : System
        Sparse, with B and C projected on the finite poles.

    Raises
    ------
    InputError
        If the iteration does not converge.
    """
    gramians = _start(system, no_poles(system))
    for shift in optimal_shifts(system, _TOLERANCE ** (1 / _REPEATS)):
        factors = factorize(system, shift)
        for _ in range(_REPEATS):
            gramians.step(shift, factors)
    s = _FIRST_SHIFT
    searches = 0
    for _ in range(_STEPS):
        gramians.step(s, factorize(system, s))
        both = (gramians.controllability, gramians.observability)
        slower = max(both, key=lambda gramian: gramian.relative_residual)
        if slower.relative_residual <= _TOLERANCE:
            return gramians
        if not slower.relative_residual < _DIVERGED:
            break
        ritz = slower.ritz_values()
        s = _next_shift(ritz)
        if searches < _SEARCHES and (index := _unstable_index(ritz)) is not None:
            searches += 1
            unstable = with_unstable_poles_near(
                ritz.poles[index], ritz.scales[index], system, gramians.unstable
            )
            if unstable:
                gramians = _start(system, unstable)
                s = _FIRST_SHIFT
    raise InputError(
        "The low-rank Gramians did not converge: the system is too lightly damped, or has too many unstable "
        "poles, for its size."
    )


def _start(system: System, unstable: Subspace) -> Gramians:
    controllability = Gramian(system, unstable, transposed=False)
    observability = Gramian(system, unstable, transposed=True)
    return Gramians(controllability, observability, unstable)


def _unstable_index(ritz: _RitzValues) -> int | None:
    """The index of a Ritz value that has roughly converged on or right of the axis.

    The tests are generous, because a false alarm only costs a search.
    """
    sizes = np.abs(ritz.poles)
    rounding = ROUNDING * ritz.scales
    not_stable = ritz.poles.real > -(1e-10 * sizes + rounding)
    converged = ritz.errors < 1e-3 * sizes + 1e6 * rounding
    found = np.flatnonzero(not_stable & converged)
    return int(found[0]) if len(found) else None
