"""The response from a record of any input, from any initial state.

The record is first reduced to what its `pilot` model leaves. That is free of the transient, and smooth enough to
average over a few lines. The pilot's response is then added again. Where the pilot is wrong, the residual corrects it,
and σ grows.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, BoolArray, ComplexArray, IntArray, RealArray
from ..errors import InputError
from .pilot import has_many_lines, pilot_of, refitted
from .residual_tests import distortion_of, suggests_feedback
from .spectra import Spectra, local_mean, power_of
from .values import COHERENT, Estimate, inverse_of, std_of

_STRONG = 1e-3  # of the input's largest power; below −30 dB it may be only its sensor's noise
_LEAKED = (
    1e-6  # likewise, under a Hann window; below that it comes from the record's ends, as a transient does
)
_EVEN_VALUES = 1200  # that a long record is averaged down to
_FINEST_STEP = 0.01  # of the frequency; this keeps the low end of a long record resolved


def general_estimate(u: RealArray, y: RealArray, is_held: bool, periods: int) -> Estimate:
    """Of an input that repeats, only one line in `periods` is excited."""
    spectra = Spectra.of(u, y)
    found, residual = from_pilot(spectra, True, is_held, periods)
    # Where the input is only leakage, it and the residual both come from the record's ends.
    nearest = np.searchsorted(found.omega, spectra.omega).clip(max=len(found.omega) - 1)
    is_used = (spectra.omega <= found.omega[-1]) & (
        np.searchsorted(found.gaps, found.omega[nearest]) == np.searchsorted(found.gaps, spectra.omega)
    )
    if not suggests_feedback(spectra.at(is_used), residual[is_used]):
        return replace(found, distortion=distortion_of(u, y, spectra, residual))
    other, _ = from_pilot(
        spectra, True, is_held, periods, is_stable=False
    )  # the plant itself may be unstable
    assert found.pilot and other.pilot
    return replace(other if other.pilot.criterion < found.pilot.criterion else found, has_feedback=True)


def from_pilot(
    spectra: Spectra, has_transient: bool, is_held: bool, periods: int = 1, is_stable: bool = True
) -> tuple[Estimate, ComplexArray]:
    """Also the pilot's residual at every line."""
    U = spectra.U
    starts = _band_starts(U, periods)
    counts = np.diff(starts, append=len(U))[:, None]

    def summed(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    power = power_of(U).sum(axis=1) + 1e-300
    inverse, is_distinct = inverse_of(gram := summed(U @ U.conj().mT))
    if summed(power) @ is_distinct < 1e-3 * power.sum():
        raise InputError(
            "the inputs cannot be told apart, because they move together. Excite them with independent signals, "
            "or one at a time in several experiments; or keep only one of them."
        )
    pilot = pilot_of(spectra, has_transient, is_stable)
    residual = pilot.residual(spectra)
    omega = summed(power * spectra.omega) / summed(power)
    values = pilot.response(omega) + summed(residual @ U.conj().mT) @ inverse
    std = std_of(summed(local_mean(power_of(residual), U.shape[2])) / counts, inverse)

    # Bands are judged with their neighbours, because choosing values by their own noise would bias them.
    clarity = np.exp(local_mean(np.log((np.abs(values) / std).max(axis=1) + 1e-300), 4))
    is_excited = (clarity > COHERENT) | _exceeds(
        omega, 1 / np.abs(inverse.diagonal(0, 1, 2)) / counts, _STRONG
    )
    if has_transient:
        windowed = np.pad(power_of(np.diff(U, 2, axis=0)), ((1, 1), (0, 0)), "edge")
        is_excited &= _exceeds(omega, summed(windowed) / counts, _LEAKED)
    noise = np.sqrt(power_of(residual).sum(axis=0) / power_of(spectra.Y).sum(axis=0))
    found = Estimate(omega, values, std, noise, pilot)
    if is_held and has_many_lines(spectra):
        # For each band, an input with the same U Uᴴ, and the output that its value gives.
        roots = np.asarray(np.linalg.cholesky(gram[is_distinct]), complex)
        pilot = refitted(pilot, Spectra(omega[is_distinct], roots, values[is_distinct] @ roots), is_stable)
    return (found.behind_hold(pilot) if is_held else found).where(
        is_distinct & is_excited.all(axis=1)
    ), residual


def _band_starts(U: ComplexArray, periods: int) -> IntArray:
    """The first line of each band that gives one value."""
    lines, inputs, experiments = U.shape
    # A random input is nearly zero or singular at some lines, which two spare equations make up for.
    is_smooth = (
        experiments >= inputs and np.median(np.abs(np.diff(np.log(power_of(U) + 1e-300), axis=0))) < 0.2
    )
    fewest = periods * (1 if is_smooth else -(-(inputs + 2) // experiments))
    starts = [0]
    while starts[-1] <= lines - fewest:
        starts.append(starts[-1] + max(fewest, int(min(_FINEST_STEP * starts[-1], lines / _EVEN_VALUES))))
    return np.array(starts[:-1] or [0])


def _exceeds(omega: RealArray, power: RealArray, share: float) -> BoolArray:
    """For each band and input. A step has little power at high frequencies, but its slope has as much as anywhere."""
    power = local_mean(power, 4)
    slope = power * omega[:, None] ** 2
    return np.asarray((power >= share * power.max(axis=0)) | (slope >= share * slope.max(axis=0)))
