"""The weighted least squares problem that a fit solves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import svd

from ..arrays import Array, ComplexArray, RealArray
from ..memoization import CacheOwner, memoized
from ..models.model import Model
from ..models.samples import Samples
from ..numerics.least_squares import as_real, triangular_factor

# Common poles show in any generic combination of entries, so this many dominant ones stand for any number of ports.
_MAX_COMPRESSED = 64
_NEGLIGIBLE = 1e-14  # a singular value this far below the largest is rounding
# An inverse weight stops growing here, so that an exact zero of the response cannot take all the weight.
_SMALLEST_WEIGHTED_MAGNITUDE = 1e-12


class Group(NamedTuple):
    """Compressed responses that have the same weights."""

    members: Array | slice
    weights: RealArray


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
        The weight of each value is this times its sample's. None stands for ones.
    rotation : ndarray of shape (entries, entries), optional
        An orthogonal matrix. If it is given, `entry_weights` apply to these combinations of the entries.
    """

    samples: Samples
    weights: RealArray
    proportional: bool = False
    constant: bool = True
    n_penalized: int = 0
    entry_weights: RealArray | None = None
    rotation: RealArray | None = None

    @classmethod
    def weighted(
        cls,
        samples: Samples,
        weights: RealArray,
        proportional: bool = False,
        rotation: RealArray | None = None,
    ) -> "Target":
        """With one weight for each sample, or one for each value."""
        columns = weights.reshape(len(weights), -1)
        largest = columns.max(axis=1)
        if (columns == largest[:, None]).all():
            return cls(samples, largest, proportional)
        return cls(
            samples, largest, proportional, entry_weights=columns / largest[:, None], rotation=rotation
        )

    def combined(self, columns: Array) -> Array:
        """From a column for each entry to a column for each combination that `entry_weights` applies to."""
        return columns if self.rotation is None else columns @ self.rotation.T

    def separated(self, columns: Array) -> Array:
        """The inverse of `combined`."""
        return columns if self.rotation is None else columns @ self.rotation

    @property
    def value_weights(self) -> RealArray:
        """With shape (samples, entries), or (samples, 1) if all entries have the same."""
        return (
            self.weights[:, None]
            if self.entry_weights is None
            else self.weights[:, None] * self.entry_weights
        )

    @cached_property
    def groups(self) -> list[Group]:
        if self.entry_weights is None:
            return [Group(slice(None), self.weights)]
        members: dict[bytes, list[int]] = {}
        for entry, column in enumerate(self.entry_weights.T):
            members.setdefault(column.tobytes(), []).append(entry)
        return [
            Group(np.array(each), self.weights * self.entry_weights[:, each[0]]) for each in members.values()
        ]

    def majorized(self, model: Model, keeps_dc: bool = False) -> "Target":
        """A problem with one weight a sample, for algorithms that need it.

        Its data are the model's response plus `entry_weights`² times the residual. Up to a constant, its cost equals
        this one's at `model` and is nowhere below it, so whatever lowers one lowers the other (Kiers, Psychometrika
        62, 1997).
        """
        if self.entry_weights is None:
            return self
        response = model(self.samples.s)
        residual = self.combined(self.samples.columns - response.reshape(len(response), -1))
        values = response + self.separated(self.entry_weights**2 * residual).reshape(response.shape)
        if keeps_dc:
            values[0] = self.samples.values[0]
        return replace(self, samples=Samples(self.samples.omega, values), entry_weights=None, rotation=None)

    @property
    def sample_rows(self) -> slice:
        return slice(len(self.weights) - self.n_penalized)

    def with_penalty(self, omega: RealArray, weights: RealArray, values: ComplexArray) -> "Target":
        """With further rows that hold the response at `omega` near `values`, of shape (rows, outputs, inputs)."""
        return self._extended(omega, weights, np.concatenate([self.samples.values, values]))

    def with_compressed_penalty(
        self, omega: RealArray, weights: RealArray, values: ComplexArray, entry_weights: RealArray | None
    ) -> "Target":
        """Like `with_penalty` on the compressed responses, which become the entries and are not computed again."""
        compressed = np.hstack([self.compressed, values])
        extended = self._extended(omega, weights, compressed.T[:, :, None])
        if self.entry_weights is not None and entry_weights is not None:
            extended = replace(extended, entry_weights=np.vstack([self.entry_weights, entry_weights]))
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
        (Grivet-Talocia, Olivadese and Triverio, EPEPS 2011). Entries with weights of their own are not compressed.
        """
        entries = np.ascontiguousarray(self.combined(self.samples.columns).T)
        if len(entries) == 1 or self.entry_weights is not None:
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
        return as_real(self.compressed * self.value_weights.T)

    def errors(self, response: ComplexArray) -> RealArray:
        """The weighted size of the error of each sample (rows) and entry (columns)."""
        columns = self.samples.columns
        return np.abs(self.combined(response.reshape(columns.shape) - columns)) * self.value_weights

    def errors_of(self, model: Model) -> RealArray:
        return self.errors(model(self.samples.s))

    def rms_error(self, model: Model) -> float:
        return float(np.sqrt(np.mean(self.errors_of(model) ** 2)))

    def largest_error(self, model: Model) -> float:
        return float(self.errors_of(model).max())

    def subset(self, keep: np.ndarray) -> "Target":
        samples = Samples(self.samples.omega[keep], self.samples.values[keep])
        entry_weights = None if self.entry_weights is None else self.entry_weights[keep]
        return replace(self, samples=samples, weights=self.weights[keep], entry_weights=entry_weights)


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
