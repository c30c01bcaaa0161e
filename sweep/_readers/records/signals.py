"""From signals as a file holds them to a checked record."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep._base.limits import MAX_MAGNITUDE, MAX_RECORD_INPUTS, MAX_RECORD_OUTPUTS, MAX_RECORD_VALUES
from sweep._base.units import parse_frequency
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._readers.request import Request
from sweep._readers.variable_names import OUTSIDE_BRACKETS

_FEWEST_SAMPLES = 32
_JITTER = 0.01  # of a step: a phase error of under 2° at half the sample rate
_SAME_RATE = 1e-4


@dataclass(frozen=True, eq=False)
class Signals:
    """`u` and `y` have the shape (samples, channels, experiments), and the names are those of their channels."""

    u: RealArray
    y: RealArray
    fs: float
    inputs: Sequence[str]
    outputs: Sequence[str]


def listed_names(request: Request, name: str) -> list[str]:
    """What --inputs or --outputs lists."""
    return [
        each.strip() for each in re.split(f",{OUTSIDE_BRACKETS}", request.take(name) or "") if each.strip()
    ]


def names_signals(request: Request) -> bool:
    """Whether the options say that the data are a time record."""
    options = request.options
    return any(each is not None for each in (options.inputs, options.outputs, options.sample_rate))


def checked_signals(
    request: Request,
    inputs: Sequence[tuple[str, Array]],
    outputs: Sequence[tuple[str, Array]],
    fs: float | None,
    origins: Array | None = None,
    word: str = "sample",
) -> Signals:
    """Each named array has one channel or several. `origins` number the samples as the file does."""
    if twice := {name for name, _ in inputs} & {name for name, _ in outputs}:
        raise request.error(f"{min(twice)} is both an input and an output. List it once.")
    arrays = [(name, _three_axes(request, name, array)) for name, array in (*inputs, *outputs)]
    first_name, first = arrays[0]
    for name, array in arrays:
        if array.shape[::2] != first.shape[::2]:
            raise request.error(
                f"{first_name} has {len(first):,} samples in {first.shape[2]} experiment(s), and {name} has "
                f"{len(array):,} in {array.shape[2]}. Cut all signals to the same stretch of time."
            )
    widths = [array.shape[1] for _, array in arrays]
    count = sum(widths[: len(inputs)])
    _check_size(request, len(first), count, sum(widths) - count, first.shape[2])
    channels = [
        (name if array.shape[1] == 1 else f"{name}{index + 1}", array[:, index])
        for name, array in arrays
        for index in range(array.shape[1])
    ]
    for name, values in channels:
        _check_channel(request, name, values, origins, word)
    u, y = (
        np.stack([v for _, v in part], axis=1, dtype=float) for part in (channels[:count], channels[count:])
    )
    names = [name for name, _ in channels]
    return Signals(u, y, _sample_rate(request, fs), names[:count], names[count:])


def _three_axes(request: Request, name: str, array: Array) -> Array:
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf" or not 1 <= array.ndim <= 3:
        raise request.error(
            f"{name} must be real numbers, of shape (samples, channels) or (samples, channels, experiments)."
        )
    if array.ndim == 2 and len(array) == 1:  # MATLAB's row vector
        array = array.T
    if len(array) < _FEWEST_SAMPLES or not array.size:
        raise request.error(
            f"{name} has the shape {array.shape}. A record needs at least {_FEWEST_SAMPLES} samples, along the first "
            "axis. Transpose it, or record for longer."
        )
    return array.reshape(*array.shape, *[1] * (3 - array.ndim))


def _check_size(request: Request, samples: int, inputs: int, outputs: int, experiments: int) -> None:
    channels = inputs + outputs
    if inputs > MAX_RECORD_INPUTS or outputs > MAX_RECORD_OUTPUTS:
        raise request.error(
            f"{inputs:,} input(s) and {outputs:,} output(s) exceed the limit of {MAX_RECORD_INPUTS} and "
            f"{MAX_RECORD_OUTPUTS}. Put the samples along the first axis, or choose fewer signals."
        )
    if samples * channels * experiments > MAX_RECORD_VALUES:
        raise request.error(
            f"{samples:,} samples of {channels} channels in {experiments} experiment(s) exceed the limit of "
            f"{MAX_RECORD_VALUES:,} values. Keep a part of the record, or decimate it."
        )


def _check_channel(request: Request, name: str, values: Array, origins: Array | None, word: str) -> None:
    for sample, experiment in np.argwhere(~(np.abs(values, dtype=float) < MAX_MAGNITUDE))[:1].tolist():
        place = f"{word} {sample + 1 if origins is None else origins[sample]}"
        place += f" of experiment {experiment + 1}" * (values.shape[1] > 1)
        raise request.error(
            f"{name} is missing, NaN or infinite at {place}. Fill it in, or keep the part before or after it."
        )
    if (values == values[0]).all():
        raise request.error(
            f"{name} never changes, so it tells nothing. Leave it out; or, for a step, start the record before it."
        )


def _sample_rate(request: Request, stated: float | None) -> float:
    if (text := request.take("sample_rate")) is None:
        if stated is None:
            raise request.error(
                f"has no times and no sample rate. Give it with {option('sample_rate', 'HZ')}."
            )
        if not 0 < stated < math.inf:
            raise request.error(f"its sample rate is {stated:g}. Make it a positive number of hertz.")
        return stated
    value, has_unit = parse_frequency(text)
    rate = float(f"{value / (2 * math.pi):.15g}") if has_unit else value
    if rate <= 0:
        raise InputError(f"{option('sample_rate', quoted(text))} must be positive, like 100 or 6.4kHz.")
    if stated and abs(rate / stated - 1) > _SAME_RATE:
        request.assume(
            f"the sample rate is {rate:g} Hz by {option('sample_rate')}, and not the file's {stated:g} Hz"
        )
    return rate


def rate_of(request: Request, times: Array, origins: Array | None = None, word: str = "sample") -> float:
    """From times that must rise in even steps, apart from the rounding of their last digit."""
    times = times.astype(float)
    origins = np.arange(1, len(times) + 1) if origins is None else origins
    for index in np.flatnonzero(~np.isfinite(times))[:1]:
        raise request.error(f"the time is missing at {word} {origins[index]}. Fill it in.")
    steps = np.diff(times)
    if len(times) < _FEWEST_SAMPLES:
        raise request.error(
            f"has {len(times)} samples, and a record needs {_FEWEST_SAMPLES}. Record for longer."
        )
    step, usual = (times[-1] - times[0]) / len(steps), np.median(steps)
    drift = np.abs(times - times[0] - step * np.arange(len(times)))
    slack = max(_JITTER * step, min(_last_digit(times), step / 4))
    if (steps > 0).all() and drift.max() <= slack:
        return float(1 / step)
    worst = int(np.abs(steps - usual).argmax() if (steps > 0).all() else np.argmax(steps <= 0))
    where = f"from {times[worst]:.9g} to {times[worst + 1]:.9g} at {word} {origins[worst + 1]}"
    if steps[worst] <= 0:
        raise request.error(
            f"the time does not rise {where}. Keep one experiment, and export the times with all their digits."
        )
    if steps[worst] > 1.5 * usual and np.mean(np.abs(steps - usual) < usual / 4) > 0.9:
        raise request.error(
            f"has a gap: the time jumps {where}, where the usual step is {usual:.6g}. Keep the part before or after "
            "it, or fill it in."
        )
    raise request.error(
        f"its time steps are uneven: one goes {where}, and the usual one is {usual:.6g}. Resample the record at an "
        "even rate."
    )


def _last_digit(times: RealArray) -> float:
    """The unit to which the times were rounded: as decimals, to significant digits, or in single precision."""
    largest = np.abs(times).max()
    if (times.astype(np.float32) == times).all() and (times % 1).any():
        return float(np.spacing(np.float32(largest)))
    late = times[np.abs(times) >= 10 ** np.floor(np.log10(largest))]
    late = late if len(late) >= _FEWEST_SAMPLES else times[-_FEWEST_SAMPLES:]
    units = 10.0 ** (np.floor(np.log10(largest)) - np.arange(13))
    return next((u for u in units if np.abs(late / u - np.rint(late / u)).max() < 1e-3), 0.0)
