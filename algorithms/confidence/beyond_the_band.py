"""How far an extrapolation may be off.

Noise says little about that, because the response may have poles that no sample shows. So the extrapolation is made
harder: the residues are fitted again without the samples at that end of the band. The radius is a multiple of the
change, plus the error that the model has there. It is an estimate and not a bound; docs/benchmarks.md tests it.
"""

import numpy as np

from ..arrays import BoolArray, RealArray
from ..finishing.kinds import operations_of
from ..fitting.noise import FEWEST_SPARE_EQUATIONS, rms_of_entries
from ..fitting.target import Target
from ..fitting.variance import running_median
from ..models.model import Model
from ..models.samples import Samples, response_at
from ..parameters import DEFAULT_TOL

_OF_THE_CHANGE = 3.0
# A loss that grows as √f, as by the skin effect, changes this many times more below the band than in its first octave.
_OF_THE_LOSS = 1 / (np.sqrt(2) - 1)
_EDGE_SAMPLES = 8
_TOP = 0.9  # of the band's end: the samples above it are left out
_MOST_LEFT_OUT = 0.25  # of the samples
_TREND_WIDTH = 15  # samples


def has_spare_samples(model: Model, samples: Samples) -> bool:
    """Without them the residual says nothing of the noise."""
    return 2 * samples.values.size >= model.n_unknowns + FEWEST_SPARE_EQUATIONS


def radius_below(model: Model, samples: Samples, omega: RealArray) -> RealArray:
    """At frequencies up to the first sample's, of shape (points, outputs, inputs). The gap to 0 Hz is doubled."""
    radius = np.broadcast_to(_error_at(model, samples, slice(_EDGE_SAMPLES)), (len(omega), *model.D.shape))
    if samples.omega[0] == 0:
        return radius
    count = _limited(samples.omega < 2 * samples.omega[0])
    # The change at the first sample is the error of an extrapolation over a gap as wide as that to 0 Hz.
    changes = _change_without(
        np.arange(len(samples.omega)) < count, model, samples, np.append(omega, samples.omega[0])
    )
    gains = np.linalg.norm(model(samples.s[0] * np.array([1, 2])), 2, axis=(1, 2))
    unseen = np.maximum(changes[-1], _OF_THE_LOSS * max(gains[0] - gains[1], 0))
    return radius + np.maximum(changes[:-1], unseen * (1 - np.sqrt(omega / samples.omega[0]))[:, None, None])


def radius_above(model: Model, samples: Samples, omega: RealArray) -> RealArray:
    """A resonance may lie anywhere above the band, so the radius also grows to the size of the last sample."""
    count = _limited(samples.omega > _TOP * samples.omega[-1])
    change = _change_without(np.arange(len(samples.omega))[::-1] < count, model, samples, omega)
    unseen = (1 - samples.omega[-1] / omega)[:, None, None] * np.abs(samples.values[-_EDGE_SAMPLES:]).max(
        axis=0
    )
    return _error_at(model, samples, slice(-_EDGE_SAMPLES, None)) + change + unseen


def _limited(wanted: BoolArray) -> int:
    """How many samples are left out."""
    return min(max(int(wanted.sum()), 2), int(_MOST_LEFT_OUT * len(wanted)))


def _error_at(model: Model, samples: Samples, edge: slice) -> RealArray:
    """That at the edge; or, up to the usual tolerance, a few times what the model may leave unfitted anywhere."""
    errors = np.abs(response_at(model, samples) - samples.values)
    return np.maximum(1.5 * errors[edge].max(axis=0), min(_OF_THE_CHANGE * errors.max(), DEFAULT_TOL))


def _change_without(left_out: BoolArray, model: Model, samples: Samples, omega: RealArray) -> RealArray:
    errors = rms_of_entries((response_at(model, samples) - samples.values).reshape(samples.columns.shape))
    errors = running_median(errors, _TREND_WIDTH) + 1e-15
    target = Target(samples, np.median(errors) / errors, model.proportional is not None)
    rms = target.rms_error(model)
    whole, part = (operations_of(model).refitted(each, rms) for each in (target, target.subset(~left_out)))
    return _OF_THE_CHANGE * np.abs(part(1j * omega) - whole(1j * omega))
