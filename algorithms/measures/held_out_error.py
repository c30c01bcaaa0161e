"""The error of the same procedure on samples that it is not given."""

from dataclasses import replace
from typing import Any

from ..arrays import Array, ComplexArray
from ..fitting.holdout import held_out
from ..memoization import memoized
from ..models.samples import Samples
from ..procedure import carry_out
from ..supervision import should_stop
from .measure import Measure, Outcome, Quantity
from .sample_errors import error_sizes


@memoized
def _split(samples: Samples, share: float) -> tuple[Samples, Array]:
    held = held_out(len(samples.omega), share)
    return Samples(samples.omega[~held], samples.values[~held]), held


def _compute(outcome: Outcome) -> dict[str, Any]:
    task, samples = outcome.task, outcome.task.problem.samples
    training, held = _split(samples, outcome.held_out_share)
    if not held.any() or should_stop():
        return {}
    predicted: ComplexArray
    if shift_without := outcome.fit.shift_without:
        predicted = outcome.fit.model(samples.s[held]) + shift_without(held)
    else:
        second, _ = carry_out(replace(task, problem=replace(task.problem, samples=training)))
        predicted = second.model(samples.s[held])
    return {"err_holdout": error_sizes(predicted - samples.values[held]).rms}


HELD_OUT_ERROR = Measure(
    (
        Quantity(
            "err_holdout", float, "RMS error of a second fit on the samples left out of it", is_error=True
        ),
    ),
    _compute,
)
