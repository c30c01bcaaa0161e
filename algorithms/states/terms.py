"""The real model Σ cₖ bₖᵀ / (s − pₖ), and its real coordinates.

A residue of rank r is r terms with the same pole (Gilbert, SIAM J. Control 1, 1963).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Array, BoolArray, ComplexArray, RealArray
from ..models.model import StateSpaceModel, modal_model
from ..models.poles import PoleSet

_ROUNDING = 1e-13  # of a residue's largest singular value


@dataclass(frozen=True, eq=False)
class Terms:
    """One row of `c` (outputs) and of `b` (inputs) for each of `poles.distinct`. Those of real poles are real.

    A reciprocal model has `signs`, and b = `signs` c. Only a real pole's sign may be −1.
    """

    poles: PoleSet
    c: ComplexArray
    b: ComplexArray
    signs: RealArray | None = None

    @classmethod
    def of(cls, poles: ComplexArray, residues: ComplexArray, is_reciprocal: bool) -> Self:
        """Of a real model's partial fractions, with a term for each singular value of each residue."""
        kept = np.flatnonzero(poles.imag >= 0)
        factors = [_factors(residues[k] if poles[k].imag else residues[k].real, is_reciprocal) for k in kept]
        c, b = (np.vstack(each) for each in zip(*factors, strict=True))
        return cls.of_rank_one(
            np.repeat(poles[kept], [len(each) for each, _ in factors]), c, b, is_reciprocal
        )

    @classmethod
    def of_rank_one(cls, poles: ComplexArray, c: Array, b: Array, is_reciprocal: bool) -> Self:
        """Of a real model with a row of `c` and of `b` for each pole. If it `is_reciprocal`, they are parallel."""
        order = np.concatenate([np.flatnonzero(poles.imag == 0), np.flatnonzero(poles.imag > 0)])
        is_real = poles[order].imag == 0
        c, b = (np.where(is_real[:, None], each[order].real, each[order] + 0j) for each in (c, b))
        points = PoleSet(poles[order][is_real].real, poles[order][~is_real] + 0j)
        if not is_reciprocal:
            return cls(points, c, b)
        ratios = np.sum(c.conj() * b, axis=1) / (np.sum(np.abs(c) ** 2, axis=1) + 1e-300)
        signs = np.where(is_real & (ratios.real < 0), -1.0, 1.0)
        c = c * np.sqrt(signs * ratios)[:, None]
        return cls(points, c, signs[:, None] * c, signs)

    def __len__(self) -> int:
        return len(self.poles)

    def __add__(self, other: "Terms") -> "Terms":
        is_pair = np.append(self.is_pair, other.is_pair)
        order = np.argsort(is_pair, kind="stable")
        signs = (
            None if self.signs is None or other.signs is None else np.append(self.signs, other.signs)[order]
        )
        c, b = np.vstack([self.c, other.c]), np.vstack([self.b, other.b])
        return Terms(self.poles + other.poles, c[order], b[order], signs)

    def __getitem__(self, keep: BoolArray) -> "Terms":
        signs = None if self.signs is None else self.signs[keep]
        return Terms(self.poles.select(keep), self.c[keep], self.b[keep], signs)

    @property
    def is_pair(self) -> BoolArray:
        return np.arange(len(self.c)) >= len(self.poles.real)

    @property
    def unknowns(self) -> int:
        """The number of real coordinates: of the poles, of each column of c, and of those of b if it is free."""
        return len(self) * (1 + self.c.shape[1] + (self.b.shape[1] if self.signs is None else 0))

    @cached_property
    def residues(self) -> ComplexArray:
        return self.c[:, :, None] * self.b[:, None, :]

    def coordinates_of(self, values: ComplexArray) -> RealArray:
        """From a row for each distinct pole to a row for each of `poles.partial_fractions`."""
        return np.concatenate([values.real, values[len(self.poles.real) :].imag])

    def values_of(self, coordinates: RealArray) -> ComplexArray:
        """The inverse of `coordinates_of`."""
        return self.poles.residues(coordinates)[: len(self.c)]

    def moved(self, poles: PoleSet, step: RealArray) -> "Terms":
        """With these poles, and a step in the other coordinates."""
        change = self.values_of(step.reshape(-1, len(self)).T)
        c = self.c + change[:, : self.c.shape[1]]
        b = self.b + change[:, c.shape[1] :] if self.signs is None else self.signs[:, None] * c
        return Terms(poles, c, b, self.signs)

    def rotated(self, V: RealArray) -> "Terms":
        """The terms of Vᵀ H V."""
        return replace(self, c=self.c @ V, b=self.b @ V)

    def model(self, D: Array) -> StateSpaceModel:
        """A is block diagonal, and each block's rows of B are as large as its columns of C."""
        poles = self.poles.distinct
        # A pair may have crossed the real axis, or stand on it.
        c, b = (np.where(poles.imag[:, None] < 0, each.conj(), each) for each in (self.c, self.b))
        poles = poles.real + 1j * np.maximum(np.abs(poles.imag), 1e-150 * self.is_pair)
        sizes_of_c, sizes_of_b = (np.linalg.norm(each, axis=1) + 1e-150 for each in (c, b))
        factors = np.sqrt((1 + self.is_pair) * sizes_of_b / sizes_of_c)[:, None]
        return modal_model(poles, c * factors, b / factors, D, real=True)


def _factors(residue: Array, is_symmetric: bool) -> tuple[Array, Array]:
    """Rows cₖ and bₖ of equal length with Σ cₖ bₖᵀ = `residue`. A symmetric one has bₖ = ± cₖ."""
    if not is_symmetric:
        U, sizes, Vh = np.linalg.svd(residue, full_matrices=False)
        c, b = U.T, Vh
    elif np.isrealobj(residue):
        values, vectors = np.linalg.eigh((residue + residue.T) / 2)
        sizes, c, b = np.abs(values), vectors.T, (vectors * np.where(values < 0, -1, 1)).T
    else:
        # Takagi's factorization, from the positive eigenvalues of a real matrix of twice the size.
        R, ports = (residue + residue.T) / 2, len(residue)
        values, vectors = np.linalg.eigh(np.block([[R.real, R.imag], [R.imag, -R.real]]))
        sizes = values[ports:].clip(min=0)
        c = b = (vectors[:ports, ports:] + 1j * vectors[ports:, ports:]).T
    kept = sizes > _ROUNDING * sizes.max()
    roots = np.sqrt(sizes[kept])[:, None]
    return c[kept] * roots, b[kept] * roots
