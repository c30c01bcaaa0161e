"""The standard deviation of each value, whatever the format: given by --std, or from a coherence; and its checks."""

import math
from collections.abc import Callable

import numpy as np

from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._math.errors import InputError
from sweep._options.reading import ArrayOption
from sweep._options.spelling import option, quoted
from sweep._readers.request import Request

_COHERENCE_ROUNDING = 1e-5  # single precision and six digits leave a coherence of 1 this far above it


def chosen_std(request: Request, own: RealArray | None, shape: tuple[int, ...]) -> RealArray | None:
    """What --std says, or else the file's `own`. `shape` is that of the values as the file holds them."""
    text, written = request.take("std"), request.options.std
    if text is None:
        return own
    if text.lower() == "off":
        return None
    try:
        given = np.asarray(written.array if isinstance(written, ArrayOption) else float(text))
    except ValueError:
        given = np.asarray(text)
    if given.dtype.kind not in "iuf" or (given < 0).any() or not np.isfinite(given).any():
        shown = None if isinstance(written, ArrayOption) else quoted(text)
        raise InputError(
            f"{option('std', shown)} must be real, finite and not negative: it is the RMS of each value's complex "
            f"error. To ignore a file's own, give {option('std', 'off')}."
        )
    request.note(f"standard deviations given by {option('std')}")
    return shaped_like(request, option("std"), given, shape)


def shaped_like(request: Request, name: str, given: Array, shape: tuple[int, ...]) -> RealArray:
    """One number, one for each sample or one for each value, as an array of `shape`."""
    given = given.astype(float)
    if given.size == 1 or (given.size == shape[0] and shape[0] in given.shape):
        return np.broadcast_to(given.reshape(-1, *[1] * (len(shape) - 1)), shape)
    ends = [given, np.moveaxis(given, -1, 0)]
    for each in ends[::-1] if "axis=last" in (request.options.var or "").replace(" ", "") else ends:
        if shape in (each.shape, (*each.shape, 1)):
            return each.reshape(shape)
    raise request.error(
        f"{name} has the shape {given.shape}, and the response has {shape[0]} samples of "
        f"{'×'.join(map(str, shape[1:]))}. Give one number, one for each sample or one for each value, "
        f"or ignore it with {option('std', 'off')}."
    )


def wants_coherence(request: Request, source: str, has_std: bool) -> bool:
    """Whether the coherence that `source` holds is to give the standard deviations."""
    if request.options.averages is not None:
        return True
    if not has_std:
        request.assume(
            f"the coherence in {source} is not used: add {option('averages', 'N')}, the number of averages behind it, "
            "to take standard deviations from it"
        )
    return False


def std_from_coherence(request: Request, values: ComplexArray, coherence: RealArray) -> RealArray:
    """|H| √((1 − γ²) / (γ² N)), for the H1 estimate from N averages. NaN where γ² is no coherence."""
    text = request.take("averages") or ""
    try:
        averages = float(text)
    except ValueError:
        averages = math.nan
    if not 1 <= averages < math.inf:
        raise InputError(f"{option('averages', quoted(text))} must be a number of at least 1, like 16.")
    request.note(f"standard deviations from the coherence of {averages:g} averages")
    squared = np.where(coherence <= 1 + _COHERENCE_ROUNDING, np.minimum(coherence, 1), np.nan)
    return np.asarray(np.abs(values) * np.sqrt((1 - squared) / (squared * averages)))


def check_std(request: Request, std: RealArray, where: Callable[[int], str]) -> None:
    """`where(k)` names sample k as the user knows it."""
    for sample, row, column in np.argwhere(~np.isfinite(std) | (std < 0))[:1].tolist():
        what = "standard deviation"
        fault = "negative" if std[sample, row, column] < 0 else "missing, NaN or infinite"
        cure = f"add {option('std', 'off')} to ignore them all"
        if request.options.std is not None:
            cure = f"leave out {option('std')}"
        elif request.options.averages is not None:
            what, fault, cure = "coherence", "missing, 0 or outside 0 to 1", f"leave out {option('averages')}"
        entry = f" of entry {row + 1},{column + 1}" if std[0].size > 1 else ""
        raise request.error(
            f"the {what}{entry} is {fault} at {where(sample)}. Correct it, choose a {option('band')} that leaves it "
            f"out, or {cure}."
        )
