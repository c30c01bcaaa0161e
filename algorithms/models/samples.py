"""A sampled frequency response."""

from dataclasses import dataclass

from ..arrays import ComplexArray, RealArray
from ..memoization import CacheOwner


@dataclass(frozen=True, eq=False)
class Samples(CacheOwner):
    """`values[k]`, outputs by inputs, is the response at s = j `omega[k]`. `omega` strictly increases.

    A real system has only omega >= 0, the other half being the conjugate. Negative frequencies are present
    exactly when the system is complex.
    """

    omega: RealArray
    values: ComplexArray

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
