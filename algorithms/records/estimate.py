"""The frequency response of a record, and the standard deviation σ of each value.

Each value comes from lines of its own, so their errors are independent, as the fits and the standard errors assume.
With Y and U as matrices of channels by experiments and lines, it is G = Y Uᴴ (U Uᴴ)⁻¹, and the variance of its entry
i, j is that of output i's noise times entry j, j of (U Uᴴ)⁻¹.

A periodic record in steady state has no leakage, and each excited line gives a value. Any other record is first
reduced to what its `pilot` model leaves, which is free of the transient and smooth enough to average over a few lines.
The pilot's response is then added again. Where the pilot is wrong, the residual corrects it and σ grows.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray, ComplexArray, IntArray, RealArray
from ..errors import InputError
from ..models.record import ZERO_ORDER, Record
from .pilot import hold_response, pilot_of
from .residual_tests import distortion_of, suggests_feedback
from .signals import in_periods, unsettled_periods
from .spectra import Spectra, lines_of, local_mean, power_of

_EXCITED_LINE = 1e-4  # of the strongest line's power
_EXCITED_BAND = 1e-3  # likewise; below −30 dB the input may be only its sensor's noise
_COHERENT = 5.0  # times σ: a response that shows the input to be real, however weak
_DISTINCT = 1e-3  # of an input's power: the part that the other inputs do not explain
_EVEN_SAMPLES = 1200  # that a long record is averaged down to
_FINEST_STEP = 0.01  # of the frequency; this keeps the low end of a long record resolved
_FEWEST_SAMPLES = 3
_ROUNDING = 1e-12  # of the strongest line's amplitude or power, as each is computed
_LEAD_IN = 8  # samples before an event, with fewer of which it cannot be told from an initial state


@dataclass(frozen=True, eq=False)
class Estimate:
    omega: RealArray  # in rad/s, as are `gaps`
    values: ComplexArray
    std: RealArray
    noise: RealArray  # of each output, as an RMS over that of its signal
    gaps: RealArray  # where the inputs are too weak or too alike, if the record is not periodic
    periods: int = 0  # that were averaged; 0 if the record was not treated as periodic
    distortion: float = 0.0  # the RMS of what is not linear, over the output's; 0 if none was found
    has_feedback: bool = False
    is_from_rest: bool = False  # the system was taken to rest before the record


def estimate(record: Record, period: int | None) -> Estimate:
    """The response of the continuous system. Every channel must vary in some experiment."""
    u, y = (each - each.mean(axis=0) for each in (record.u, record.y))
    input_size, output_size = (each.std(axis=(0, 2))[:, None] for each in (u, y))
    u /= input_size
    y /= output_size
    is_held = record.hold == ZERO_ORDER
    found = _periodic(in_periods(u, period), in_periods(y, period), is_held) if period else None
    if found is None:
        rested = _with_rest_before(u, y, record.u)
        found = replace(_general(*rested or (u, y), is_held), is_from_rest=bool(rested))
    gain = output_size / input_size.T
    return replace(
        found,
        omega=found.omega * record.fs,
        values=found.values * gain,
        std=found.std * gain,
        gaps=found.gaps * record.fs,
    )


def _periodic(u: RealArray, y: RealArray, is_held: bool) -> Estimate | None:
    """None if no two periods are in steady state."""
    if skipped := unsettled_periods(y):
        u, y = u[skipped:], y[skipped:]
    periods, _, inputs, experiments = u.shape
    if periods < 2 and (skipped or experiments <= inputs):
        return None
    spectra = Spectra.of(u.mean(axis=0), y.mean(axis=0))
    power = power_of(spectra.U).sum(axis=1)
    scatter_u, scatter_y = (lines_of(each - each.mean(axis=0), 1) for each in (u, y))
    input_noise = np.median(power_of(scatter_u).mean(axis=0).sum(axis=1)) / max(periods - 1, 1)
    is_excited = power > max(_EXCITED_LINE * power.max(initial=0), _COHERENT**2 * input_noise)
    if is_excited.sum() < _FEWEST_SAMPLES:
        raise InputError(
            f"the periodic input excites only {is_excited.sum()} line(s). A response needs more: use a multisine, "
            "a chirp or noise."
        )
    lines = spectra.at(is_excited)
    inverse, is_distinct = _inverse(lines.U @ lines.U.conj().mT)
    if is_distinct.mean() < 0.5:  # the inputs take turns from line to line
        return replace(_from_pilot(lines, False, is_held)[0], periods=periods)
    values = lines.Y @ lines.U.conj().mT @ inverse

    # The variance of the mean over the periods. A noisy input counts as far as the output does not follow it.
    scatter_y[:, is_excited] -= values @ scatter_u[:, is_excited]
    noise = power_of(scatter_y).mean(axis=0) / max(periods - 1, 1)
    variance = local_mean(noise[is_excited], experiments * max(periods - 1, 1))
    # Distortion repeats with the period. It shows between the experiments, and on the lines that are not excited.
    total = np.where(is_excited[:, None], noise, power_of(spectra.Y) * (power < _ROUNDING**0.5 * power.max())[:, None])
    if (freedom := experiments - inputs) > 0:
        total[is_excited] = power_of(lines.Y - values @ lines.U) * experiments / freedom
        variance = np.maximum(variance, local_mean(total[is_excited], freedom))
    excess = np.maximum(total.sum(axis=0) - 2 * noise.sum(axis=0), 0) / power_of(spectra.Y).sum(axis=0)
    distortion = float(np.sqrt(excess.max())) if periods > 1 else 0.0

    std = _std(variance, inverse)
    if is_held:
        pilot, hold = pilot_of(lines, False), hold_response(lines.omega)[:, None, None]
        values = pilot.behind_hold(lines.omega) + (values - pilot.response(lines.omega)) / hold
        std /= np.abs(hold)
    level = np.sqrt((periods * noise if periods > 1 else total).sum(axis=0) / power_of(spectra.Y).sum(axis=0))
    kept = (each[is_distinct] for each in (lines.omega, values, std))
    omega, values, std = kept
    return Estimate(omega, values, std, level, lines.omega[~is_distinct], periods, distortion * (distortion > 1e-3))


def _with_rest_before(u: RealArray, y: RealArray, given: RealArray) -> tuple[RealArray, RealArray] | None:
    """A step or a hit at the very start is only of use if the system rested before. None for any other input."""
    changes = np.sum(np.diff(u, axis=0) ** 2, axis=(1, 2))
    is_early = changes[:_LEAD_IN].sum() > 0.01 * changes.sum()
    if not is_early or changes[: len(u) // 8].sum() < 0.9 * changes.sum():
        return None
    # After a hit, which may be at the first sample, the signals return to their levels at rest.
    is_hit = np.abs(given[-1]).max() < 0.5 * np.abs(given).max()
    before = [np.median(each, axis=0) if is_hit else each[0] for each in (u, y)]
    u, y = (np.insert(each, [0] * (len(u) // 4), rest, axis=0) for each, rest in zip((u, y), before, strict=True))
    return u, y


def _general(u: RealArray, y: RealArray, is_held: bool) -> Estimate:
    spectra = Spectra.of(u, y)
    found, residual, criterion = _from_pilot(spectra, True, is_held)
    has_feedback = suggests_feedback(spectra, residual)
    if has_feedback:  # which may have held an unstable plant
        other = _from_pilot(spectra, True, is_held, is_stable=False)
        found, residual, _ = other if other[2] < criterion else (found, residual, criterion)
    distortion = 0.0 if has_feedback else distortion_of(u, y, spectra, residual)
    return replace(found, has_feedback=has_feedback, distortion=distortion)


def _from_pilot(
    spectra: Spectra, has_transient: bool, is_held: bool, is_stable: bool = True
) -> tuple[Estimate, ComplexArray, float]:
    """Also the pilot's residual at every line, and its criterion."""
    starts = _band_starts(spectra.U)
    counts = np.diff(starts, append=len(spectra.U))

    def summed(values: RealArray | ComplexArray) -> RealArray:
        return np.add.reduceat(values, starts)

    gram = summed(spectra.U @ spectra.U.conj().mT)
    inverse, is_distinct = _inverse(gram)
    if is_distinct.sum() < _FEWEST_SAMPLES or (is_distinct @ gram.trace(0, 1, 2).real < gram.trace(0, 1, 2).real.sum() / 10):
        raise InputError(
            "the inputs cannot be told apart, because they move together. Excite them with independent signals, "
            "or one at a time in several experiments; or keep only one of them."
        )
    pilot = pilot_of(spectra, has_transient, is_stable)
    residual = pilot.residual(spectra)
    power = power_of(spectra.U).sum(axis=1) + 1e-300
    omega = summed(power * spectra.omega) / summed(power)
    variance = summed(local_mean(power_of(residual), residual.shape[2])) / counts[:, None]
    hold = hold_response(omega)[:, None, None] if is_held else 1
    values = (pilot.behind_hold if is_held else pilot.response)(omega)
    values += summed(residual @ spectra.U.conj().mT) @ inverse / hold
    std = _std(variance, inverse) / np.abs(hold)

    kept = is_distinct & _is_excited(omega, 1 / (inverse.diagonal(0, 1, 2).real * counts[:, None]), values, std)
    if kept.sum() < _FEWEST_SAMPLES:
        raise InputError(
            "the outputs do not follow the inputs, or those excite too narrow a band. Check which signals are the "
            "inputs, or excite more strongly with noise, a chirp, a step or a hit."
        )
    noise = np.sqrt(power_of(residual).sum(axis=0) / power_of(spectra.Y).sum(axis=0))
    return Estimate(omega[kept], values[kept], std[kept], noise, omega[~kept]), residual, pilot.criterion


