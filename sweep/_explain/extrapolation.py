"""What a network's model gives at 0 Hz, where its data have no sample and every simulation starts."""

import numpy as np

from sweep._data.data_set import Data, hertz
from sweep._math.models.model import Model
from sweep._options.spelling import option

_MOST_LISTED = 4
_UNITS = {"s": "", "y": " S", "z": " ohm"}
_UNDETERMINED = 0.05  # of the peak


def dc_sentence(model: Model, data: Data, dc_uncertainty: float) -> str:
    """Empty if nothing is extrapolated. `dc_uncertainty` is over the peak, and NaN if it is not known."""
    if not data.parameter or data.system is not None or data.omega[0] <= 0:
        return ""
    with np.errstate(all="ignore"):
        values = model(0)[0].real
    outputs, inputs = values.shape
    unit = _UNITS[data.parameter]
    entries = [(i, j) for j in range(inputs) for i in range(outputs)][:_MOST_LISTED]
    names = [
        f"{data.parameter.upper()}{i + 1}{j + 1}" if data.whole_network else "the value" for i, j in entries
    ]
    listed = ", ".join(
        f"{name} = {values[entry]:.4g}{unit}" for name, entry in zip(names, entries, strict=True)
    )
    more = ", ..." if values.size > _MOST_LISTED else ""
    radius = f"+/- {dc_uncertainty * data.peak:.2g}{unit}" if np.isfinite(dc_uncertainty) else "not known"
    doubt = "The data do not determine that. " if dc_uncertainty > _UNDETERMINED else ""
    return (
        f"At 0 Hz the model is extrapolated from {hertz(data.omega[0])}: {listed}{more} (dc_uncertainty: {radius}). "
        f"{doubt}{option('dc_value')} sets it."
    )
