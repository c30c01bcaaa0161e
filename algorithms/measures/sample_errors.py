"""The error at the samples: E∞, E_RMS and E2 of the stabAAA paper. A system's largest error is that of the band."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray
from ..errors import FitError
from ..fitting.readings import Readings
from ..models.samples import response_at
from .measure import Measure, Measured, Outcome, Quantity

_ONE_DECIBEL = 10 ** (1 / 20)


class ErrorSizes(NamedTuple):
    largest: float
    rms: float
    l2: float


def error_sizes(error: ComplexArray) -> ErrorSizes:
    flat = error.ravel(order="K")
    squares = flat.real**2 + flat.imag**2
    total = float(squares.sum())
    largest = squares[squares.argmax()]  # on few samples, several times as fast as `max`
    return ErrorSizes(math.sqrt(largest), math.sqrt(total / squares.size), math.sqrt(total))


def _relative_error(readings: Readings, response: ComplexArray) -> Measured:
    """It is missing if noise leaves every reading open."""
    if (error := readings.largest_error(response)) is None:
        return {}
    return {"err_rel": error, "n_left_out": int((~readings.is_determined).any(axis=1).sum())}


def _dynamic_range(response: ComplexArray, values: ComplexArray) -> Measured:
    """How far below the peak the largest value lies that is off by over 1 dB, or else the smallest value."""
    sizes = np.abs(values)
    fitted = np.abs(response)
    is_off = (fitted > _ONE_DECIBEL * sizes) | (sizes > _ONE_DECIBEL * fitted)
    level = sizes.max(where=is_off, initial=0) or sizes.min(where=sizes > 0, initial=sizes.max())
    return {"dynamic_range_db": 20 * math.log10(sizes.max() / level)} if level else {}


def _compute(outcome: Outcome) -> Measured:
    samples = outcome.task.problem.samples
    truth = outcome.truth.samples
    response = response_at(outcome.fit.model, samples)
    fitted = error_sizes(response - samples.values)
    if not math.isfinite(fitted.l2):
        raise FitError("the model's response is not finite at every sample")
    clean = fitted if samples is truth else error_sizes(response - truth.values)
    largest_clean = outcome.band_error.largest if outcome.band_error else clean.largest
    largest = max(fitted.largest, largest_clean) if outcome.band_error else fitted.largest
    return {
        "err_max": largest_clean if samples is truth else largest,
        "err_rms": fitted.rms,
        "err_l2": fitted.l2,
        "err_rms_clean": clean.rms,
        "err_max_clean": largest_clean,
        **_relative_error(outcome.task.problem.readings(outcome.task.floor), response),
        **_dynamic_range(response, truth.values),
    }


SAMPLE_ERRORS = Measure(
    (
        Quantity(
            "err_max", float, "Largest error over the peak; for a system, anywhere in the band", is_error=True
        ),
        Quantity("err_rms", float, "RMS error over the peak", is_error=True),
        Quantity("err_l2", float, "Root of the summed squared errors, over the peak", is_error=True),
        Quantity("err_rms_clean", float, "RMS error against the data before noise", is_error=True),
        Quantity("err_max_clean", float, "Largest error against the data before noise", is_error=True),
        Quantity("err_rel", float, "Largest relative error of a value, or of a port's Z or Y", is_error=True),
        Quantity(
            "n_left_out", int, "Samples of which err_rel leaves out a part, as the data do not determine it"
        ),
        Quantity(
            "dynamic_range_db", float, "Down to this far below the peak, every magnitude is within 1 dB"
        ),
    ),
    _compute,
)
