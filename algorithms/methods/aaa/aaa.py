"""The real-valued AAA algorithm, with one denominator for all entries.

The model is the barycentric form r(s) = Σ wₖ hₖ / (s − zₖ) / Σ wₖ / (s − zₖ), which takes the sampled values hₖ at the
support points zₖ. Each step makes the sample of the largest error and its conjugate support points. It then chooses
the barycentric weights w to minimize the linearized error at the other samples,

    Σᵢ ‖uᵢ ∘ Σₖ wₖ (Hᵢ − hₖ) / (sᵢ − zₖ)‖² = ‖𝕃 w‖², subject to ‖w‖ = 1,

where uᵢ holds the data's weights and 𝕃 is the Loewner matrix. See Nakatsukasa, Sète and Trefethen, "The AAA algorithm
for rational approximation", 2018. The real form is Algorithm 1 of the stabAAA paper (see `stabaaa`).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Array, ComplexArray, RealArray
from ...contract import Fit, Method, Problem, check_order
from ...fitting.target import Target
from ...memoization import import_untimed, memoized_steps
from ...numerics.least_squares import as_real, thin_svd, triangular_factor
from ...parameters import GREEDY_ORDER, TOL, WEIGHT
from ..greedy import take_steps
from .barycentric import Barycentric

# Past this the data is matched to rounding, and more steps only add poles that cancel zeros.
_ROUNDING_ERROR = 1e-14
_BLOCK_ELEMENTS = 1 << 21  # 32 MB of the Loewner matrix at a time
# The square of a weight this far below the others is lost to rounding in a sum, so its value is as good as missing.
_NEGLIGIBLE_WEIGHT = 1e-8

AAA_PARAMETERS = (GREEDY_ORDER, TOL, WEIGHT)


@dataclass(frozen=True, eq=False)
class AaaStep:
    """The interpolant after a step, its largest weighted error, and the frequency of the new support point."""

    function: Barycentric
    error: float
    omega: float

    @property
    def order(self) -> int:
        return self.function.order


def loewner_factor(target: Target, support: Array, cauchy: ComplexArray) -> RealArray:
    """The triangular factor of the real Loewner matrix, which follows equation (20) of the stabAAA paper.

    With a = (H − h)/(s − z) and b = (H − h̄)/(s + z), a pair of support points gives the columns a + b and j (a − b).

    Parameters
    ----------
    target : Target
    support : ndarray of int
        The indices of the support samples, with that at 0 Hz first.
    cauchy : ndarray, shape (nodes, samples)
        From `cauchy_rows`. The nodes are the support points and then their conjugates.

    Returns
    -------
    ndarray, shape (nodes, nodes)
    """
    size = len(cauchy)
    n_real = 2 * len(support) - size
    upper = slice(n_real, len(support))
    lower = slice(len(support), size)
    # Entries with weights of their own cannot be combined.
    responses = target.compressed if target.entry_weights is None else target.samples.columns.T
    weighted = cauchy * target.weights
    factors = []
    per_block = max(1, _BLOCK_ELEMENTS // cauchy.size)
    for start in range(0, len(responses), per_block):
        block = slice(start, start + per_block)
        at_support = responses[block, support].T
        at_nodes = np.concatenate([at_support[:n_real].real, at_support[upper], at_support[upper].conj()])
        rows = np.ascontiguousarray(responses[block] - at_nodes[:, :, None])
        rows *= weighted[:, None, :]
        if target.entry_weights is not None:
            rows *= target.entry_weights.T[block]
        difference = rows[upper] - rows[lower]
        rows[upper] += rows[lower]
        np.multiply(difference, 1j, out=rows[lower])
        factors.append(triangular_factor(as_real(rows.reshape(size, -1))))
    return factors[0] if len(factors) == 1 else triangular_factor(np.vstack(factors).T)


def cauchy_rows(target: Target, nodes: ComplexArray, support: Array) -> ComplexArray:
    """1/(s − node) with shape (nodes, samples), and 0 at the support samples."""
    differences = target.samples.s - nodes[:, None]
    differences[:, support] = 1
    rows = 1 / differences
    rows[:, support] = 0
    return rows


def _least_singular_vector(triangle: RealArray) -> RealArray:
    """The right singular vector of the least singular value.

    It is found as the dominant one of the inverse, which is as accurate and costs a fraction of a full SVD.
    """
    lapack = import_untimed("scipy.linalg").lapack
    inverse, is_singular = lapack.dtrtri(triangle)
    largest = np.abs(inverse).max()
    if is_singular or not np.isfinite(largest):
        return thin_svd(triangle)[2][-1]
    inverse /= largest
    return lapack.dsyevr(inverse @ inverse.T, range="I", il=len(inverse), iu=len(inverse))[1][:, 0]


def _starting_errors(target: Target) -> RealArray:
    """The largest error at each sample of the constant that AAA starts from: the mean of the values that count."""
    columns = target.samples.columns
    counts = _counting_values(target)
    mean = np.where(counts, columns, 0).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return target.errors(np.broadcast_to(mean, columns.shape)).max(axis=1)


def _counting_values(target: Target) -> Array:
    """Whether each value has a weight that matters, with shape (samples, entries)."""
    counts = np.broadcast_to(target.weights[:, None] > 0, target.samples.columns.shape)
    if target.entry_weights is None:
        return counts
    return counts & (target.entry_weights > _NEGLIGIBLE_WEIGHT * target.entry_weights.max(axis=0))


@memoized_steps
def aaa_steps(target: Target) -> Iterator[AaaStep]:
    """AAA's steps, until the data are matched to rounding or half of the samples are support points.

    All entries are interpolated at a support point, whatever their weights. So a sample with a value that does not
    count becomes one only when no other is left, and a sample of weight zero never does.
    """
    s = target.samples.s
    counts = _counting_values(target)
    is_complete = counts[:, counts.any(axis=0)].all(axis=1)
    is_free = target.weights > 0
    errors = _starting_errors(target)
    support = np.empty(0, int)
    cauchy = np.empty((0, len(s)), complex)
    for _ in range(np.count_nonzero(is_free) // 2):
        candidates = is_free & is_complete
        chosen = int(np.where(candidates if candidates.any() else is_free, errors, -1).argmax())
        is_free[chosen] = False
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
    """The steps up to `order`, or until the largest weighted error is at most `tol`."""
    return take_steps(aaa_steps(target), order, tol, lambda step: step.error)


class _Recorded(Protocol):
    @property
    def error(self) -> float: ...

    @property
    def omega(self) -> float: ...


def history_of(steps: Sequence[_Recorded]) -> dict[str, RealArray]:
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
    revision=4,
    takes_finishing=False,
    needs=(("order", "tol"),),
    check=check_order,
)
