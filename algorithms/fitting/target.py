"""The weighted samples that a fit aims at."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import svd

from ..arrays import ComplexArray, RealArray
from ..memoization import CacheOwner, memoized
from ..models.model import Model
from ..models.samples import Samples
from ..numerics.least_squares import as_real, triangular_factor

# Common poles show in any generic mix of entries, so this many dominant mixes stand for any number of ports.
_MAX_MIXES = 64
_NEGLIGIBLE_MIX = 1e-14
# An inverse weight stops growing here, so that an exact zero of the response cannot take all the weight.
_SMALLEST_WEIGHTED_MAGNITUDE = 1e-12


@dataclass(frozen=True, eq=False)
class Target(CacheOwner):
    """Weighted samples to fit, and the terms that the model has besides its poles."""

    samples: Samples
    weights: RealArray
    proportional: bool = False
    constant: bool = True
    # How many of the last samples are not data, but hold the model's proper part near chosen values.
    anchors: int = 0
    # Shape (samples, entries): the weight of each value is this times its sample's. None stands for ones.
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
    def data(self) -> slice:
        return slice(len(self.weights) - self.anchors)

    def with_anchors(self, omega: RealArray, weights: RealArray, values: ComplexArray) -> "Target":
        return self._anchored(omega, weights, np.concatenate([self.samples.values, values]))

    def with_mixed_anchors(self, omega: RealArray, weights: RealArray, mixes: ComplexArray) -> "Target":
        """The result has the mixes of this target for its entries, so they are not computed again."""
        mixes = np.hstack([self.mixes, mixes])
        anchored = self._anchored(omega, weights, mixes.T[:, :, None])
        vars(anchored)["mixes"] = mixes
        return anchored

    def _anchored(self, omega: RealArray, weights: RealArray, all_values: ComplexArray) -> "Target":
        samples = Samples(np.append(self.samples.omega, omega), all_values)
        return replace(
            self, samples=samples, weights=np.append(self.weights, weights), anchors=self.anchors + len(omega)
        )

    @cached_property
    def mixes(self) -> ComplexArray:
        """Orthogonal real mixes of the entries, without the redundant ones. They have the same poles."""
        entries = np.ascontiguousarray(self.samples.columns.T)
        if len(entries) == 1:
            return entries
        if self.anchors and len(entries) > _MAX_MIXES:
            # These only guide a step of the poles, so half the digits are enough.
            rows = as_real(entries * self.weights)
            squares, vectors = np.linalg.eigh(rows.T @ rows)
            top = np.flatnonzero(squares > _NEGLIGIBLE_MIX * squares[-1])[-_MAX_MIXES:]
            return ((rows @ vectors[:, top] / np.sqrt(squares[top])).T @ as_real(entries)).view(complex)
        _, strengths, directions = svd(
            triangular_factor(as_real(entries * self.weights)), full_matrices=False
        )
        kept = min(_MAX_MIXES, np.count_nonzero(strengths > _NEGLIGIBLE_MIX * strengths[0]))
        return (directions[: max(kept, 1)] @ as_real(entries)).view(complex)

    @cached_property
    def weighted_mixes(self) -> RealArray:
        return as_real(self.mixes * self.weights)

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
    _ = target.weighted_mixes  # computed here, so that every trial is charged for it
    return target
