"""A model's output for a sampled input. Signals have the shape (samples, channels, experiments)."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ComplexArray, RealArray
from ..errors import InputError, suggest
from .record import HOLDS, ZERO_ORDER, Record
from .zeros import rank_factors

if TYPE_CHECKING:
    from .model import Model

_BLOCK = 1 << 14  # points that are evaluated at a time, so that memory does not grow with the poles
_PADDED = 4  # times the record's length
_WRAPPED = 1e-7  # what the exponential window leaves of the response that wraps around the padded record
_DECAYED = 37  # time constants, after which a term is below rounding


def simulate(model: "Model", u: ArrayLike, fs: float, hold: str) -> RealArray:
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
    y = _from_rest(model, given.astype(float).reshape(len(given), inputs, -1), fs, hold)
    if given.ndim == 3:
        return y
    return y[:, 0, 0] if given.ndim == outputs == 1 else y[:, :, 0]


def _from_rest(model: "Model", u: RealArray, fs: float, hold: str) -> RealArray:
    """A convolution by FFT. The window exp(−σ t) keeps it from wrapping around, whatever the poles."""
    times = np.arange(len(u)) / fs
    damping = model.poles.real.max(initial=0)
    if hold == ZERO_ORDER:
        length = 2 * len(u)
        pulse = np.diff(_in_blocks(model.step_response, times), axis=0, prepend=0)
        response = np.fft.rfft(pulse * np.exp(-damping * times)[:, None, None], length, axis=0)
    else:
        length = _PADDED * len(u)
        damping -= np.log(_WRAPPED) * fs / length
        response = _in_blocks(model, damping + 2j * np.pi * np.fft.rfftfreq(length, 1 / fs))
    window = np.exp(-damping * times)[:, None, None]
    return np.fft.irfft(response @ np.fft.rfft(u * window, length, axis=0), length, axis=0)[: len(u)] / window


def _in_blocks(function: Callable[[Array], Array], points: Array) -> Array:
    return np.concatenate([function(block) for block in np.split(points, range(_BLOCK, len(points), _BLOCK))])


def nearest_output(model: "Model", record: Record) -> RealArray:
    """The model's output from the initial state, and with the offsets, that bring it nearest to the record's."""
    forced = _forced(model, record)
    size = record.y.std(axis=(0, 2))[:, None]
    # Each term is a direction among the outputs times exp(pole k), at the sample k. The offsets have the pole 0.
    poles, directions = [0j] * len(size), [np.eye(len(size), dtype=complex)]
    fractions = model.partial_fractions()
    for index, pole in enumerate(fractions[0] if fractions else model.poles):
        directions.append(rank_factors(fractions[1][index] / size)[0] if fractions else directions[0])
        poles += [pole / record.fs] * directions[-1].shape[1]
    return forced + size * _fitted_terms(np.array(poles), np.hstack(directions), (record.y - forced) / size)


def simulation_errors(measured: RealArray, simulated: RealArray) -> RealArray:
    """The RMS error over the standard deviation, of shape (outputs, experiments)."""
    return np.asarray(np.sqrt(np.mean((simulated - measured) ** 2, axis=0)) / measured.std(axis=0))


def _forced(model: "Model", record: Record) -> RealArray:
    """The output from some initial state. That of a periodic input stays bounded even for an unstable model."""
    u, fractions = record.u, model.partial_fractions()
    if fractions is None and record.hold == ZERO_ORDER:
        return _from_rest(model, u - u[0], record.fs, record.hold)
    s = 2j * np.pi * np.fft.rfftfreq(len(u), 1 / record.fs)[1:]
    poles, residues = fractions or (np.empty(0), np.empty((0, *model.D.shape)))

    def held(s: ComplexArray) -> ComplexArray:
        """Behind a hold of T, 1 / (s − p) becomes (exp(p T) − 1) / p / (exp(s T) − exp(p T))."""
        steps = np.expm1(poles / record.fs)
        gains = np.where(poles == 0, 1 / record.fs, steps / np.where(poles == 0, 1, poles))
        return np.tensordot(gains / (np.expm1(s / record.fs)[:, None] - steps), residues, 1) + model.D

    spectrum = _in_blocks(held if record.hold == ZERO_ORDER else model, s) @ np.fft.rfft(u, axis=0)[1:]
    y = np.fft.irfft(np.insert(spectrum, 0, 0, axis=0), len(u), axis=0)
    # The input's mean only adds an offset and free response, but an integrator makes a ramp of it.
    times = np.arange(len(u)) / record.fs
    for pole, residue in zip(poles, residues, strict=True):
        if abs(pole) * times[-1] < 1:
            ramp = np.expm1(pole * times) / pole if pole else times
            y += (ramp[:, None, None] * (residue @ u.mean(axis=0))).real
    return y


def _fitted_terms(poles: ComplexArray, directions: ComplexArray, signal: RealArray) -> RealArray:
    """The least squares fit of Σ directions[:, i] aᵢ exp(poles[i] k) to each experiment of a signal."""
    count = len(signal)
    origins = np.where(poles.real > 0, count - 1, 0)  # a growing term is 1 at the end, and cannot overflow

    def terms(k: Array) -> tuple[Array, ComplexArray]:
        """Which terms are above rounding at these samples, and their values."""
        alive = (poles.real * (k[[0, -1], None] - origins)).max(axis=0) > -_DECAYED
        return np.flatnonzero(alive), np.exp(poles[alive] * (k[:, None] - origins[alive]))

    blocks = np.array_split(np.arange(count), 1 + count * len(poles) // (16 * _BLOCK))
    gram = np.zeros((len(poles), len(poles)), complex)
    products = np.zeros((len(poles), *signal.shape[1:]), complex)
    for k in blocks:
        alive, values = terms(k)
        gram[np.ix_(alive, alive)] += values.conj().T @ values
        products[alive] += np.tensordot(values.conj().T, signal[k], 1)
    gram *= directions.conj().T @ directions
    norms = np.sqrt(gram.diagonal().real)[:, None]
    right = np.einsum("oi,ioe->ie", directions.conj(), products)
    amplitudes = np.linalg.lstsq(gram / norms / norms.T, right / norms)[0] / norms
    coefficients = directions.T[:, :, None] * amplitudes[:, None, :]
    return np.concatenate([np.tensordot(v, coefficients[alive], 1).real for alive, v in map(terms, blocks)])
