"""A data set as it was read, in its own units."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweep._base.limits import MAX_MAGNITUDE, MIN_MAGNITUDE
from sweep._data.on_demand import OnDemand
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._math.errors import InputError
from sweep._math.models.network import Network
from sweep._math.models.record import Record
from sweep._math.models.samples import Interpolation
from sweep._math.models.system import System
from sweep._options.spelling import option


@dataclass(frozen=True, eq=False)
class Data:
    """Samples, or a system and the frequencies at which to sample it.

    `omega` is in rad/s and follows the rules of `Samples`. `values` has shape (samples, outputs, inputs); for
    a system it is None until `sampled()`.

    `z0` is the reference impedance in ohms of each row of the whole matrix, where it is known, real and
    constant. In mixed-mode data a row is a mode: for a pair of 50 Ω ports, D has 100 Ω and C has 25 Ω.

    `std`, of the shape of `values`, is the RMS of each value's complex error, if the user gave it. It may hold zeros.
    """

    name: str
    omega: RealArray
    values: ComplexArray | None = None
    system: System | None = None
    parameter: str = ""  # "s", "y" or "z" for network parameters
    z0: tuple[float, ...] = ()
    whole_network: bool = True  # False for one entry out of a larger matrix
    notes: tuple[str, ...] = ()  # how the file was read, the assumptions included
    assumptions: tuple[str, ...] = ()  # the notes on what the file left open, or what was left out of it
    mixed_mode: tuple[str, ...] = ()  # each row's mode, like "D1,2", "C1,2" or "S3"; empty if single-ended
    std: RealArray | None = None
    output_points: tuple[
        str, ...
    ] = ()  # where each was measured, like "12:-Z"; empty if the file does not say
    input_points: tuple[str, ...] = ()
    on_demand: OnDemand | None = None  # until it is sampled; `omega` then gives the band and the spacing
    identity: str = ""  # the digest of what was sampled on demand, which its samples do not change
    interpolation: Interpolation | None = None
    hold: str = ""  # what the input of a time record does between samples
    validation: Record | None = None
    record_facts: dict[str, Any] = field(default_factory=dict)  # what was found in a time record; not stored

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

    @property
    def network(self) -> Network | None:
        return (
            Network(self.parameter, self.peak, self.frequency_scale, self.whole_network)
            if self.parameter
            else None
        )

    @property
    def is_dear_to_sample(self) -> bool:
        if self.on_demand:
            return True
        if self.system is None or self.values is not None:
            return False
        from sweep._math.systems.response import is_dear_to_sample

        return is_dear_to_sample(self.system)

    def content(self) -> dict[str, Array]:
        """What the user gave. A system's samples are left out, because they depend on the machine."""
        if (record := self.validation) is None:
            return self._fitted_content()
        return self._fitted_content() | {"u": record.u, "y": record.y, "fs": np.array([record.fs])}

    def _fitted_content(self) -> dict[str, Array]:
        if self.system is None:
            return {"omega": self.omega, "values": self.response} | (
                {} if self.std is None else {"std": self.std}
            )
        arrays = {"omega": self.omega}
        for name in "ABCDE":
            matrix = getattr(self.system, name)
            if isinstance(matrix, np.ndarray):
                arrays[name] = matrix
            elif matrix is not None:
                matrix = matrix.tocsc().sorted_indices()
                arrays[f"{name}_data"] = matrix.data
                arrays[f"{name}_indices"] = matrix.indices.astype(np.int64)
                arrays[f"{name}_indptr"] = matrix.indptr.astype(np.int64)
        return arrays

    def digest(self) -> str:
        """The hash of the content, from which trial ids follow."""
        if self.identity:
            return self.identity
        budget = f"|{self.on_demand.budget}" if self.on_demand else ""
        hasher = hashlib.blake2b(f"{self.parameter}|{self.z0}{budget}{self.hold}".encode(), digest_size=12)
        for name, array in self.content().items():
            hasher.update(f"|{name}{array.shape}{array.dtype.str}|".encode())
            hasher.update(np.ascontiguousarray(array).tobytes())
        return hasher.hexdigest()

    def at_the_ends(self) -> "Data":
        """Of a system, sampled at its lowest and its highest frequency alone."""
        return replace(self, omega=self.omega[[0, -1]], on_demand=None).sampled()

    def sampled(self, **how: Any) -> "Data":
        """`how` goes to `sample_system`."""
        if self.on_demand:
            raise InputError(
                f"{self.name}: a solver or adaptive samples cannot be used here. Give files of samples."
            )
        if self.system is None or self.values is not None:
            return self
        from sweep._math.systems.response import sample_system

        values = sample_system(self.system, self.omega, **how)
        check_values(self.name, self.omega, values)
        return replace(self, values=values)


def in_hertz(omega: float) -> float:
    """Fifteen digits hide the rounding of the trip through rad/s."""
    return float(f"{omega / (2 * np.pi):.15g}")


def hertz(omega: float) -> str:
    return f"{omega / (2 * np.pi):.6g} Hz"


def check_values(
    name: str, omega: RealArray, values: ComplexArray, where: Callable[[int], str] | None = None
) -> None:
    """Refuses a response that no method can fit. `where(k)` names sample k as the user knows it."""
    bad = np.argwhere(~np.isfinite(values))
    if len(bad):
        sample, row, column = bad[0].tolist()
        place = f"{where(sample)} ({hertz(omega[sample])})" if where else hertz(omega[sample])
        entry = f"entry {row + 1},{column + 1} of " if values[0].size > 1 else ""
        cure = "Correct or delete it, or choose" if where else "A pole may lie on the imaginary axis: choose"
        raise InputError(
            f"{name}: {entry}the response is missing, NaN or infinite at {place}. "
            f"{cure} a {option('band')} that leaves it out."
        )
    peak = np.abs(values).max()
    if peak == 0:
        raise InputError(
            f"{name}: the response is zero at every frequency, so there is nothing to fit. "
            f"Check the data, and any {option('entry')} or {option('var')}."
        )
    for what, size in (("response", peak), ("frequency", np.abs(omega).max())):
        if not MIN_MAGNITUDE <= size <= MAX_MAGNITUDE:
            raise InputError(
                f"{name}: the largest {what} is {size:.3g}, outside {MIN_MAGNITUDE:g} to "
                f"{MAX_MAGNITUDE:g}. Check how the file is read, or rescale the data."
            )
