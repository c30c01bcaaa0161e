"""A model beside a measured record. Signals have the shape (samples, channels, experiments)."""

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from .model import Model
from .record import ZERO_ORDER, Record
from .simulation import from_rest, in_blocks
from .zeros import rank_factors

_TERMS = 1 << 18  # values that are held at a time
_DECAYED = 37  # time constants, after which a term is below rounding


def nearest_output(model: Model, record: Record) -> RealArray:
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


def _forced(model: Model, record: Record) -> RealArray:
    """The output from some initial state. That of a periodic input stays bounded even for an unstable model."""
    u, fractions = record.u, model.partial_fractions()
    if fractions is None and record.hold == ZERO_ORDER:
        return from_rest(model, u - u[0], record.fs, record.hold)
    s = 2j * np.pi * np.fft.rfftfreq(len(u), 1 / record.fs)[1:]
    poles, residues = fractions or (np.empty(0), np.empty((0, *model.D.shape)))

    def held(s: ComplexArray) -> ComplexArray:
        """Behind a hold of T, 1 / (s − p) becomes (exp(p T) − 1) / p / (exp(s T) − exp(p T))."""
        steps = np.expm1(poles / record.fs)
        gains = np.where(poles == 0, 1 / record.fs, steps / np.where(poles == 0, 1, poles))
        return np.tensordot(gains / (np.expm1(s / record.fs)[:, None] - steps), residues, 1) + model.D

    spectrum = in_blocks(held if record.hold == ZERO_ORDER else model, s) @ np.fft.rfft(u, axis=0)[1:]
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

    blocks = np.array_split(np.arange(count), 1 + count * len(poles) // _TERMS)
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
