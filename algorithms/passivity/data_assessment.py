"""Whether samples are those of a passive network, to within the error of a measurement.

If e_k is the excess of the k-th singular value or eigenvalue of a sample, the sample's Frobenius distance from the
passive matrices is √(Σ max(e_k, 0)²) (see `constraints`). No passive model can come nearer to it.

Reference: P. Triverio et al., "Stability, causality, and passivity in electrical interconnect models", IEEE Trans.
Advanced Packaging 30(4), 2007.
"""

import math
from typing import NamedTuple

import numpy as np

from ..fitting.noise import noise_of, rms_of_entries
from ..memoization import memoized
from ..models.samples import Samples
from ..numerics.matrix_stacks import in_blocks
from .constraints import BoundedGain, Constraint

# Calibration leaves errors of up to about these, at the worst frequency and on average. More is taken for gain.
_WORST_CALIBRATION = 0.02
_USUAL_CALIBRATION = 0.005
_MOST_NOISE = 0.08  # of the peak; rougher data may as well be undersampled


class DataAssessment(NamedTuple):
    """In the scaled units."""

    worst_excess: float
    worst_omega: float
    least_rms_error: float  # that a passive model can have
    least_largest_error: float
    is_passive: bool


@memoized
def assess_data(samples: Samples, constraint: Constraint) -> DataAssessment:
    """Judge whether the excess of the samples can be put down to noise and calibration.

    Parameters
    ----------
    samples : Samples
        With values of shape (samples, outputs, inputs).
    constraint : Constraint
        What passivity asks of them.
    """
    values = samples.values
    ports = values.shape[-1]
    excesses = in_blocks(
        lambda block: constraint.excess_of(np.linalg.eigvalsh(constraint.form(block))), values
    )
    worst = excesses[:, -1]
    # An error of an admittance is relative to the admittance.
    sizes = constraint.bound if isinstance(constraint, BoundedGain) else np.linalg.norm(values, axis=(1, 2))
    # Noise raises the largest eigenvalue by about √(2 ports) times its RMS; 3.5 more covers the worst sample.
    noise = np.minimum(rms_of_entries(noise_of(samples).level), _MOST_NOISE)
    from_noise = (3.5 + math.sqrt(2 * ports)) * noise
    beyond_noise = np.maximum(worst - from_noise - 1e-6, 0) / (sizes + 1e-300)  # 1e-6 is a file's rounding
    distances = np.linalg.norm(np.maximum(excesses, 0), axis=1)
    return DataAssessment(
        float(worst.max()),
        float(samples.omega[worst.argmax()]),
        float(np.sqrt(np.sum(distances**2) / values.size)),
        float(distances.max() / np.sqrt(values[0].size)),
        bool(beyond_noise.max() <= _WORST_CALIBRATION and beyond_noise.mean() <= _USUAL_CALIBRATION),
    )
