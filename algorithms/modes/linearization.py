"""The weighted least squares problem over common poles, linearized at given poles.

The model of entry e is Hₑ(s) = Σ Rₖₑ / (s − pₖ) + Dₑ + s Pₑ, and the cost is Σ wᵢₑ² |Hₑ(jωᵢ) − Hᵢₑ|². The residues are
eliminated by variable projection, which leaves the Jacobian J = (I − Q Qᵀ) ∂(w H)/∂θ over the poles' coordinates θ
(Kaufman, BIT 15, 1975). (Jᵀ J)⁻¹ is the poles' block of the inverse normal matrix of all unknowns, so it allows for the
uncertainty of the residues.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.samples import Samples
from .poles import Poles

# Entries × samples × poles. Beyond this the entries share one factorization.
_MOST_WORK_PER_ENTRY = 4_000_000
_RANK_TOLERANCE = 1e-14  # of the eigenvalues of Jᵀ J with unit diagonal
_ROUNDING = 1e-15
_STEPS = 12
_HALVINGS = 6
_STALL = 1e-5


class Projection:
    """The entries that share one weighting w, at their best residues.

    Attributes
    ----------
    Q, T : ndarray, shapes (rank, 2 samples) and (rank, terms)
        Orthonormal rows Q = T (w φ), where the φ are the fractions and then the polynomial terms.
    coefficients : ndarray, shape (entries, terms)
    residual : ndarray, shape (entries, 2 samples)
        Weighted, with real and imaginary parts interleaved.
    slopes : ndarray, shape (coordinates, 2 samples)
        The weighted squared fractions, projected. Row k of an entry's Jacobian is `own[k]` times row k of these plus
        `other[k]` times its partner's row.
    """

    def __init__(
        self, poles: Poles, terms: ComplexArray, squares: ComplexArray, w: RealArray, values: ComplexArray
    ) -> None:
        self.Q, self.T = _orthonormalized(_as_real(terms * w))
        weighted = _as_real(values * w)
        coordinates = weighted @ self.Q.T
        self.coefficients = coordinates @ self.T
        self.residual = weighted - coordinates @ self.Q
        self.slopes = _as_real(squares * w)
        self.slope_coordinates = self.slopes @ self.Q.T
        self.slopes -= self.slope_coordinates @ self.Q
        residues = poles.as_complex(self.coefficients[:, : len(squares)])
        self.own = residues.real[:, poles.owner]
        self.other = np.hstack([residues.imag, -residues.imag[:, poles.oscillating]])


class Linearization:
    """The problem at `poles`, with `weights` that broadcast to (entries, samples).

    Attributes
    ----------
    weights : ndarray, shape (entries, samples)
        Those that are used. A large problem takes the nearest product of a factor per entry and one per sample.
    residues : ndarray of complex, shape (poles, entries)
    residual : ndarray of complex, shape (entries, samples)
        Weighted, at the best residues.
    """

    def __init__(self, samples: Samples, poles: Poles, weights: RealArray, proportional: bool) -> None:
        self.samples = samples
        self.poles = poles
        self.proportional = proportional
        values = samples.columns.T
        terms, squares = self._terms_at(samples.s), poles.fractions(samples.s, power=2)

        weights = np.broadcast_to(weights, values.shape)
        scales = 1 / np.sqrt(np.median(np.maximum(weights, 1e-100) ** -2.0, axis=1, keepdims=True))
        shapes = weights / scales
        if values.size * len(terms) > _MOST_WORK_PER_ENTRY or np.allclose(shapes, shapes[0], atol=0):
            shapes = 1 / np.sqrt(np.mean(np.maximum(shapes, 1e-100) ** -2.0, axis=0, keepdims=True))
        self.weights = scales * shapes
        self._scales = scales.ravel()
        groups = np.split(values * scales, len(shapes))
        self.projections = [
            Projection(poles, terms, squares, w, group) for w, group in zip(shapes, groups, strict=True)
        ]
        coefficients = np.vstack([each.coefficients for each in self.projections]) / scales
        self.residues = poles.as_complex(coefficients[:, : len(squares)]).T
        self.residual = np.vstack([each.residual for each in self.projections]).view(complex)
        self.cost = float(np.vdot(self.residual, self.residual).real)

    def _terms_at(self, s: ComplexArray) -> ComplexArray:
        polynomial = np.array([np.ones_like(s), s][: 1 + self.proportional])
        if not self.poles.is_real:
            polynomial = np.vstack([polynomial, 1j * polynomial])
        return np.vstack([self.poles.fractions(s), polynomial])

    def moments_at(self, s: ComplexArray) -> tuple[ComplexArray, RealArray, ComplexArray]:
        """The response after the Gauss–Newton step, and E |e|² and E e² of its error e if the weights are 1/σ.

        Each has the shape (entries, points). The residues' part and the poles' part of e are independent, and the real
        coordinates of each have half the inverse of their normal matrix as their covariance.
        """
        terms, squares = self._terms_at(s), self.poles.fractions(s, power=2)
        moments = []
        for each in self.projections:
            basis = each.T @ terms
            slopes = squares - each.slope_coordinates @ basis
            of_residues = np.sum(np.abs(basis) ** 2, axis=0), np.sum(basis**2, axis=0)
            for own, other, coefficients in zip(each.own, each.other, each.coefficients, strict=True):
                rows = own[:, None] * slopes + other[:, None] * slopes[self.poles.partner]
                spread = self.inverse @ rows
                variance = of_residues[0] + np.sum(rows.conj() * spread, axis=0).real
                pseudo_variance = of_residues[1] + np.sum(rows * spread, axis=0)
                moments.append((coefficients @ terms + self.step @ rows, variance / 2, pseudo_variance / 2))
        response, variance, pseudo_variance = map(np.array, zip(*moments, strict=True))
        scales = self._scales[:, None]
        return response / scales, np.maximum(variance, 0) / scales**2, pseudo_variance / scales**2

    @cached_property
    def normal_matrix(self) -> RealArray:
        """Jᵀ J, summed over the entries without forming J."""
        partner = self.poles.partner
        total = np.zeros((len(partner), len(partner)))
        for each in self.projections:
            gram = each.slopes @ each.slopes.T
            mixed = (each.own.T @ each.other) * gram[:, partner]
            total += (each.own.T @ each.own) * gram + mixed + mixed.T
            total += (each.other.T @ each.other) * gram[np.ix_(partner, partner)]
        return total

    @cached_property
    def gradient(self) -> RealArray:
        """Jᵀ r."""
        total = np.zeros(len(self.poles.partner))
        for each in self.projections:
            products = each.residual @ each.slopes.T
            total += np.sum(each.own * products + each.other * products[:, self.poles.partner], axis=0)
        return total

    @cached_property
    def inverse(self) -> RealArray:
        """(Jᵀ J)⁻¹, which is huge along the directions that the data leave open."""
        return _inverse(self.normal_matrix)

    @cached_property
    def step(self) -> RealArray:
        """The Gauss–Newton step of the coordinates, which is 0 for a least squares fit with these weights."""
        return self.inverse @ self.gradient

    @cached_property
    def least_residual(self) -> ComplexArray:
        """The weighted residual after that step, to first order."""
        partner = self.poles.partner
        changes = [
            (each.own * self.step) @ each.slopes + (each.other * self.step) @ each.slopes[partner]
            for each in self.projections
        ]
        return self.residual - np.vstack(changes).view(complex)

    @cached_property
    def freedom(self) -> RealArray:
        """1 − leverage of each value: the share of its noise that stays in the residual.

        The poles count as uncorrelated in it.
        """
        diagonal = self.normal_matrix.diagonal() + 1e-300
        leverages = []
        for each in self.projections:
            squares = each.slopes**2
            of_poles = (each.own**2 / diagonal) @ squares + (each.other**2 / diagonal) @ squares[
                self.poles.partner
            ]
            leverages.append(np.sum(each.Q**2, axis=0) + of_poles)
        parts = np.vstack(leverages)
        return np.clip(1 - (parts[:, 0::2] + parts[:, 1::2]) / 2, 1e-3, 1)

    def jacobians(self) -> Iterator[RealArray]:
        """Jᵀ of each entry in turn, of shape (coordinates, 2 samples)."""
        for each in self.projections:
            swapped = each.slopes[self.poles.partner]
            for own, other in zip(each.own, each.other, strict=True):
                yield own[:, None] * each.slopes + other[:, None] * swapped

    def at(self, values: ComplexArray) -> "Linearization":
        """The same problem at other poles."""
        return Linearization(self.samples, Poles(values, self.poles.is_real), self.weights, self.proportional)

    def with_weights(self, weights: RealArray) -> "Linearization":
        return Linearization(self.samples, self.poles, weights, self.proportional)

    def refitted(self, is_free: Array) -> "Linearization":
        """After a Gauss–Newton descent of the poles that the mask frees, with no constraint on them."""
        free = is_free[self.poles.owner]
        best = self
        for _ in range(_STEPS):
            step = np.zeros(len(free))
            step[free] = _inverse(best.normal_matrix[np.ix_(free, free)]) @ best.gradient[free]
            if step @ best.gradient <= _STALL * best.cost:
                break
            if (better := best._descended(self.poles.as_complex(step))) is None:
                break
            best = better
        return best

    def _descended(self, step: ComplexArray) -> "Linearization | None":
        for halvings in range(_HALVINGS):
            moved = self.poles.values + step / 2**halvings
            if self.poles.is_real and (moved[self.poles.oscillating].imag <= 0).any():
                continue
            if (trial := self.at(moved)).cost < self.cost:
                return trial
        return None


def _as_real(rows: ComplexArray) -> RealArray:
    return np.ascontiguousarray(rows).view(np.float64)


def _orthonormalized(rows: RealArray) -> tuple[RealArray, RealArray]:
    """Orthonormal rows Q = T `rows`, and T. This uses NumPy alone, so that a report need not wait for SciPy to load."""
    scale = 1 / np.linalg.norm(rows, axis=1)
    Q, R = np.linalg.qr((rows * scale[:, None]).T)
    U, singular_values, Vt = np.linalg.svd(R, full_matrices=False)
    kept = singular_values > _ROUNDING * singular_values[0]
    return U[:, kept].T @ Q.T, Vt[kept] * scale / singular_values[kept, None]


def _inverse(normal_matrix: RealArray) -> RealArray:
    scale = 1 / np.sqrt(np.maximum(normal_matrix.diagonal(), 1e-200))
    values, vectors = np.linalg.eigh(normal_matrix * scale * scale[:, None])
    vectors *= scale[:, None]
    return (vectors / np.maximum(values, _RANK_TOLERANCE)) @ vectors.T
