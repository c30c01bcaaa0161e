"""What a model does between the samples, judged against a local interpolant where the samples are smooth."""

import math

import numpy as np

from ..arrays import RealArray
from ..fitting.local_interpolation import LocalInterpolation
from ..models.model import Model
from ..models.samples import Samples

_MARGIN = 4.0  # times the interpolant's estimate of its own error
_SMOOTH = 0.01  # where that estimate is above this share of the peak, a true resonance may hide
_LEAKING_CELLS = 5  # before t = 0, into which the window spreads what comes at 0
_UNSEEN = 10.0  # samples whose roughness is within this many fitting errors are no evidence of a resonance


def rms_between(model: Model, samples: Samples) -> float:
    """A lower bound on the RMS error halfway between the samples."""
    omega = samples.omega
    excess, _ = _excess(model, samples, (omega[1:] + omega[:-1]) / 2)
    return math.sqrt(np.mean(excess**2)) if excess.size else 0.0


def rms_beyond_the_period(model: Model, samples: Samples) -> float:
    """How far the model can be off between samples at an even step Δf, by the sampling theorem; infinite for others.

    They determine a response that is over within 1/Δf. This is the RMS of what the model has later, together with the
    noise, which shows in the last tenth of that time.
    """
    omega = samples.omega
    count = len(omega)
    if count < 20 * _LEAKING_CELLS or np.ptp(np.diff(omega)) > 0.02 * np.diff(omega).mean():
        return math.inf
    twice = np.linspace(omega[0], omega[-1], 2 * count - 1)
    window = np.sqrt(2 * np.hanning(len(twice)))
    response = model(1j * twice).reshape(len(twice), -1) * window[:, None]
    power = np.mean(np.abs(np.fft.ifft(response, axis=0)) ** 2, axis=1)
    return math.sqrt(10 * power[9 * count // 10 : count].sum() + power[count:-_LEAKING_CELLS].sum())


def unfounded_peak(model: Model, samples: Samples, rms_error: float) -> float:
    """The height of the largest resonance that falls between two samples, and of which they show nothing."""
    omega = samples.omega
    poles = model.poles[(model.poles.imag > omega[0]) & (model.poles.imag < omega[-1])]
    after = np.searchsorted(omega, poles.imag)
    places = poles.imag[np.abs(poles.real) < omega[after] - omega[after - 1]]
    if not len(places):
        return 0.0
    excess, doubt = _excess(model, samples, places)
    is_unseen = doubt < _UNSEEN * rms_error * math.sqrt(excess.shape[1])
    return float(excess[is_unseen].max(initial=0))


def _excess(model: Model, samples: Samples, places: RealArray) -> tuple[RealArray, RealArray]:
    """The deviation that the interpolant's error cannot explain, of shape (places, entries), and that error."""
    interpolation = LocalInterpolation(places, samples.omega)
    doubt = np.where(interpolation.is_inside, np.sqrt(interpolation.squared_error(samples.columns)), np.inf)
    response = model(1j * places).reshape(len(places), samples.columns.shape[1])
    deviation = np.nan_to_num(np.abs(response - interpolation.of(samples.columns)), nan=1e100, posinf=1e100)
    excess = (deviation - _MARGIN * doubt[:, None]).clip(min=0)
    excess[doubt > _SMOOTH] = 0
    return excess, doubt
