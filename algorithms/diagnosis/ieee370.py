"""The initial quality metrics of IEEE Std 370-2020 for S-parameters, in percent.

They agree with scikit-rf's `IEEEP370_FD_QM`, which loops over every value in Python and refuses a one-port.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, RealArray

_PASSIVE_GAIN = 1.00001
_RECIPROCAL = 1e-6
_WHOLE_SAMPLE = 0.1  # a violation of this size costs as much as one sample is worth
# Each grade holds above its limit.
_CAUSALITY_GRADES = {"good": 80.0, "acceptable": 50.0, "inconclusive": 20.0}
_OTHER_GRADES = {"good": 99.9, "acceptable": 99.0, "inconclusive": 80.0}


class Metric(NamedTuple):
    percent: float
    grade: str


def quality_metrics(scattering: ComplexArray) -> dict[str, Metric]:
    """Causality (CQMi), passivity (PQMi) and reciprocity (RQMi) of values of shape (samples, ports, ports)."""
    ports = scattering.shape[1]
    gains = np.linalg.norm(scattering, 2, axis=(1, 2))
    metrics = {
        "causality": _graded(_percent_clockwise(scattering), _CAUSALITY_GRADES),
        "passivity": _graded(_percent_within(gains, _PASSIVE_GAIN), _OTHER_GRADES),
    }
    if ports > 1:
        asymmetry = np.abs(scattering - scattering.swapaxes(1, 2)).sum(axis=(1, 2)) / (ports * (ports - 1))
        metrics["reciprocity"] = _graded(_percent_within(asymmetry, _RECIPROCAL), _OTHER_GRADES)
    return metrics


def clockwise_turns(values: ComplexArray) -> RealArray:
    """The cross product of each two successive chords of every entry's curve, positive for a clockwise turn."""
    chords = np.diff(values, axis=0)
    return chords[1:].real * chords[:-1].imag - chords[1:].imag * chords[:-1].real


def _percent_clockwise(values: ComplexArray) -> float:
    """Of the worst entry. One that does not turn has 100."""
    turns = clockwise_turns(values)
    total = np.abs(turns).sum(axis=0)
    shares = np.divide(turns.clip(min=0).sum(axis=0), total, out=np.ones_like(total), where=total > 0)
    return 100 * float(shares.min())


def _percent_within(figures: RealArray, limit: float) -> float:
    return 100 * max(0.0, 1 - float(np.mean((figures - limit).clip(min=0))) / _WHOLE_SAMPLE)


def _graded(percent: float, grades: dict[str, float]) -> Metric:
    return Metric(percent, next((grade for grade, limit in grades.items() if percent > limit), "poor"))
