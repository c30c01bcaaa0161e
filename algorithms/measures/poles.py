"""Where the poles are."""

import math

import numpy as np

from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    model = outcome.fit.model
    poles = model.poles
    rightmost = float(poles[poles.real.argmax()].real) if len(poles) else math.nan
    # A kept pole on the axis may be computed a rounding error to the left of it.
    keeps_unstable = outcome.fit.kept_states > 0
    inside = np.count_nonzero(outcome.task.problem.region.contains(poles))
    return {
        "n_poles": len(poles),
        "n_states": model.n_states,
        "n_delays": len(model.delays),
        "stable": not (keeps_unstable or rightmost >= 0),
        "in_region": not keeps_unstable and bool(inside == len(poles)),
        "max_real_pole": rightmost,
    }


POLES = Measure(
    (
        Quantity("n_poles", int, "Number of poles of the model"),
        Quantity("n_delays", int, "Number of distinct delays of the model"),
        Quantity("stable", bool, "Every pole has a negative real part"),
        Quantity("in_region", bool, "Every pole is inside the trial's region"),
        Quantity("max_real_pole", float, "Largest real part of a pole, in the scaled plane"),
        Quantity("n_states", int, "Number of states of the exported matrices or netlist"),
    ),
    _compute,
)
