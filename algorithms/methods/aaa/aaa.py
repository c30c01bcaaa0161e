"""The real-valued AAA algorithm: Algorithm 1 of the stabAAA paper, with one denominator for all entries."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, svd

from ...arrays import ComplexArray, RealArray
from ...contract import Fit, Method, Problem, check_order
from ...fitting.target import Target
from ...memoization import memoized_steps
from ...numerics.least_squares import as_real, triangular_factor
from ...parameters import GREEDY_ORDER, TOL, WEIGHT
from ..greedy import take_steps
from .barycentric import Barycentric

# Past this the data is matched to rounding, and more steps only add poles that cancel zeros.
_ROUNDING_ERROR = 1e-14
_BLOCK_ELEMENTS = 1 << 21

AAA_PARAMETERS = (GREEDY_ORDER, TOL, WEIGHT)


@dataclass(frozen=True, eq=False)
class AaaStep:
    function: Barycentric
    error: float
    omega: float

    @property
    def order(self) -> int:
        return self.function.order


def loewner_factor(target: Target, support: np.ndarray, cauchy: ComplexArray) -> RealArray:
    """The triangular factor of the real Loewner matrix, which follows equation (20).

    With a = (H − h)/(s − z) and b = (H − h̄)/(s + z), a pair of support points gives the columns a + b and j (a − b).
    `cauchy` is 1/(s − node), and 0 at support samples.
    """
    size = len(cauchy)
    first = 2 * len(support) - size
    upper, lower = slice(first, len(support)), slice(len(support), size)
    weighted = cauchy * target.weights
    factors = []
    per_block = max(1, _BLOCK_ELEMENTS // cauchy.size)
    for start in range(0, len(target.mixes), per_block):
        mixes = target.mixes[start : start + per_block]
        at_nodes = mixes[:, support].T
        at_nodes = np.concatenate([at_nodes[:first].real, at_nodes[upper], at_nodes[upper].conj()])
        rows = mixes - at_nodes[:, :, None]
        rows *= weighted[:, None, :]
        difference = rows[upper] - rows[lower]
        rows[upper] += rows[lower]
        np.multiply(difference, 1j, out=rows[lower])
        factors.append(triangular_factor(as_real(rows.reshape(size, -1))))
    return factors[0] if len(factors) == 1 else triangular_factor(np.vstack(factors).T)


def cauchy_rows(target: Target, nodes: ComplexArray, support: np.ndarray) -> ComplexArray:
    differences = target.samples.s - nodes[:, None]
    differences[:, support] = 1
    rows = 1 / differences
    rows[:, support] = 0
    return rows


def _least_singular_vector(triangle: RealArray) -> RealArray:
    """It is the dominant one of the inverse, which is as accurate to find and a fraction of a full SVD."""
    inverse, is_singular = lapack.dtrtri(triangle)
    largest = np.abs(inverse).max()
    if is_singular or not np.isfinite(largest):
        return svd(triangle)[2][-1]
    inverse /= largest
    return lapack.dsyevr(inverse @ inverse.T, range="I", il=len(inverse), iu=len(inverse))[1][:, 0]


@memoized_steps
def aaa_steps(target: Target) -> Iterator[AaaStep]:
    s, columns = target.samples.s, target.samples.columns
    errors = target.errors(np.broadcast_to(columns.mean(axis=0), columns.shape)).max(axis=1)
    support, cauchy = np.empty(0, int), np.empty((0, len(s)), complex)
    while 2 * (len(support) + 1) <= len(s):
        errors[support] = -1
        chosen = int(errors.argmax())
        if s[chosen] == 0:
            support = np.append(chosen, support)
            cauchy = np.vstack([cauchy_rows(target, s[[chosen]], support), cauchy])
        else:
            support = np.append(support, chosen)
            upper, lower = cauchy_rows(target, s[chosen] * np.array([1, -1]), support)
            cauchy = np.vstack([cauchy[: len(support) - 1], upper, cauchy[len(support) - 1 :], lower])
        cauchy[:, chosen] = 0
        weights = _least_singular_vector(loewner_factor(target, support, cauchy))
        function = Barycentric(target, support, weights)
        errors = target.errors(function.on_samples(cauchy)).max(axis=1)
        yield AaaStep(function, float(errors.max()), float(s[chosen].imag))
        if errors.max() <= _ROUNDING_ERROR:
            return


def run_aaa(target: Target, order: int | None, tol: float | None) -> list[AaaStep]:
    return take_steps(aaa_steps(target), order, tol, lambda step: step.error)


def history_of(steps: list[AaaStep]) -> dict[str, RealArray]:
    return {
        "error": np.array([step.error for step in steps]),
        "omega": np.array([step.omega for step in steps]),
    }


def _fit(problem: Problem, *, order: int | None, tol: float | None, weight: str) -> Fit:
    steps = run_aaa(problem.target(weight), order, tol)
    function = steps[-1].function
    return Fit(function.model(function.poles()), history=history_of(steps))


AAA = Method(
    "aaa",
    "Real-valued AAA; the model may be unstable.",
    _fit,
    AAA_PARAMETERS,
    revision=2,
    takes_finishing=False,
    needs=(("order", "tol"),),
    check=check_order,
)
