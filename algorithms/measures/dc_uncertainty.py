"""How well the data determine the response at 0 Hz, where every simulation starts."""

import numpy as np

from ..confidence.beyond_the_band import has_spare_samples, radius_below
from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    """It takes two linear fits, so it is made with the second fit, and for the models that simulators get."""
    task, model = outcome.task, outcome.fit.model
    problem = task.problem
    is_wanted = outcome.withheld is not None and (problem.network or task.method.presumes_blocking)
    is_estimate = task.method.takes_finishing and not model.is_interpolant and problem.system is None
    if not (is_wanted and is_estimate and model.is_real and has_spare_samples(model, problem.samples)):
        return {}
    radius = float(radius_below(model, problem.samples, np.zeros(1)).max())
    return {"dc_uncertainty": radius} if np.isfinite(radius) else {}


DC_UNCERTAINTY = Measure(
    (
        Quantity(
            "dc_uncertainty", float, "Radius of 95% confidence at 0 Hz, in the worst entry, over the peak"
        ),
    ),
    _compute,
)
