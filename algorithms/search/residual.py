"""What a residual is made of, as its impulse response shows.

A stable model can fit only the part of the residual's impulse response at positive times. White noise is spread evenly
over all times, and the errors of a calibration or of a field solver also appear at negative times.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray

MOSTLY = 0.6  # as a share of a residual, whose estimate scatters by about 0.1
# The time axis is cut into this many segments: enough for some to hold noise alone, and few enough to average it.
_SEGMENTS = 16
# The inverse FFT puts negative times at its end. Only the last eighth is read so, because long echoes reach the rest.
_NEGATIVE_SEGMENTS = 2


class ResidualShares(NamedTuple):
    """Shares of the residual's energy. What is missing from 1 lies at negative times."""

    noise: float
    causal: float


def residual_shares(residual: ComplexArray) -> ResidualShares:
    """Split a residual of shape (entries, samples) by its inverse FFT. Uneven frequencies only warp the time axis."""
    energy = np.sum(np.abs(np.fft.ifft(residual)) ** 2, axis=0)
    if len(energy) < 2 * _SEGMENTS or not energy.sum() > 0:
        return ResidualShares(1.0, 1.0)  # too few to tell: it may be either
    energy /= energy.sum()
    segments = np.array_split(energy, _SEGMENTS)
    quietest = np.sort([segment.mean() for segment in segments])[: _SEGMENTS * 3 // 4]
    noise_level = np.median(quietest)
    noise = min(1.0, float(noise_level * len(energy)))
    at_negative_times = np.concatenate(segments[-_NEGATIVE_SEGMENTS:])
    not_causal = max(0.0, float(np.sum(at_negative_times - noise_level)))
    return ResidualShares(noise, 1 - noise - not_causal)
