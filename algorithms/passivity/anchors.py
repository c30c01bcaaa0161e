"""The best residues under a constraint at some frequencies, by Douglas–Rachford splitting (ADMM).

One step clips the response at these anchors, and the next refits the data together with the clipped values. All
entries share one small factorization, so the cost is linear in their number.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Array, ComplexArray, RealArray
from ..fitting.regularized_fit import RegularizedFit
from ..models.model import PoleResidueModel
from ..numerics.acceleration import accelerated
from ..numerics.least_squares import as_real
from .constraints import Constraint

_MARGIN = 0.1  # in RMS errors, where the data fix the response as well as on average
_FIRMNESS, _MOST_FIRMNESS = 4.0, 1e4


@dataclass(frozen=True, eq=False)
class Anchors:
    omega: RealArray
    firmness: RealArray  # an anchor's squared weight, in units of the data's own hold on the response there
    state: ComplexArray  # the allowed response, plus the push that keeps it there
    weights: RealArray

    @classmethod
    def at(cls, omega: RealArray, response: ComplexArray) -> "Anchors":
        return cls(omega, np.full(len(omega), _FIRMNESS), response, np.zeros(len(omega)))

    def firmer(self, chosen: Array) -> "Anchors":
        return replace(self, firmness=np.minimum(self.firmness * np.where(chosen, 2, 1), _MOST_FIRMNESS))

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, chosen: Array) -> "Anchors":
        return Anchors(*(part[chosen] for part in vars(self).values()))

    def __add__(self, other: "Anchors") -> "Anchors":
        return Anchors(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


class Pressed(NamedTuple):
    model: PoleResidueModel
    anchors: Anchors
    goals: ComplexArray  # what the model was fitted to at the anchors
    margins: RealArray
    pushes: RealArray


class Press:
    """The problem at fixed poles, in coordinates in which the error grows as the squared distance from the free fit."""

    def __init__(self, free: RegularizedFit, constraint: Constraint, keeps_dc: bool) -> None:
        self.free, self._constraint, self._keeps_dc = free, constraint, keeps_dc
        entries = free.entries().reshape(len(free.target.weights), -1).T
        self._coordinates = np.ascontiguousarray(free.coordinates(as_real(entries * free.target.weights)).T)
        # The one direction that changes the response at 0 Hz, if that is to be kept.
        self._held = np.zeros(len(self._coordinates))
        if keeps_dc:
            at_dc = self._basis(np.zeros(1))[:, 0].real
            missing = free.aim.samples.columns[0].real - at_dc @ self._coordinates
            self._coordinates += np.outer(at_dc / (at_dc @ at_dc), missing)
            self._held = at_dc / np.linalg.norm(at_dc)

    def _movable(self, basis: Array) -> Array:
        return basis - np.outer(self._held, self._held @ basis) if self._keeps_dc else basis

    def _basis(self, omega: RealArray) -> ComplexArray:
        rows = self.free.poles.partial_fractions(1j * omega, spare_rows=1)
        rows[-1] = 1
        return (self.free.T @ as_real(rows)).view(complex)

    def model(self, coordinates: RealArray | None = None) -> PoleResidueModel:
        free = self.free
        coefficients = free.T.T @ (self._coordinates if coordinates is None else coordinates)
        coefficients = coefficients.reshape(-1, *free.aim.samples.values.shape[1:])
        return PoleResidueModel(free.poles.all, free.poles.residues(coefficients), coefficients[-1])

    def margins(self, omega: RealArray, error: float) -> RealArray:
        return self._margins(np.sum(np.abs(self._movable(self._basis(omega))) ** 2, axis=0), error)

    def _margins(self, leverage: RealArray, error: float) -> RealArray:
        """Wide where they cost little, so that a rough solution is allowed between the anchors too."""
        freedom = leverage * len(self.free.aim.weights) / len(self._coordinates)
        # Beside a sample that is kept exactly, a lossless response can fall off only quadratically.
        share = np.minimum(np.sqrt(freedom), 10 * freedom) if self._keeps_dc else np.sqrt(freedom)
        return np.minimum(_MARGIN * error * share, self._constraint.widest_margin)

    def press(self, anchors: Anchors, error: float, steps: int) -> Pressed:
        basis = self._basis(anchors.omega)
        leverage = np.sum(np.abs(self._movable(basis)) ** 2, axis=0)
        margins, weights = self._margins(leverage, error), np.sqrt(anchors.firmness / leverage)
        scale, shape = weights[:, None, None], anchors.state.shape

        def nearest(response: ComplexArray) -> ComplexArray:
            return self._constraint.nearest(response, margins)

        rows = np.hstack([basis.real * weights, basis.imag * weights])
        unpressed, rows = rows.T @ self._coordinates, self._movable(rows)
        gram = rows @ rows.T + np.eye(len(rows))
        gain = cho_solve(cho_factor(gram, check_finite=False), rows, check_finite=False)

        def flat(response: ComplexArray) -> RealArray:
            return np.concatenate([response.real * scale, response.imag * scale]).reshape(unpressed.shape)

        def matrices(values: RealArray) -> ComplexArray:
            real, imaginary = values.reshape(2, *shape)
            return (real + 1j * imaginary) / scale

        def step(state: RealArray) -> RealArray:
            state = state.reshape(unpressed.shape)
            allowed = flat(nearest(matrices(state)))
            return (unpressed + rows.T @ (gain @ (2 * allowed - state - unpressed)) - allowed).ravel()

        # The force of each push stays the same under a new weight.
        allowed = nearest(anchors.state)
        start = allowed + (anchors.state - allowed) * (anchors.weights[:, None, None] / scale) ** 2
        state = matrices(accelerated(step, flat(start).ravel(), steps))
        allowed = nearest(state)
        goals = 2 * allowed - state
        model = self.model(self._coordinates + gain @ (flat(goals) - unpressed))
        pushes = np.linalg.norm(state - allowed, axis=(1, 2))
        return Pressed(model, replace(anchors, state=state, weights=weights), goals, margins, pushes)
