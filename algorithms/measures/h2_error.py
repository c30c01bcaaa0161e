"""The H2 error against the system that the samples came from."""

from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    in_band = outcome.band_error
    return {**_over_all_frequencies(outcome), "err_h2_band": in_band.h2} if in_band else {}


def _over_all_frequencies(outcome: Outcome) -> Measured:
    system, method = outcome.truth.system, outcome.task.method
    if system is None or not outcome.fit.model.is_rational:
        return {}
    from ..systems.h2 import h2_error, has_h2_norm  # slow to import

    if not (has_h2_norm(system) or (method.needs_system and method.is_built_in)):
        return {}
    error = h2_error(system, outcome.fit.reduced_part)
    return {} if error is None else {"err_h2": error}


H2_ERROR = Measure(
    (
        Quantity("err_h2", float, "Relative H2 error (L2 if the model is unstable)", is_error=True),
        Quantity("err_h2_band", float, "Relative H2 error within the band", is_error=True),
    ),
    _compute,
)
