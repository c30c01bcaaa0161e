"""A model's output for a sampled input. Signals have the shape (samples, channels, experiments)."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError, suggest
from .record import HOLDS, ZERO_ORDER

_BLOCK = 1 << 14  # points that are evaluated at a time, so that memory does not grow with the poles
_PADDED = 4  # times the record's length
_WRAPPED = 1e-7  # what the exponential window leaves of the response that wraps around the padded record


class Linear(Protocol):
    """What a simulation needs of a model."""

    poles: ComplexArray
    D: Array

    @property
    def is_real(self) -> bool: ...

    def __call__(self, s: ArrayLike) -> ComplexArray: ...

    def step_response(self, times: ArrayLike) -> Array: ...


def simulate(model: Linear, u: ArrayLike, fs: float, hold: str) -> RealArray:
    """See `Model.simulate`."""
    if hold not in HOLDS:
        raise InputError(f"Unknown hold '{hold}'. {suggest(str(hold), HOLDS)}")
    if not 0 < fs < np.inf:
        raise InputError(f"fs is {fs}. Give the sample rate in Hz, as a positive number.")
    if not model.is_real:
        raise InputError("Only a real model can be simulated, and this one is complex.")
    given, (outputs, inputs) = np.asarray(u), model.D.shape
    if given.dtype.kind not in "biuf" or not np.isfinite(given).all():
        raise InputError("u must hold real, finite numbers. Fill in or cut out what is missing.")
    if not (1 <= given.ndim <= 3 and given.size and (*given.shape, 1)[1] == inputs):
        raise InputError(
            f"u has the shape {given.shape}. Give (samples, {inputs}) or (samples, {inputs}, experiments)."
        )
    y = from_rest(model, given.astype(float).reshape(len(given), inputs, -1), fs, hold)
    if given.ndim == 3:
        return y
    return y[:, 0, 0] if given.ndim == outputs == 1 else y[:, :, 0]


def from_rest(model: Linear, u: RealArray, fs: float, hold: str) -> RealArray:
    """A convolution by FFT. The window exp(−σ t) keeps it from wrapping around, whatever the poles."""
    times = np.arange(len(u)) / fs
    damping = model.poles.real.max(initial=0)
    if hold == ZERO_ORDER:
        length = 2 * len(u)
        pulse = np.diff(in_blocks(model.step_response, times), axis=0, prepend=0)
        response = np.fft.rfft(pulse * np.exp(-damping * times)[:, None, None], length, axis=0)
    else:
        length = _PADDED * len(u)
        damping -= np.log(_WRAPPED) * fs / length
        response = in_blocks(model, damping + 2j * np.pi * np.fft.rfftfreq(length, 1 / fs))
    window = np.exp(-damping * times)[:, None, None]
    return np.fft.irfft(response @ np.fft.rfft(u * window, length, axis=0), length, axis=0)[: len(u)] / window


def in_blocks(function: Callable[[Array], Array], points: Array) -> Array:
    return np.concatenate([function(block) for block in np.split(points, range(_BLOCK, len(points), _BLOCK))])
