"""The measures, in the order of their columns."""

from .effort import EFFORT
from .h2_error import H2_ERROR
from .held_out_error import HELD_OUT_ERROR
from .passivity import PASSIVITY_MEASURE
from .poles import POLES
from .reduced_part import REDUCED_PART
from .sample_errors import SAMPLE_ERRORS

MEASURES = (
    POLES,
    SAMPLE_ERRORS,
    HELD_OUT_ERROR,
    H2_ERROR,
    PASSIVITY_MEASURE,
    EFFORT,
    REDUCED_PART,
)
