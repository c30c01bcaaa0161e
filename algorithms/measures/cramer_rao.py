"""The error against the clean data, over the least that the added noise allows.

For Gaussian noise and a model with n real parameters that can match the truth, an unbiased estimate leaves on average
Σ |model − clean|² / σ² ≥ n / 2. That is the Cramér–Rao bound, and maximum likelihood attains it at low noise.
"""

import math

import numpy as np

from ..models.samples import response_at
from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    problem, model = outcome.task.problem, outcome.fit.model
    if problem.added is None or not model.is_rational:
        return {}
    count = model.n_unknowns * (1 if problem.samples.is_real else 2)
    if not count:
        return {}
    std = problem.added.std
    errors = response_at(model, problem.samples) - outcome.truth.samples.values
    whitened = errors[std > 0] / std[std > 0]
    return {"err_over_crb": math.sqrt(np.vdot(whitened, whitened).real / (count / 2))}


CRAMER_RAO = Measure(
    (
        Quantity(
            "err_over_crb",
            float,
            "Error against the data before noise, over the Cramér–Rao limit for a model of this size",
            is_error=True,
        ),
    ),
    _compute,
)
