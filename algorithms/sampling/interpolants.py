"""Rational functions that all pass through the same samples, and so differ only where those leave the response open.

Each has the barycentric form, with one denominator for all entries,

    R(ω) = Σᵢ wᵢ Hᵢ / (ω − ωᵢ) ÷ Σᵢ wᵢ / (ω − ωᵢ),

which passes through its support points ωᵢ for any weights. It passes through the other samples too if w is a null
vector of the Loewner matrices (Hⱼ − Hᵢ) / (ωⱼ − ωᵢ) of all entries (Lietaert et al., "Automatic rational approximation
and linearization of nonlinear eigenvalue problems", 2022). The support points and the null vector are drawn at random.

Many samples are cut into overlapping windows, so that the work grows only in proportion to their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvals, qr

from ..arrays import ComplexArray, RealArray
from ..models.samples import Samples

_CORE = 32  # gaps between samples that a window answers for
_MARGIN = 24  # samples on each side of those
_MOST_RESPONSES = 12  # independent combinations of the entries; further ones add few support points
_NEGLIGIBLE = 1e-8  # a combination this much weaker than the strongest says nothing of the poles


@dataclass(frozen=True, eq=False)
class Interpolant:
    """`values` has a row for each support point in `omega`, and a column for each entry."""

    omega: RealArray
    values: ComplexArray
    weights: ComplexArray

    @classmethod
    def drawn(cls, omega: RealArray, columns: ComplexArray, generator: np.random.Generator) -> "Interpolant":
        left, sizes, _ = np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)
        rank = int(np.clip(np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0]), 1, _MOST_RESPONSES))
        responses = (left[:, :rank] * sizes[:rank]).T
        # Each other sample gives `rank` equations, and these leave at least two weights free.
        count = (len(omega) - 2) // (rank + 1)
        edges = np.arange(count + 1) * len(omega) // max(count, 1)
        is_other = np.isin(np.arange(len(omega)), generator.integers(edges[:-1], edges[1:]))
        support = omega[~is_other]
        differences = responses[:, is_other, None] - responses[:, None, ~is_other]
        loewner = (differences / (omega[is_other, None] - support)).reshape(-1, len(support))
        loewner /= np.linalg.norm(loewner, axis=1, keepdims=True) + 1e-300
        scale = np.linalg.norm(loewner, axis=0) + 1e-100
        null_space = qr((loewner / scale).conj().T)[0][:, len(loewner) :]
        mixture = generator.standard_normal(2 * null_space.shape[1]).view(complex)
        return cls(support, columns[~is_other], null_space @ mixture / scale)

    def __call__(self, omega: RealArray) -> ComplexArray:
        distances = omega[:, None] - self.omega
        on_support = distances == 0
        terms = np.where(on_support.any(axis=1)[:, None], on_support, self.weights / (distances + on_support))
        return terms @ self.values / terms.sum(axis=1)[:, None]

    def poles(self) -> ComplexArray:
        """In the s-plane. They are the zeros of the denominator, and so the eigenvalues of an arrowhead pencil."""
        size = np.abs(self.omega).max()
        roots = np.sqrt(self.weights / np.abs(self.weights).max())
        arrow = np.diag(np.append(0j, self.omega / size))
        arrow[0, 1:] = arrow[1:, 0] = roots
        found = eigvals(arrow, np.diag(np.append(0.0, np.ones(len(roots)))))
        return 1j * size * found[np.isfinite(found)]


@dataclass(frozen=True, eq=False)
class Window:
    """Neighbouring samples, whose interpolants serve between those at the frequencies `core`."""

    core: RealArray
    omega: RealArray
    columns: ComplexArray

    def poles_of(self, interpolant: Interpolant) -> ComplexArray:
        """Those whose frequency lies in the core. Rounding may put a real one on either side of 0."""
        poles = interpolant.poles()
        places = np.abs(poles.imag) if self.core[0] == 0 else poles.imag
        is_own = (self.core[0] <= places) & (places <= self.core[-1])
        return poles[is_own & (poles.imag >= self.core[0] - np.abs(poles.real))]


def windows(samples: Samples) -> Iterator[Window]:
    """Their cores cover the band. Those of a real system reach over to the negative frequencies."""
    omega, columns = samples.omega, samples.columns
    mirrored = np.flatnonzero(omega > 0)[::-1] if samples.is_real else np.arange(0)
    omega = np.append(-omega[mirrored], omega)
    columns = np.concatenate([columns[mirrored].conj(), columns])
    gaps = np.arange(len(mirrored), len(omega) - 1)
    for own in np.array_split(gaps, -(-len(gaps) // _CORE)):
        around = slice(max(own[0] - _MARGIN, 0), own[-1] + 2 + _MARGIN)
        yield Window(omega[own[0] : own[-1] + 2], omega[around], columns[around])
