"""Whether samples are those of a passive network, to within the error of a measurement."""

import math
from typing import NamedTuple

import numpy as np

from ..memoization import memoized
from ..models.samples import Samples
from ..numerics.matrix_stacks import in_blocks
from .constraints import BoundedGain, Constraint

# Calibration leaves errors of up to about these, at the worst frequency and on average. More is taken for gain.
_WORST_CALIBRATION, _USUAL_CALIBRATION = 0.02, 0.005
_MOST_NOISE = 0.08  # of the peak; rougher data may as well be undersampled
_DIFFERENCES = 4


class DataAssessment(NamedTuple):
    """In the scaled plane."""

    worst_excess: float
    worst_omega: float
    least_rms_error: float  # that a passive model can have
    least_largest_error: float
    is_passive: bool


def _noise(samples: Samples) -> float:
    """The RMS of white noise in an entry, from differences so high that a smooth response leaves little."""
    if len(samples.omega) < 4 * _DIFFERENCES:
        return 0.0
    squares = np.mean(np.abs(np.diff(samples.columns, _DIFFERENCES, axis=0)) ** 2, axis=1)
    return min(float(np.sqrt(np.median(squares) / math.comb(2 * _DIFFERENCES, _DIFFERENCES))), _MOST_NOISE)


@memoized
def assess_data(samples: Samples, constraint: Constraint) -> DataAssessment:
    values, ports = samples.values, samples.values.shape[-1]
    excesses = in_blocks(
        lambda block: constraint.excess_of(np.linalg.eigvalsh(constraint.form(block))), values
    )
    worst, over = excesses[:, -1], np.maximum(excesses, 0)
    # An error of an admittance is relative to the admittance.
    sizes = constraint.bound if isinstance(constraint, BoundedGain) else np.linalg.norm(values, axis=(1, 2))
    beyond_noise = np.maximum(worst - (3.5 + math.sqrt(2 * ports)) * _noise(samples) - 1e-6, 0) / (
        sizes + 1e-300
    )
    distances = np.linalg.norm(over, axis=1)
    return DataAssessment(
        float(worst.max()),
        float(samples.omega[worst.argmax()]),
        float(np.sqrt(np.sum(distances**2) / values.size)),
        float(distances.max() / np.sqrt(values[0].size)),
        bool(beyond_noise.max() <= _WORST_CALIBRATION and beyond_noise.mean() <= _USUAL_CALIBRATION),
    )
