"""The error of the same procedure on samples that it is not given."""

from dataclasses import replace

from ..arrays import Array
from ..contract import Task
from ..fitting.holdout import held_out
from ..memoization import memoized
from ..models.samples import Samples
from ..procedure import carry_out
from ..supervision import should_stop
from .measure import Measure, Measured, Outcome, Quantity, Withheld
from .sample_errors import error_sizes


@memoized
def _split(samples: Samples, share: float) -> tuple[Samples, Array]:
    held = held_out(len(samples.omega), share)
    return samples.at(~held), held


def second_fit(outcome: Outcome) -> Withheld | None:
    """None if there is no sample to leave out, or no time."""
    task = outcome.task
    samples = task.problem.samples
    training, held = _split(samples, outcome.held_out_share)
    if not held.any() or should_stop():
        return None
    if shift_without := outcome.fit.shift_without:
        return Withheld(held, outcome.fit.model(samples.s[held]) + shift_without(held))
    method = replace(task.method, takes_more_samples=False)
    second, _ = carry_out(Task(method, replace(task.problem, samples=training), task.values))
    return Withheld(held, second.model(samples.s[held]))


def _compute(outcome: Outcome) -> Measured:
    if outcome.withheld is None:
        return {}
    samples = outcome.task.problem.samples
    held, predicted = outcome.withheld
    values = samples.values[held]
    # The second fit can be luckier than the first, as in an enforcement. The column speaks for the stored model.
    own = error_sizes(outcome.fit.model(samples.s[held]) - values).rms
    return {"err_holdout": max(error_sizes(predicted - values).rms, own)}


HELD_OUT_ERROR = Measure(
    (
        Quantity(
            "err_holdout",
            float,
            "RMS error on the samples left out of a second fit: of that, or of the model if larger",
            is_error=True,
        ),
    ),
    _compute,
)
