"""Tangential AAA: each step interpolates one output direction of the sample with the largest error.

The model is R(s) = (I + W ℳ(s))⁻¹ W 𝒩(s), where ℳ = (s I − 𝒜)⁻¹ ℬ_M and 𝒩 = (s I − 𝒜)⁻¹ ℬ_N hold the frequencies, the
directions and the values. It interpolates for any W, of shape (outputs, states), which is chosen to minimize the
linearized error Σᵢ ‖W (𝒩(sᵢ) − ℳ(sᵢ) Hᵢ) − Hᵢ‖² over the other samples.

See Aumann, Benner, Gosea, Saak and Vettermann, "A tangential interpolation framework for the AAA algorithm", 2023. The
real, strictly proper form is equation (2) of the paper cited in `methods.tangential`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, lstsq

from ...arrays import ComplexArray, RealArray
from ...contract import Fit, Method, Problem, check_order
from ...memoization import memoized_steps
from ...models.model import StateSpaceModel
from ...models.samples import Samples
from ...numerics.least_squares import as_real, triangular_factor
from ...numerics.peak_gain import largest_gain
from ...parameters import GREEDY_ORDER, TOL
from ..greedy import take_steps
from .aaa import history_of

_ROUNDING_ERROR = 1e-13  # past this, more steps only add poles that cancel zeros


@dataclass(frozen=True, eq=False)
class _Step:
    model: StateSpaceModel
    error: float
    omega: float

    @property
    def order(self) -> int:
        return len(self.model.A)


class _Interpolant:
    """The real interpolation data 𝒜, ℬ_M and ℬ_N of the tangential paper's equations (11) to (13)."""

    def __init__(self, outputs: int, inputs: int) -> None:
        self.nodes: RealArray = np.zeros((0, 0))
        self.directions: RealArray = np.zeros((0, outputs))
        self.values: RealArray = np.zeros((0, inputs))

    def add(self, omega: float, direction: ComplexArray, response: ComplexArray) -> None:
        def parts(row: ComplexArray) -> list[RealArray]:
            return [row.real, -row.imag] if omega else [row.real]

        self.nodes = block_diag(self.nodes, [[0, omega], [-omega, 0]] if omega else [[0.0]])
        self.directions = np.vstack([self.directions, *parts(direction)])
        self.values = np.vstack([self.values, *parts(direction @ response)])


@memoized_steps
def _steps(samples: Samples) -> Iterator[_Step]:
    s = samples.s
    values = samples.values
    count, outputs, inputs = values.shape
    data = _Interpolant(outputs, inputs)
    # The least squares problem is W rows ≈ right_side.
    right_side = values.transpose(1, 0, 2).copy()
    rows = np.zeros((0, count, inputs), complex)
    errors = values.copy()
    free = np.ones(count, bool)
    while len(rows) + 2 < count:
        errors[~free] = 0
        chosen, _ = largest_gain(errors)
        free[chosen] = False
        omega = float(samples.omega[chosen])
        direction = np.linalg.svd(errors[chosen] if omega else errors[chosen].real)[0][:, 0].conj()
        data.add(omega, direction, values[chosen])
        new = slice(len(rows), None)
        # The rows of 𝒩 − ℳ G that the new states add, at the samples that are not interpolated.
        added = np.zeros((count, len(data.nodes) - len(rows), inputs), complex)
        shifted = s[free, None, None] * np.eye(added.shape[1]) - data.nodes[new, new]
        added[free] = np.linalg.solve(shifted, data.values[new] - data.directions[new] @ values[free])
        rows = np.concatenate([rows, added.transpose(1, 0, 2)])
        rows[:, chosen] = 0
        right_side[:, chosen] = 0
        R = triangular_factor(as_real(np.concatenate([rows, right_side]).reshape(len(rows) + outputs, -1)))
        scale = np.maximum(np.linalg.norm(R[:, : len(rows)], axis=0), np.finfo(float).tiny)
        W = lstsq(R[:, : len(rows)] / scale, R[:, len(rows) :], lapack_driver="gelsy")[0].T / scale
        model = StateSpaceModel(data.nodes - data.directions @ W, data.values, W, np.zeros((outputs, inputs)))
        errors = values - model(s)
        yield _Step(model, float(np.abs(errors).max()), omega)
        if np.abs(errors).max() <= _ROUNDING_ERROR:
            return


def _fit(problem: Problem, *, order: int | None, tol: float | None) -> Fit:
    steps = take_steps(_steps(problem.samples), order, tol, lambda step: step.error)
    return Fit(steps[-1].model, history=history_of(steps))


TAAA = Method(
    "taaa",
    "Tangential AAA; the model may be unstable.",
    _fit,
    (GREEDY_ORDER, TOL),
    revision=3,
    takes_finishing=False,
    needs=(("order", "tol"),),
    check=check_order,
)
