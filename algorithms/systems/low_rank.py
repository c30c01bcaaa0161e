"""Low-rank factors of both Gramians of a large sparse system, by the ADI iteration.

It is written here because one factorization then serves both Gramians, because the H2 error needs its residuals,
and because the poles that stall it are the unstable ones that must be found.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError
from ..models.system import System
from .deflation import no_poles, with_unstable_poles_near
from .pencil import Factorization, factorize, mass
from .unstable import ROUNDING, Subspace

_TOLERANCE = 1e-9  # of the residual's factor, and so the root of the Lyapunov equation's
_STEPS = 500
_RECENT_COLUMNS = 40
_SEARCHES = 50
_FIRST_POINT = 1.0371 + 0j  # in the band of the scaled plane, and unlikely to be a pole
_NEARLY_REAL = 0.2
_DIVERGED = 1e100


@dataclass(frozen=True, eq=False)
class _Estimates:
    """Ritz values on the latest columns of a factor."""

    poles: ComplexArray
    shares: RealArray  # of the squared residual
    errors: RealArray  # of each pole, roughly
    rates: RealArray  # the size of A over that of E, along each pole's vector


class Gramian:
    """Z with A Z Zᵀ Eᵀ + E Z Zᵀ Aᵀ + B Bᵀ = W Wᵀ, for the stable part; W is `residual`."""

    def __init__(self, system: System, unstable: Subspace, *, transposed: bool) -> None:
        self._transposed = transposed
        self._A: Any = system.A.T if transposed else system.A
        self._E: Any = mass(system).T if transposed else mass(system)
        left, right = unstable.left, unstable.right
        self._left, self._right = (right.T, left.T) if transposed else (left, right)
        self.residual = self._stable_share(system.C.T if transposed else system.B)
        self._first_size = np.linalg.norm(self.residual) or 1.0
        self._blocks = [np.zeros((system.n_states, 0))]

    @property
    def factor(self) -> Array:
        return np.hstack(self._blocks)

    @property
    def remaining(self) -> float:
        return float(np.linalg.norm(self.residual) / self._first_size)

    def _stable_share(self, columns: Array) -> Array:
        return columns - self._E @ (self._right @ (self._left @ columns))

    def step(self, s: complex, factors: Factorization) -> None:
        """With the shift −s, and its conjugate if it has one, in real arithmetic."""
        V = factors.solve(self.residual, transposed=self._transposed)
        V = V - self._right @ (self._left @ (self._E @ V))
        if s.imag:
            ratio = s.real / s.imag
            mixed = V.real + ratio * V.imag
            block, change = 2 * np.hstack([mixed, np.hypot(ratio, 1) * V.imag]), 4 * mixed
        else:
            block, change = np.sqrt(2) * V, 2 * V
        self._blocks.append(np.sqrt(s.real) * block)
        self.residual = self._stable_share(self.residual - s.real * (self._E @ change))

    def estimates(self) -> _Estimates:
        width = self.residual.shape[1]
        recent = np.hstack(self._blocks[-max(2, _RECENT_COLUMNS // width) :])
        basis = recent @ _whitening(self._E @ recent)
        tests = self._E @ basis
        images = self._A @ basis
        small, inputs = (
            np.linalg.solve(tests.T @ tests, tests.T @ columns) for columns in (images, self.residual)
        )
        poles, vectors = np.linalg.eig(small)
        shares = np.sum(np.abs(np.linalg.lstsq(vectors, inputs)[0]) ** 2, axis=1)
        misses = images - tests @ small
        errors = np.sqrt(np.abs(np.sum(vectors.conj() * (misses.T @ misses @ vectors), axis=0)))
        rates = np.linalg.norm(abs(self._A) @ np.abs(basis), axis=0) @ np.abs(vectors)
        return _Estimates(poles.astype(complex), shares, errors, rates)


def _whitening(columns: Array) -> Array:
    """T such that `columns` T is about orthonormal, without the directions that are nearly dependent."""
    gram = columns.T @ columns
    scale = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    kept = values > 1e-13 * values[-1]
    return vectors[:, kept] / scale[:, None] / np.sqrt(values[kept])


def _best_point(estimates: _Estimates) -> complex:
    """The mirror image of a Ritz value that leaves the least residual for the work."""
    poles = estimates.poles
    damping = np.maximum(np.abs(poles.real), 1e-8 * np.abs(poles) + ROUNDING * estimates.rates)
    stable = -damping + 1j * poles.imag
    # Slightly off the mirror image, which may itself be a pole of an unstable system.
    points = np.where(np.abs(poles.imag) < _NEARLY_REAL * damping, np.abs(stable), -stable) + 1e-4 * damping
    s = points[:, None]
    by_point = np.abs((stable + s.conj()) / (stable - s)) ** 2
    by_conjugate = np.where(s.imag == 0, 1, np.abs((stable + s) / (stable - s.conj())) ** 2)
    remaining = (by_point * by_conjugate) @ estimates.shares / estimates.shares.sum()
    # A complex point counts as two steps.
    return complex(points[np.argmin(np.where(points.imag == 0, remaining, np.sqrt(remaining)))])


@dataclass(frozen=True, eq=False)
class Gramians:
    reach: Gramian
    observe: Gramian
    unstable: Subspace  # the poles that they leave out


def low_rank_gramians(system: System) -> Gramians:
    """Convergence shows that no further unstable pole is reached by an input or seen by an output."""
    gramians, s, searches = _start(system, no_poles(system)), _FIRST_POINT, 0
    for _ in range(_STEPS):
        factors, sides = factorize(system, s), (gramians.reach, gramians.observe)
        for side in sides:
            if side.remaining > _TOLERANCE:
                side.step(s, factors)
        slower = max(sides, key=lambda side: side.remaining)
        if slower.remaining <= _TOLERANCE:
            return gramians
        if not slower.remaining < _DIVERGED:
            break
        estimates = slower.estimates()
        s = _best_point(estimates)
        if searches < _SEARCHES and (suspect := _suspect(estimates)) is not None:
            searches += 1
            pole, rate = estimates.poles[suspect], estimates.rates[suspect]
            if unstable := with_unstable_poles_near(pole, rate, system, gramians.unstable):
                gramians, s = _start(system, unstable), _FIRST_POINT
    raise InputError(
        "The low-rank Gramians did not converge: the system is too lightly damped, or has too many unstable "
        "poles, for its size."
    )


def _start(system: System, unstable: Subspace) -> Gramians:
    reach, observe = (Gramian(system, unstable, transposed=transposed) for transposed in (False, True))
    return Gramians(reach, observe, unstable)


def _suspect(estimates: _Estimates) -> int | None:
    """The index of a Ritz value that has settled on or right of the axis."""
    poles, sizes, rounding = estimates.poles, np.abs(estimates.poles), ROUNDING * estimates.rates
    not_stable = poles.real > -(1e-10 * sizes + rounding)
    settled = estimates.errors < 1e-3 * sizes + 1e6 * rounding
    found = np.flatnonzero(not_stable & settled)
    return int(found[0]) if len(found) else None
