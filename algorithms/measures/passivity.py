"""Whether the model of a network can generate energy."""

from typing import Any

from ..passivity.constraints import SLACK, BoundedGain, constraint_of
from ..passivity.verification import passivity_check
from .measure import Measure, Outcome, Quantity


def _compute(outcome: Outcome) -> dict[str, Any]:
    network, model = outcome.truth.network, outcome.fit.model
    constraint = constraint_of(network, model.D.shape) if network else None
    if network is None or constraint is None:
        return {}
    inspection, measured = passivity_check(model, constraint), dict[str, Any]()
    if inspection.is_passive is not None:
        measured["passive"] = inspection.is_passive
    if isinstance(constraint, BoundedGain):
        measured["worst_gain"] = (constraint.bound + inspection.worst_excess) * network.peak
    if inspection.worst_excess > SLACK:
        measured["violated_bands"] = network.describe_bands(inspection.violated_bands())
    if outcome.fit.passivity_cost is not None:
        measured["passivity_cost"] = outcome.fit.passivity_cost
    return measured


PASSIVITY_MEASURE = Measure(
    (
        Quantity("passive", bool, "The model of a network is stable and generates energy at no frequency"),
        Quantity("worst_gain", float, "Largest singular value of the scattering model at any frequency"),
        Quantity("violated_bands", str, "Where the model generates energy"),
        Quantity(
            "passivity_cost", float, "RMS error after passivity was enforced, over that before", is_error=True
        ),
    ),
    _compute,
)
