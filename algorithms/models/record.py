"""Inputs and outputs over time."""

from dataclasses import dataclass

import numpy as np

from ..arrays import RealArray

ZERO_ORDER = "zero-order"
# What the input does between samples. With "none" it is band-limited to half the sample rate.
HOLDS = ("none", ZERO_ORDER)


@dataclass(frozen=True, eq=False)
class Record:
    """`u` and `y` are finite, and have the shape (samples, channels, experiments). `fs` is the sample rate."""

    u: RealArray
    y: RealArray
    fs: float
    hold: str

    def is_same(self, other: "Record") -> bool:
        return self.fs == other.fs and np.array_equal(self.u, other.u) and np.array_equal(self.y, other.y)

    def rescaled(self, frequency: float, gain: float) -> "Record":
        """The record that `model.rescaled(frequency, gain)` gives, if the model gives this one."""
        return Record(self.u, self.y * gain, self.fs * frequency, self.hold)