def _band_starts(U: ComplexArray) -> IntArray:
    """The first line of each band that gives one value."""
    lines, inputs, experiments = U.shape
    # A random input is nearly zero or singular at some lines, which two spare equations make up for.
    is_smooth = experiments >= inputs and np.median(np.abs(np.diff(np.log(power_of(U) + 1e-300), axis=0))) < 0.2
    fewest = 1 if is_smooth else -(-(inputs + 2) // experiments)
    starts = [0]
    while starts[-1] <= lines - fewest:
        starts.append(starts[-1] + max(fewest, int(min(_FINEST_STEP * starts[-1], lines / _EVEN_SAMPLES))))
    return np.array(starts[:-1] or [0])


def _inverse(gram: ComplexArray) -> tuple[ComplexArray, BoolArray]:
    """Of each U Uᴴ, and whether its inputs can be told apart."""
    power = gram.diagonal(0, 1, 2).real
    floor = _ROUNDING * (power + _ROUNDING * power.max())
    inverse = np.linalg.inv(gram + floor[:, :, None] * np.eye(gram.shape[1]))
    is_distinct = (inverse.diagonal(0, 1, 2).real * power < 1 / _DISTINCT) & (power > _ROUNDING * power.max())
    return inverse, np.asarray(is_distinct.all(axis=1))


def _std(variance: RealArray, inverse: ComplexArray) -> RealArray:
    return np.asarray(np.sqrt((variance[:, :, None] + _ROUNDING**2) * inverse.diagonal(0, 1, 2).real[:, None]))


def _is_excited(omega: RealArray, power: RealArray, values: ComplexArray, std: RealArray) -> BoolArray:
    """Whether each input has power in a band, or else a clear response. `power` has the shape (bands, inputs).

    Bands are judged with their neighbours, because choosing values by their own noise would bias them.
    """
    power = local_mean(power, 4)
    # A step has little power at high frequencies, but its slope has as much there as anywhere.
    slope = power * omega[:, None] ** 2
    is_strong = np.maximum(power / power.max(axis=0), slope / slope.max(axis=0)) > _EXCITED_BAND
    clarity = (np.abs(values) / std).max(axis=1) ** 2
    is_clear = np.exp(local_mean(np.log(clarity + 1e-300), 4)) > _COHERENT**2
    # A value whose σ rivals the largest clear one tells nothing, and its noise would pass for the peak.
    peak = np.where(clarity > _COHERENT**2 / 2, np.abs(values).max(axis=1), 0).max(axis=0)
    return np.asarray(((is_strong | is_clear) & (std.max(axis=1) < peak / 3)).all(axis=1))
