"""The measures, in the order of their columns."""

from dataclasses import replace

from .cramer_rao import CRAMER_RAO
from .dc_uncertainty import DC_UNCERTAINTY
from .effort import EFFORT
from .h2_error import H2_ERROR
from .held_out_error import HELD_OUT_ERROR, second_fit
from .measure import Measured, Outcome
from .passivity import PASSIVITY_MEASURE
from .poles import POLES
from .reduced_part import REDUCED_PART
from .sample_errors import SAMPLE_ERRORS
from .simulation_error import SIMULATION_ERROR
from .verdict import VERDICT

MEASURES = (
    POLES,
    SAMPLE_ERRORS,
    HELD_OUT_ERROR,
    DC_UNCERTAINTY,
    H2_ERROR,
    CRAMER_RAO,
    SIMULATION_ERROR,
    PASSIVITY_MEASURE,
    EFFORT,
    REDUCED_PART,
    VERDICT,  # last, because it reads the others
)


def measure(outcome: Outcome) -> Measured:
    """The columns as they stand without a second fit."""
    for each in MEASURES:
        outcome.measured.update(each.compute(outcome))
    return outcome.measured


def measure_with_second_fit(outcome: Outcome) -> Measured:
    """All columns of an outcome that `measure` has seen."""
    outcome = replace(outcome, withheld=second_fit(outcome), measured=outcome.measured.copy())
    for each in (HELD_OUT_ERROR, DC_UNCERTAINTY, VERDICT):
        outcome.measured.update(each.compute(outcome))
    return outcome.measured
