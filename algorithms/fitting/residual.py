"""What a misfit is made of, as its impulse response shows.

Stable poles can remove only what comes late. Noise is spread over all times, and errors of calibration or of a
solver also come before the impulse.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray

_SEGMENTS = 16
_BEFORE_THE_IMPULSE = 2  # segments


class Makeup(NamedTuple):
    """Shares of the squared misfit."""

    noise: float
    fittable: float


def makeup_of(misfit: ComplexArray) -> Makeup:
    """`misfit` has a row for each entry. Uneven frequencies only warp the time axis."""
    energy = np.sum(np.abs(np.fft.ifft(misfit)) ** 2, axis=0)
    if len(energy) < 2 * _SEGMENTS or not energy.sum() > 0:
        return Makeup(0.0, 0.0)
    energy /= energy.sum()
    segments = np.array_split(energy, _SEGMENTS)
    level = np.median(np.sort([segment.mean() for segment in segments])[: _SEGMENTS * 3 // 4])
    early = np.concatenate(segments[-_BEFORE_THE_IMPULSE:])
    noise = min(1.0, float(level * len(energy)))
    return Makeup(noise, 1 - noise - max(0.0, float(np.sum(early - level))))
