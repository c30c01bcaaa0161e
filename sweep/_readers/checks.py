"""What every response must satisfy, whatever it came from."""

from collections.abc import Callable

import numpy as np

from algorithms._arrays import ComplexArray, RealArray
from algorithms._errors import InputError
from sweep._limits import (
    MAX_MAGNITUDE,
    MAX_PORTS,
    MAX_SAMPLES,
    MAX_UNPACKED_BYTES,
    MAX_VALUES,
    MIN_MAGNITUDE,
)


def hertz(omega: float) -> str:
    return f"{omega / (2 * np.pi):.6g} Hz"


def check_values(
    name: str, omega: RealArray, values: ComplexArray, where: Callable[[int], str] | None = None
) -> None:
    """Refuses a response that no method can fit. `where(k)` names sample k as the user knows it."""
    bad = np.argwhere(~np.isfinite(values))
    if len(bad):
        sample, row, column = bad[0]
        place = f"{where(sample)} ({hertz(omega[sample])})" if where else hertz(omega[sample])
        entry = f"entry {row + 1},{column + 1} of " if values[0].size > 1 else ""
        cure = "Correct or delete it, or choose" if where else "A pole may lie on the imaginary axis: choose"
        raise InputError(
            f"{name}: {entry}the response is missing, NaN or infinite at {place}. "
            f"{cure} a --band that leaves it out."
        )
    peak = np.abs(values).max()
    if peak == 0:
        raise InputError(
            f"{name}: the response is zero at every frequency, so there is nothing to fit. "
            "Check the data, and any --entry or --var."
        )
    for what, size in (("response", peak), ("frequency", np.abs(omega).max())):
        if not MIN_MAGNITUDE <= size <= MAX_MAGNITUDE:
            raise InputError(
                f"{name}: the largest {what} is {size:.3g}, outside {MIN_MAGNITUDE:g} to "
                f"{MAX_MAGNITUDE:g}. Check how the file is read, or rescale the data."
            )


def check_size(name: str, samples: int, outputs: int, inputs: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(f"{name}: {samples:,} samples exceed the limit of {MAX_SAMPLES:,}. Export fewer.")
    if max(outputs, inputs) > MAX_PORTS:
        raise InputError(
            f"{name}: a {outputs}×{inputs} response exceeds the limit of {MAX_PORTS} ports. Export fewer."
        )
    if samples * outputs * inputs > MAX_VALUES:
        raise InputError(
            f"{name}: {samples:,} samples of a {outputs}×{inputs} response exceed the limit of "
            f"{MAX_VALUES:,} values. Use fewer samples or fewer ports."
        )


def check_unpacked(name: str, size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"{name}: its {size / 1e6:,.0f} MB of contents exceed the limit of {limit / 1e6:,.0f} MB. "
            "Save only the data to be fitted."
        )
