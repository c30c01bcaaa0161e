"""The discrete Fourier transforms of a record, and averages over neighbouring lines."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray

_AVERAGED = 32  # independent values behind a variance, which fix σ to 9%


class Spectra(NamedTuple):
    """`U` and `Y` have the shape (lines, channels, experiments). `omega` is in radians per sample."""

    omega: RealArray
    U: ComplexArray
    Y: ComplexArray

    @classmethod
    def of(cls, u: RealArray, y: RealArray) -> "Spectra":
        U, Y = lines_of(u), lines_of(y)
        return cls(2 * np.pi * np.arange(1, len(U) + 1) / len(u), U, Y)

    def at(self, lines: Array) -> "Spectra":
        return Spectra(self.omega[lines], self.U[lines], self.Y[lines])


def lines_of(signal: RealArray, axis: int = 0) -> ComplexArray:
    """Without the line at half the sample rate, and that at 0 Hz, which alone holds the offsets."""
    lines = np.arange(1, (signal.shape[axis] + 1) // 2)
    return np.fft.rfft(signal, axis=axis, norm="ortho").take(lines, axis)


def local_mean(values: RealArray, freedom: float) -> RealArray:
    """Along the first axis, over enough lines for a variance, if each has so many degrees of freedom."""
    half = min(int(_AVERAGED / freedom / 2), (len(values) - 1) // 2)
    padded = np.concatenate([values[:half][::-1], values, values[::-1][:half]])
    # A running sum would lose the small values beside the large ones.
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=0).mean(axis=-1))


def power_of(spectrum: ComplexArray) -> RealArray:
    """Of shape (lines, channels): the mean over the experiments."""
    return np.asarray(np.mean(np.abs(spectrum) ** 2, axis=-1))
