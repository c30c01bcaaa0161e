"""From samples as a file lists them to samples as the methods need them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sweep._data.data_set import Data, check_values, hertz
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._options.spelling import option
from sweep._readers.checks import check_size
from sweep._readers.dc_value import with_dc_value
from sweep._readers.request import Request
from sweep._readers.uncertainty import check_std, chosen_std

_SAME_FREQUENCY = 1e-13  # relative; rounding in a change of unit
_SAME_MEASUREMENT = 0.02  # of the peak; two segments of a sweep measure their common end twice
_CONJUGATE = 1e-6  # of the peak; the digits that a text file keeps


@dataclass(frozen=True)
class RawSamples:
    """Samples in the file's order, and for each the number of the line or row that it came from."""

    omega: RealArray
    values: ComplexArray
    origins: Array
    origin_word: str = "row"
    std: RealArray | None = None  # of the shape of the values

    def select(self, which: Array) -> "RawSamples":
        std = None if self.std is None else self.std[which]
        return RawSamples(self.omega[which], self.values[which], self.origins[which], self.origin_word, std)

    def where(self, index: int) -> str:
        return f"{self.origin_word} {self.origins[index]}"


def declared_network(
    request: Request, outputs: int, inputs: int, stated: str = "", stated_z0: tuple[float, ...] = ()
) -> tuple[str, tuple[float, ...]]:
    """--parameter and --z0, for data that is not converted. `stated` is what the file calls its values."""
    parameter, z0 = request.parameter() or stated, request.z0(max(outputs, inputs))
    if stated and parameter != stated:
        raise request.error(
            f"holds {stated.upper()} parameters, and only network files are converted. Leave out {option('parameter')}."
        )
    if z0 and stated_z0 and z0 != stated_z0:
        raise request.error(
            f"states its reference impedance, and only network files are renormalised. Omit {option('z0')}."
        )
    if z0 and parameter != "s":
        raise request.error(
            f"{option('z0')} is the reference of S parameters. Add {option('parameter', 's')} if the values are those."
        )
    if parameter:
        request.note(f"values taken as {parameter.upper()} parameters")
    return parameter, z0 or stated_z0


def sampled_data(
    request: Request,
    raw: RawSamples,
    network: tuple[str, tuple[float, ...]] | None = None,
    whole_network: bool = True,
    is_std_chosen: bool = False,
) -> Data:
    """Applies --std, --entry, --phase-sign, --band, --samples and --dc-value, and puts the samples in order."""
    samples, outputs, inputs = raw.values.shape
    if raw.values.size == 0:
        raise request.error("holds no samples.")
    check_size(request.name, samples, outputs, inputs)
    parameter, z0 = network or declared_network(request, outputs, inputs)
    rows, columns = request.entry(outputs, inputs)
    std = raw.std if is_std_chosen else chosen_std(request, raw.std, raw.values.shape)
    raw = replace(
        raw, values=raw.values[:, rows, columns], std=None if std is None else std[:, rows, columns]
    )
    if request.choice("phase_sign", ("positive", "negative")) == "negative":
        # A conversion of network parameters commutes with this, the file's reference impedances included.
        request.note(f"values conjugated by {option('phase_sign')}, from the exp(-jωt) convention")
        raw = replace(raw, values=raw.values.conj())
    for index in np.flatnonzero(~np.isfinite(raw.omega))[:1].tolist():
        raise request.error(
            f"the frequency at {raw.where(index)} is missing, NaN or infinite. Correct or delete it."
        )
    # The band comes first so that it can leave out a bad sample.
    raw = _in_band(request, raw)
    if not raw.omega.any():
        raise request.error(
            f"has no sample away from 0 Hz. Check the frequency column, and any {option('band')}."
        )
    check_values(request.name, raw.omega, raw.values, raw.where)
    if raw.std is not None:
        check_std(request, raw.std, lambda index: f"{raw.where(index)} ({hertz(raw.omega[index])})")
    steps: tuple[Callable[[Request, RawSamples], RawSamples], ...] = (
        _sorted,
        _without_repeats,
        _folded,
        _thinned,
    )
    for step in steps:
        raw = step(request, raw)
    _note_suspect_values(request, raw)
    data = Data(
        request.name,
        raw.omega + 0.0,  # turns −0.0 into 0.0
        np.ascontiguousarray(raw.values, dtype=np.complex128),
        parameter=parameter,
        z0=z0,
        whole_network=whole_network and raw.values.shape[1:] == (outputs, inputs),
        std=None if raw.std is None else np.ascontiguousarray(raw.std + 0.0),
    )
    return with_dc_value(request, data)


def band_mask(request: Request, omega: RealArray) -> Array:
    """Which frequencies lie in the band. One without negative ends applies to both signs."""
    low, high = request.band() or (-np.inf, np.inf)
    if not (-np.inf < low < 0 or high <= 0):
        omega = np.abs(omega)
    slack = _SAME_FREQUENCY * np.abs(omega)
    return (omega + slack >= low) & (omega - slack <= high)


