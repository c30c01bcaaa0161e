"""The model that AAA returns."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, ComplexArray
from ..errors import InputError, suggest
from .model import PoleResidueModel

_FORMS = ("complex", "unit-input", "real")


@dataclass(frozen=True, eq=False)
class BarycentricModel(PoleResidueModel):
    """A pole-residue model that is also Σ wᵢ hᵢ/(s − zᵢ) over Σ wᵢ/(s − zᵢ).

    `nodes` (z), `values` (h) and `weights` (w) list a node at 0 first, then the upper nodes, then their
    conjugates.
    """

    nodes: ComplexArray = field(kw_only=True)
    values: ComplexArray = field(kw_only=True)
    weights: ComplexArray = field(kw_only=True)

    def descriptor(self, form: str = "real") -> tuple[Array, Array, Array, Array]:
        """E, A, B, C with H(s) = C (s E − A)⁻¹ B.

        `form` is "complex", "unit-input" or "real": equations (12), (66) and (67) of the stabAAA paper, with
        one copy of the states per input.
        """
        if form not in _FORMS:
            raise InputError(f"Unknown form '{form}'. {suggest(form, _FORMS)}")
        size, (outputs, inputs) = len(self.nodes) + 1, self.D.shape
        weights, ones = np.append(self.weights, 1), np.ones(size)
        b, r = (ones, weights) if form == "unit-input" else (weights, ones)
        E, A = np.diag(np.append(ones[1:], 0)), np.diag(np.append(self.nodes, 1)) - np.outer(b, r)
        c = np.concatenate([self.values, np.zeros((1, outputs, inputs))]) * r[:, None, None]
        if form == "real":
            J = np.eye(size, dtype=complex)
            for upper, lower in zip(
                *(np.flatnonzero(sign * self.nodes.imag > 0) for sign in (1, -1)), strict=True
            ):
                J[np.ix_([upper, lower], [upper, lower])] = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)
            A, b, c = (J.conj().T @ A @ J).real, (J.conj().T @ b).real, np.tensordot(J.T, c, 1).real
        copies = np.eye(inputs)
        C = c.transpose(1, 0, 2).reshape(outputs, size * inputs)
        return np.kron(E, copies), np.kron(A, copies), np.kron(b[:, None], copies), C

    def rescaled(self, frequency: float, gain: float) -> "BarycentricModel":
        return BarycentricModel(
            self.poles * frequency,
            self.residues * (gain * frequency),
            self.D * gain,
            nodes=self.nodes * frequency,
            values=self.values * gain,
            weights=self.weights * frequency,
        )
