"""What a model does between the samples, judged against a local interpolant where the samples are smooth."""

import math

import numpy as np

from ..arrays import RealArray
from ..fitting.local_interpolation import LocalInterpolation
from ..models.model import Model
from ..models.samples import Samples

_MARGIN = 4.0  # times the interpolant's estimate of its own error
_SMOOTH = 0.01  # where that estimate is above this share of the peak, a true resonance may hide
_UNSEEN = 10.0  # samples whose roughness is within this many fitting errors are no evidence of a resonance


def rms_between(model: Model, samples: Samples) -> float:
    """A lower bound on the RMS error halfway between the samples."""
    omega = samples.omega
    excess, _ = _excess(model, samples, (omega[1:] + omega[:-1]) / 2)
    return math.sqrt(np.mean(excess**2)) if excess.size else 0.0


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
