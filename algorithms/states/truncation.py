"""Starts with fewer states: by balanced truncation, and by leaving out the weakest terms.

The Gramians are the integrals of X Xᴴ and Yᴴ Y over the weighted samples, with X = (s I − A)⁻¹ B and
Y = C (s I − A)⁻¹. So they exist for unstable poles and integrators too (Gawronski and Juang, Int. J. Systems Science
21, 1990; Zhou, Salomon and Wu, Int. J. Robust Nonlinear Control 9, 1999).

No state should be spent on what the constant term can do. So what is balanced is (H(s) − H(s₀)) / (s₀ − s), for a real
s₀ beyond the band. It has the same poles p, and the residues of H over s₀ − p.
"""

from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..fitting.target import Target
from ..numerics.least_squares import as_real
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from .products import Products
from .terms import Terms

_ROUNDING = 1e-15


def _weights_of(target: Target) -> RealArray:
    return np.sqrt(np.mean(target.value_weights**2, axis=1))


def strongest(terms: Terms, target: Target, states: int) -> Terms:
    """The terms with the largest weighted response, and at most so many states."""
    squares = _weights_of(target) ** 2
    of_poles = np.array([squares @ np.abs(target.samples.s - pole) ** -2.0 for pole in terms.poles.distinct])
    sizes = of_poles * np.sum(np.abs(terms.c) ** 2, axis=1) * np.sum(np.abs(terms.b) ** 2, axis=1)
    keep = np.zeros(len(sizes), bool)
    for index in np.argsort(-sizes):
        if (needed := 1 + int(terms.is_pair[index])) <= states:
            keep[index] = True
            states -= needed
    return terms[keep]


def without_one(terms: Terms, target: Target, count: int) -> list[Terms]:
    """So many choices, each without one of the terms whose loss the others can best make up for by their sizes.

    Taking a term's factor from 1 to 0 raises the cost by about the inverse of that factor's entry of (JᵀJ)⁻¹.
    """
    rows = as_real(terms.poles.partial_fractions(target.samples.s, weights=_weights_of(target)))
    residues = terms.residues.reshape(len(terms.c), -1)
    matrix = Products(terms, rows @ rows.T).summed(residues, residues)
    scale = np.sqrt(matrix.diagonal()) + 1e-150
    variances = (
        np.linalg.inv(matrix / scale / scale[:, None] + 1e-12 * np.eye(len(scale))).diagonal() / scale**2
    )
    choices = np.argsort(-variances[: len(terms.c)])[: min(count, len(terms.c) - 1)]
    return [terms[np.arange(len(terms.c)) != each] for each in choices]


class Balanced:
    """A balanced realization of the terms, without the states that rounding hides."""

    def __init__(self, terms: Terms, target: Target, region: Region) -> None:
        self._is_reciprocal, self._region = terms.signs is not None, region
        omega = target.samples.omega
        self._shift = 2 * max(omega[-1], terms.poles.distinct.real.max()) if target.constant else None
        terms = self._with_residues_times(terms, -1)
        weights = np.sqrt(_weights_of(target) * np.gradient(omega))
        rows = as_real(terms.poles.partial_fractions(1j * omega, weights=weights))
        products = Products(terms, rows @ rows.T)
        A, _ = terms.poles.modal_pair()
        factors = np.repeat([1, 2, -2], [len(terms.poles.real), *[len(terms.poles.upper)] * 2])[:, None]
        B, C = factors * terms.coordinates_of(terms.b), terms.coordinates_of(terms.c).T
        reached = _root(products.summed(terms.b, terms.b))
        seen = _root(products.summed(terms.c, terms.c)) / factors
        U, sizes, Vt = np.linalg.svd(seen.T @ reached, full_matrices=False)
        roots = np.sqrt(sizes[sizes > _ROUNDING * sizes[0]])
        left, right = seen @ U[:, : len(roots)] / roots, reached @ Vt[: len(roots)].T / roots
        self._A, self._B, self._C = left.T @ A @ right, left.T @ B, C @ right

    def _with_residues_times(self, terms: Terms, power: int) -> Terms:
        """Times this power of s₀ − p."""
        if self._shift is None:
            return terms
        roots = np.sqrt((self._shift - terms.poles.distinct[:, None]) ** power)
        return replace(terms, c=terms.c * roots, b=terms.b * roots)

    def __len__(self) -> int:
        return len(self._A)

    def truncated(self, states: int) -> Terms:
        """With at most so many states. A band's Gramians promise no stability, so poles may be reflected."""
        poles, V = np.linalg.eig(self._A[:states, :states])
        left, right = self._C[:, :states] @ V, np.linalg.solve(V, self._B[:states])
        terms = Terms.of_rank_one(poles + 0j, left.T, right, self._is_reciprocal)
        return self._with_residues_times(replace(terms, poles=reflect_inside(self._region, terms.poles)), 1)


def _root(gramian: RealArray) -> RealArray:
    """L with L Lᵀ = `gramian`. The states are scaled first, because their sizes span many decades."""
    scale = np.sqrt(gramian.diagonal().clip(min=1e-300))
    values, vectors = np.linalg.eigh(gramian / scale / scale[:, None])
    kept = values > _ROUNDING * values[-1]
    return scale[:, None] * vectors[:, kept] * np.sqrt(values[kept])
