"""A dead time, in whole samples. It has no poles, so it is taken out of a record before the pilot model is fitted."""

import numpy as np

from ..arrays import ComplexArray, RealArray
from .signals import in_periods
from .values import COHERENT, Estimate

SHORT_DELAY = 4  # samples; a plant without a dead time shows a rough delay of up to so many
_TAPERED = 0.02  # of the record, at each end
_BANDS = (1, 1 / 4, 1 / 16)  # shares of the lines, from the lowest


def delay_in_signals(u: RealArray, y: RealArray, period: int | None, longest: int) -> int:
    """Roughly: the shortest lag, up to `longest`, at which an output follows an input; 0 if none does."""
    u, y = (in_periods(each, period).mean(axis=0) if period else _tapered_slope(each) for each in (u, y))
    U, Y = np.fft.rfft(u, axis=0), np.fft.rfft(y, axis=0)
    delays = []
    for i, j in np.ndindex(y.shape[1], u.shape[1]):
        lag = _clearest_lag(np.sum(Y[:, i] * U[:, j].conj(), axis=1), len(u), longest)
        if lag is not None:
            delays.append(lag)
            if lag <= SHORT_DELAY:
                break
    return min(delays, default=0)


def _clearest_lag(cross_spectrum: ComplexArray, samples: int, longest: int) -> int | None:
    """The peak of the transform of Y U* / |Y U*| (Knapp and Carter, IEEE Trans. ASSP 24, 1976), if it stands out.

    Without the magnitudes, a slow or ringing response peaks near its onset. Noise may leave only a low band coherent.
    """
    phases = np.exp(1j * np.angle(cross_spectrum))
    clearest, lag = COHERENT, None
    for band in (phases[: int(share * len(phases)) + 1] for share in _BANDS):
        # For random phases this has an RMS of 1.
        envelope = np.abs(np.fft.ifft(band, samples, norm="forward")[: longest + 1]) / np.sqrt(len(band))
        if envelope.max() > clearest:
            clearest, lag = envelope.max(), int(envelope.argmax())
    return lag


def _tapered_slope(signal: RealArray) -> RealArray:
    """The record's ends would show as a response without delay."""
    places = np.arange(len(signal))
    rise = np.minimum(places, places[::-1]) / (_TAPERED * len(signal))
    taper = np.sin(np.pi / 2 * np.minimum(rise, 1)) ** 2
    return np.diff(signal, axis=0, prepend=0) * taper[:, None, None]


def onset_of_pilot(found: Estimate) -> int:
    """The first sample at which the pilot's pulse response leaves its noise."""
    assert found.pilot
    count = 4096
    # The lines lie halfway between the usual ones, which avoids 0 Hz and half the sample rate.
    response = found.pilot.response(2 * np.pi * (np.arange(count) + 0.5) / count)
    pulse = np.abs(np.fft.ifft(response, axis=0))[: count // 2]
    noise = np.sqrt(np.mean(found.std**2, axis=0) / len(found.omega))
    return int(np.argmax((pulse > COHERENT * noise + 1e-6 * pulse.max()).any(axis=(1, 2))))