def _in_band(request: Request, raw: RawSamples) -> RawSamples:
    if request.band() is None:
        return raw
    inside = band_mask(request, raw.omega)
    if not inside.any():
        raise request.error(
            f"no sample lies in the band. The data covers {hertz(float(raw.omega.min()))} to "
            f"{hertz(float(raw.omega.max()))}; bare numbers are Hz for {option('band')} and rad/s for "
            f"{option('omega')}."
        )
    request.note(f"{inside.sum()} of {len(inside)} samples lie in the band")
    return raw.select(inside)


def _sorted(request: Request, raw: RawSamples) -> RawSamples:
    if (np.diff(raw.omega) >= 0).all():
        return raw
    request.note("samples sorted by frequency")
    return raw.select(np.argsort(raw.omega, kind="stable"))


def _without_repeats(request: Request, raw: RawSamples) -> RawSamples:
    omega, values = raw.omega, raw.values
    is_new = np.r_[True, np.diff(omega) > _SAME_FREQUENCY * np.abs(omega[1:])]
    if is_new.all():
        return raw
    starts = np.flatnonzero(is_new)
    first = starts[np.cumsum(is_new) - 1]
    gaps = np.abs(values - values[first]).max(axis=(1, 2))
    merged = raw.select(starts)
    if not gaps.any():
        request.note(f"{len(omega) - len(starts)} repeated sample(s) dropped")
        return merged
    # Many repeats are no ends of segments: they are several sweeps, or frequencies with too few digits.
    if gaps.max() > _SAME_MEASUREMENT * np.abs(values).max() or np.count_nonzero(gaps) > 1 + len(omega) // 10:
        worst = int(gaps.argmax())
        raise request.error(
            f"{raw.where(int(first[worst]))} and {raw.where(worst)} give different values at "
            f"{hertz(omega[worst])}. Keep one sweep a file, and export frequencies with all their digits."
        )
    request.assume(
        f"{len(omega) - len(starts)} repeated frequency point(s) with nearly equal values averaged"
    )
    counts = np.diff(np.r_[starts, len(omega)])[:, None, None]
    std = None if raw.std is None else np.hypot.reduceat(raw.std, starts) / counts
    return replace(merged, values=np.add.reduceat(values, starts) / counts, std=std)


def _folded(request: Request, raw: RawSamples) -> RawSamples:
    omega, values = raw.omega, raw.values
    negative, positive = np.flatnonzero(omega < 0), np.flatnonzero(omega > 0)
    if not len(negative):
        return raw
    # A grid such as linspace(-w, w) is symmetric only to the rounding of its largest frequency.
    slack = _SAME_FREQUENCY * np.abs(omega).max()
    mirror = np.searchsorted(omega, -omega[negative] - slack).clip(max=len(omega) - 1)
    paired = np.abs(omega[mirror] + omega[negative]) <= slack
    gaps = np.abs(values[mirror[paired]] - values[negative[paired]].conj())
    enough_pairs = paired.any() and 2 * paired.sum() >= min(len(negative), len(positive))
    if not enough_pairs or gaps.max() > _CONJUGATE * np.abs(values).max():
        request.note("negative frequencies do not mirror the positive ones: fitted as a complex system")
        return raw
    request.note("negative frequencies mirror the positive ones: folded onto them")
    kept = raw.select(np.r_[negative[~paired], np.flatnonzero(omega >= 0), negative[mirror == negative]])
    flipped = np.where((kept.omega < 0)[:, None, None], kept.values.conj(), kept.values)
    kept = replace(kept, omega=np.abs(kept.omega), values=flipped)
    return kept.select(np.unique(kept.omega, return_index=True)[1])


def _thinned(request: Request, raw: RawSamples) -> RawSamples:
    count, available = request.sample_count(), len(raw.omega)
    if count is None:
        return raw
    if count > available:
        raise request.error(
            f"{option('samples', count)} asks for more than the {available} samples that there are."
        )
    request.note(f"{count} of {available} samples kept, at even steps through the list")
    return raw.select(np.linspace(0, available - 1, count).round().astype(int))


def _note_suspect_values(request: Request, raw: RawSamples) -> None:
    values = raw.values
    if len(values) > 1 and (values == values[0]).all():
        request.note("the response is the same at every frequency: it determines no poles")
    elif not values.imag.any():
        request.note("the response has no imaginary part: check that it is not a magnitude alone")
    if raw.omega[0] == 0 and np.abs(values[0].imag).max() > 1e-3 * np.abs(values).max():
        request.note(
            f"the sample at 0 Hz is not real, so no real model can match it ({option('band')} leaves it out)"
        )
