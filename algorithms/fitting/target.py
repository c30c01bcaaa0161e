"""The weighted least squares problem that a fit solves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..memoization import CacheOwner, memoized
from ..models.model import Model
from ..models.samples import Samples, response_at, rows_of
from ..numerics.least_squares import as_real, dominant_combinations, thin_svd, triangular_factor
from ..supervision import for_blocks

# Common poles show in any generic combination of entries, so this many dominant ones stand for any number of ports.
_MAX_COMPRESSED = 64
_SKETCHED = 80  # combinations of many entries, among which those are sought
_BLOCK_ELEMENTS = 1 << 17  # of the errors, that are computed at a time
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
    def port_rotation(self) -> RealArray | None:
        """The V for which the combinations are the entries of Vᵀ H V. The `rotation` is Vᵀ ⊗ Vᵀ."""
        if self.rotation is None:
            return None
        ports = self.samples.values.shape[1]
        block = self.rotation[:ports].reshape(ports, ports, ports).transpose(1, 2, 0)
        largest = max(block, key=np.linalg.norm)
        return largest / np.linalg.norm(largest[0])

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

    def without_term_in_s(self, proportional: Array | None) -> "Target":
        """The problem of the rest of a model that has this term."""
        samples = self.samples
        if proportional is not None:
            samples = Samples(samples.omega, samples.values - samples.s[:, None, None] * proportional)
        return (
            replace(self, samples=samples, proportional=False)
            if self.proportional or proportional is not None
            else self
        )

    @property
    def sample_rows(self) -> slice:
        return slice(len(self.weights) - self.n_penalized)

    def with_penalty(self, omega: RealArray, weights: RealArray, values: ComplexArray) -> "Target":
        """With further rows that hold the response at `omega` near `values`, of shape (rows, outputs, inputs)."""
        extended = self._extended(omega, weights, np.concatenate([self.samples.values, values]))
        if self.entry_weights is None:
            return extended
        return replace(
            extended, entry_weights=np.pad(self.entry_weights, ((0, len(omega)), (0, 0)), constant_values=1)
        )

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

    @property
    def entries(self) -> ComplexArray:
        """The combinations of the entries that `entry_weights` applies to, with shape (entries, samples)."""
        rows = rows_of(self.samples)
        return rows if self.rotation is None else (self.rotation @ as_real(rows)).view(complex)

    @cached_property
    def compressed(self) -> ComplexArray:
        """The dominant orthogonal real combinations of the entries, with shape (responses, samples).

        They have the poles of the entries and the same least squares error, and there are fewer of them
        (Grivet-Talocia, Olivadese and Triverio, EPEPS 2011). Entries with weights of their own are not compressed.
        """
        entries = self.entries
        if len(entries) == 1 or self.entry_weights is not None:
            return entries
        rows = as_real(entries * self.weights)
        if len(entries) > 2 * _SKETCHED and rows.shape[1] > _SKETCHED:
            entries = (dominant_combinations(rows, _SKETCHED) @ as_real(entries)).view(complex)
            rows = as_real(entries * self.weights)
        _, singular_values, directions = thin_svd(triangular_factor(rows))
        kept = min(_MAX_COMPRESSED, np.count_nonzero(singular_values > _NEGLIGIBLE * singular_values[0]))
        return (directions[: max(kept, 1)] @ as_real(entries)).view(complex)

    @cached_property
    def weighted_compressed(self) -> RealArray:
        return as_real(self.compressed * self.value_weights.T)

    @cached_property
    def rms_of_data(self) -> float:
        """Weighted, like an RMS error."""
        return float(np.linalg.norm(self.weighted_compressed) / np.sqrt(self.samples.values.size))

    def errors(self, response: ComplexArray) -> RealArray:
        """The weighted size of the error of each sample (rows) and entry (columns)."""
        columns = self.samples.columns
        response = response.reshape(columns.shape)
        weights = self.value_weights
        sizes = np.empty(columns.shape)

        def fill(rows: slice) -> None:
            np.multiply(np.abs(self.combined(response[rows] - columns[rows])), weights[rows], out=sizes[rows])

        for_blocks(fill, len(columns), _BLOCK_ELEMENTS // columns.shape[1])
        return sizes

    def errors_of(self, model: Model) -> RealArray:
        return self.errors(response_at(model, self.samples))

    def rms_error(self, model: Model) -> float:
        return _error_summary(self, model)[0]

    def sample_errors(self, model: Model) -> RealArray:
        """The largest weighted error of each sample."""
        return _error_summary(self, model)[1]

    def largest_error(self, model: Model) -> float:
        return float(self.sample_errors(model).max())

    def along(self, directions: RealArray) -> "Target":
        """With the entries `combined_along` the directions."""
        return replace(
            self, samples=Samples(self.samples.omega, combined_along(self.samples.values, directions))
        )

    def subset(self, keep: np.ndarray) -> "Target":
        samples = Samples(self.samples.omega[keep], self.samples.values[keep])
        entry_weights = None if self.entry_weights is None else self.entry_weights[keep]
        return replace(self, samples=samples, weights=self.weights[keep], entry_weights=entry_weights)


def combined_along(values: ComplexArray, directions: RealArray) -> ComplexArray:
    """The real combinations of the entries that the orthonormal rows give, with shape (samples, directions, 1)."""
    columns = values.reshape(len(values), directions.shape[1])
    return (columns @ directions.T)[:, :, None]


@memoized
def _error_summary(target: Target, model: Model) -> tuple[float, RealArray]:
    errors = target.errors_of(model)
    return float(np.sqrt(np.vdot(errors, errors) / errors.size)), errors.max(axis=1)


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


@memoized
def without_constant(target: Target) -> Target:
    return replace(target, constant=False)
