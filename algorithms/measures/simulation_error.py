"""The error of simulating a second time record."""

from ..models.validation import nearest_output, simulation_errors
from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    if (record := outcome.task.problem.validation) is None:
        return {}
    simulated = nearest_output(outcome.fit.model, record)
    return {"err_simulation": float(simulation_errors(record.y, simulated).mean())}


SIMULATION_ERROR = Measure(
    (
        Quantity(
            "err_simulation",
            float,
            "RMS error of simulating the validation record, over each output's standard deviation",
            is_error=True,
        ),
    ),
    _compute,
)
