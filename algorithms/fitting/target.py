"""The weighted least squares problem that a fit solves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import svd

from ..arrays import ComplexArray, RealArray
from ..memoization import CacheOwner, memoized
from ..models.model import Model
from ..models.samples import Samples
from ..numerics.least_squares import as_real, triangular_factor

# Common poles show in any generic combination of entries, so this many dominant ones stand for any number of ports.
_MAX_COMPRESSED = 64
_NEGLIGIBLE = 1e-14  # a singular value this far below the largest is rounding
# An inverse weight stops growing here, so that an exact zero of the response cannot take all the weight.
_SMALLEST_WEIGHTED_MAGNITUDE = 1e-12


@dataclass(frozen=True, eq=False)
class Target(CacheOwner):
    """The data of the problem: minimize Σ wᵢ² ‖H(jωᵢ) − Hᵢ‖² over the models H.

    Attributes
    ----------
    samples : Samples
        The ωᵢ and the Hᵢ, with values of shape (samples, outputs, inputs).
    weights : ndarray, shape (samples,)
        The wᵢ.
    proportional, constant : bool
        Whether H has a term in s, and a constant term.
    n_penalized : int
        How many of the last rows are not data but penalties, which hold the proper part of H near chosen values.
    entry_weights : ndarray of shape (samples, entries), optional
        The weight of each value is this times its sample's.
    """

    samples: Samples
    weights: RealArray
    proportional: bool = False
    constant: bool = True
    n_penalized: int = 0
    entry_weights: RealArray | None = None

    @classmethod
    def weighted(cls, samples: Samples, weights: RealArray, proportional: bool = False) -> "Target":
        """With one weight for each sample, or one for each value."""
        columns = weights.reshape(len(weights), -1)
        largest = columns.max(axis=1)
        if (columns == largest[:, None]).all():
            return cls(samples, largest, proportional)
        return cls(samples, largest, proportional, entry_weights=columns / largest[:, None])

    @property
    def sample_rows(self) -> slice:
        return slice(len(self.weights) - self.n_penalized)

    def with_penalty(self, omega: RealArray, weights: RealArray, values: ComplexArray) -> "Target":
        """With further rows that hold the response at `omega` near `values`, of shape (rows, outputs, inputs)."""
        return self._extended(omega, weights, np.concatenate([self.samples.values, values]))

    mixes = property(lambda self: self.compressed)  # OLD

    def with_compressed_penalty(self, omega: RealArray, weights: RealArray, values: ComplexArray) -> "Target":
        """Like `with_penalty` on the compressed responses, which become the entries and are not computed again."""
        compressed = np.hstack([self.compressed, values])
        extended = self._extended(omega, weights, compressed.T[:, :, None])
        vars(extended)["compressed"] = compressed
        return extended

    def _extended(self, omega: RealArray, weights: RealArray, all_values: ComplexArray) -> "Target":
        return replace(
            self,
            samples=Samples(np.append(self.samples.omega, omega), all_values),
            weights=np.append(self.weights, weights),
            n_penalized=self.n_penalized + len(omega),
        )

    @cached_property
    def compressed(self) -> ComplexArray:
        """The dominant orthogonal real combinations of the entries, with shape (responses, samples).

        They have the poles of the entries and the same least squares error, and there are fewer of them
        (Grivet-Talocia, Olivadese and Triverio, EPEPS 2011).
        """
        entries = np.ascontiguousarray(self.samples.columns.T)
        if len(entries) == 1:
            return entries
        rows = as_real(entries * self.weights)
        if self.n_penalized and len(entries) > _MAX_COMPRESSED:
            # These only guide a step of the poles, so half the digits are enough.
            squares, vectors = np.linalg.eigh(rows.T @ rows)
            top = np.flatnonzero(squares > _NEGLIGIBLE * squares[-1])[-_MAX_COMPRESSED:]
            return ((rows @ vectors[:, top] / np.sqrt(squares[top])).T @ as_real(entries)).view(complex)
        _, singular_values, directions = svd(triangular_factor(rows), full_matrices=False)
        kept = min(_MAX_COMPRESSED, np.count_nonzero(singular_values > _NEGLIGIBLE * singular_values[0]))
        return (directions[: max(kept, 1)] @ as_real(entries)).view(complex)

    @cached_property
    def weighted_compressed(self) -> RealArray:
        return as_real(self.compressed * self.weights)

    def errors(self, response: ComplexArray) -> RealArray:
        """The weighted size of the error of each sample (rows) and entry (columns)."""
        columns = self.samples.columns
        return np.abs(response.reshape(columns.shape) - columns) * self.weights[:, None]

    def errors_of(self, model: Model) -> RealArray:
        return self.errors(model(self.samples.s))

    def rms_error(self, model: Model) -> float:
        return float(np.sqrt(np.mean(self.errors_of(model) ** 2)))

    def largest_error(self, model: Model) -> float:
        return float(self.errors_of(model).max())

    def subset(self, keep: np.ndarray) -> "Target":
        samples = Samples(self.samples.omega[keep], self.samples.values[keep])
        return Target(samples, self.weights[keep], self.proportional, self.constant)


@memoized
def make_target(samples: Samples, weight: str = "uniform", proportional: bool = False) -> Target:
    weights = np.ones(len(samples.omega))
    if weight == "inverse":
        magnitude = np.abs(samples.columns).max(axis=1)
        weights = 1 / np.maximum(magnitude, _SMALLEST_WEIGHTED_MAGNITUDE)
        weights[magnitude == 0] = weights[magnitude > 0].max()
    target = Target(samples, weights, proportional)
    _ = target.weighted_compressed  # computed here, so that every trial is charged for it
    return target
