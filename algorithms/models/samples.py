"""A sampled frequency response."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, ComplexArray, IntArray, RealArray
from ..memoization import CacheOwner, memoized
from .model import Model


@dataclass(frozen=True, eq=False)
class Samples(CacheOwner):
    """`values[k]`, outputs by inputs, is the response at s = j `omega[k]`. `omega` strictly increases.

    A real system has only omega >= 0, the other half being the conjugate. Negative frequencies are present
    exactly when the system is complex.

    `std`, of the shape of `values`, is the RMS of each value's complex error, where the user knows it. It may hold
    zeros.
    """

    omega: RealArray
    values: ComplexArray
    std: RealArray | None = None

    @property
    def s(self) -> ComplexArray:
        return 1j * self.omega

    @property
    def is_real(self) -> bool:
        return bool(self.omega[0] >= 0)

    @property
    def columns(self) -> ComplexArray:
        """The values with one column per entry."""
        return self.values.reshape(len(self.omega), -1)

    def at(self, chosen: BoolArray | IntArray | slice) -> "Samples":
        """The samples that an index, a mask or a slice chooses."""
        return Samples(
            self.omega[chosen], self.values[chosen], None if self.std is None else self.std[chosen]
        )

    def joined(self, other: "Samples") -> "Samples":
        """With the samples of `other` at the frequencies that these lack, and without σ."""
        omega, first = np.unique(np.append(self.omega, other.omega), return_index=True)
        return Samples(omega, np.concatenate([self.values, other.values])[first])


class AddedErrors(NamedTuple):
    """The size of the noise that a study added to some samples."""

    std: RealArray  # of each value, unless it is an outlier
    rms: float  # expected over all values, outliers included


class Interpolation(NamedTuple):
    """Of samples that were interpolated between the calls of an adaptive sweep. Errors are over the peak."""

    calls: int
    is_finished: bool  # False if the budget ended the sweep
    doubt: float  # the estimate of their largest error
    noise: float  # of the calls, as far as it was measured
    hidden: float  # the height of a resonance that this noise could hide

    def confirms(self, tol: float) -> bool:
        return self.is_finished and max(self.doubt, self.hidden) <= tol


@memoized
def rows_of(samples: Samples) -> ComplexArray:
    """The values with one row per entry, each contiguous in memory."""
    return np.ascontiguousarray(samples.columns.T)


@lru_cache(maxsize=1)
def response_at(model: Model, samples: Samples) -> ComplexArray:
    """Read-only. The latest is kept, because several errors are taken of each model."""
    response = model(samples.s)
    response.setflags(write=False)
    return response
