"""The model that AAA returns."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..arrays import Array, ComplexArray
from ..errors import InputError, suggest
from .model import PoleResidueModel

_FORMS = ("complex", "unit-input", "real")


@dataclass(frozen=True, eq=False)
class BarycentricModel(PoleResidueModel):
    """A pole-residue model that also has the barycentric form

        H(s) = (Σ wᵢ hᵢ / (s − zᵢ)) / (Σ wᵢ / (s − zᵢ))

    of Nakatsukasa, Sète and Trefethen, "The AAA algorithm for rational approximation" (2018).

    `nodes` (z) and `weights` (w) have shape (nodes,), and `values` (h) has shape (nodes, outputs, inputs). They
    list a node at 0 first, then the nodes above the real axis, then their conjugates.
    """

    nodes: ComplexArray = field(kw_only=True)
    values: ComplexArray = field(kw_only=True)
    weights: ComplexArray = field(kw_only=True)

    array_names = ("nodes", "values", "weights", "poles", "residues", "D")
    is_interpolant = True

    def descriptor(self, form: str = "real") -> tuple[Array, Array, Array, Array]:
        """E, A, B, C with H(s) = C (s E − A)⁻¹ B.

        `form` is "complex", "unit-input" or "real": equations (12), (66) and (67) of the stabAAA paper, with
        one copy of the states per input.
        """
        if form not in _FORMS:
            raise InputError(f"Unknown form '{form}'. {suggest(form, _FORMS)}")
        size = len(self.nodes) + 1
        outputs, inputs = self.D.shape
        weights = np.append(self.weights, 1)
        ones = np.ones(size)
        b, r = (ones, weights) if form == "unit-input" else (weights, ones)
        E = np.diag(np.append(ones[1:], 0))
        A = np.diag(np.append(self.nodes, 1)) - np.outer(b, r)
        c = np.concatenate([self.values, np.zeros((1, outputs, inputs))]) * r[:, None, None]
        if form == "real":
            # The unitary J turns the states of each conjugate pair into a real and an imaginary part.
            J = np.eye(size, dtype=complex)
            above = np.flatnonzero(self.nodes.imag > 0)
            below = np.flatnonzero(self.nodes.imag < 0)
            for pair in zip(above, below, strict=True):
                J[np.ix_(pair, pair)] = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)
            A = (J.conj().T @ A @ J).real
            b = (J.conj().T @ b).real
            c = np.tensordot(J.T, c, 1).real
        copies = np.eye(inputs)
        C = c.transpose(1, 0, 2).reshape(outputs, size * inputs)
        return np.kron(E, copies), np.kron(A, copies), np.kron(b[:, None], copies), C

    def plus_constant(self, offset: Array) -> Self:
        return replace(self, D=self.D + offset, values=self.values + offset)

    def rescaled(self, frequency: float, gain: float) -> "BarycentricModel":
        return BarycentricModel(
            self.poles * frequency,
            self.residues * (gain * frequency),
            self.D * gain,
            nodes=self.nodes * frequency,
            values=self.values * gain,
            weights=self.weights * frequency,
        )
