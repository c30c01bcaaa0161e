"""The confidence band of a trial's model."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from sweep._base.blas import one_blas_thread
from sweep._data.data_set import Data
from sweep._export.origin import Origin
from sweep._math.arrays import RealArray
from sweep._math.confidence.beyond_the_band import has_spare_samples
from sweep._math.confidence.radius import radius_at
from sweep._math.errors import InputError
from sweep._math.models.model import Model


def why_no_uncertainty(model: Model, data: Data, origin: Origin) -> str:
    """Empty if the model has a confidence band."""
    if data.system is not None and not origin.added.noise:
        return "it approximates a known system, so its error is not uncertain: err_max has it"
    if model.is_interpolant or origin.interpolates:
        return "it interpolates its samples, so they do not show its error"
    if not (model.is_real and data.omega[0] >= 0):
        return "it is complex"
    return "" if has_spare_samples(model, origin.samples_of(data)) else "it has too few samples for its size"


def uncertainty_of(model: Model, data: Data, origin: Origin, frequency_hz: ArrayLike) -> RealArray:
    """In the data's own units, of shape (points, outputs, inputs). It is NaN if the model has no band."""
    try:
        omega = 2 * np.pi * np.asarray(frequency_hz).astype(float, casting="same_kind").ravel()
    except (TypeError, ValueError):
        omega = np.full(1, np.nan)
    if not np.isfinite(omega).all():
        raise InputError("`frequency_hz` must be finite, real numbers, in Hz.")
    if why_no_uncertainty(model, data, origin):
        return np.full((len(omega), *model.D.shape), np.nan)
    scaled = model.rescaled(1 / data.frequency_scale, 1 / data.peak)
    with one_blas_thread(), np.errstate(all="ignore"):
        return data.peak * radius_at(scaled, origin.samples_of(data), omega / data.frequency_scale)


def warned_uncertainty(model: Model, data: Data, origin: Origin, frequency_hz: ArrayLike) -> RealArray:
    """For a public method."""
    if reason := why_no_uncertainty(model, data, origin):
        warnings.warn(f"The model has no confidence band: {reason}.", stacklevel=3)
    return uncertainty_of(model, data, origin, frequency_hz)
