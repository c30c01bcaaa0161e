"""A data set as it was read, in its own units."""

from dataclasses import dataclass, replace

import numpy as np

from sweep._algorithms.arrays import ComplexArray, RealArray
from sweep._algorithms.models.system import System


@dataclass(frozen=True, eq=False)
class Data:
    """Samples, or a system and the frequencies at which to sample it.

    `omega` is in rad/s and follows the rules of `Samples`. `values` has shape (samples, outputs, inputs); for
    a system it is None until `sampled()`.
    """

    name: str
    omega: RealArray
    values: ComplexArray | None = None
    system: System | None = None
    parameter: str = ""  # "s", "y" or "z" for network parameters
    z0: tuple[
        float, ...
    ] = ()  # each port's reference impedance in ohms, where it is known, real and constant
    whole_network: bool = True  # False for one entry out of a larger matrix
    notes: tuple[str, ...] = ()  # how the file was read, and every assumption made

    @property
    def response(self) -> ComplexArray:
        if self.values is None:
            raise RuntimeError("the system has not been sampled")
        return self.values

    @property
    def frequency_scale(self) -> float:
        """What takes s from the scaled plane, where the band ends at 2π, to rad/s."""
        return float(np.abs(self.omega).max() / (2 * np.pi))

    @property
    def peak(self) -> float:
        return float(np.abs(self.response).max())

    def sampled(self) -> "Data":
        if self.system is None or self.values is not None:
            return self
        from sweep._algorithms.systems.response import sample_system
        from sweep._readers import check_values

        values = sample_system(self.system, self.omega)
        check_values(self.name, self.omega, values)
        return replace(self, values=values)
