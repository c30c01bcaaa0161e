"""The columns that say whether the model of a network can generate energy (see `passivity.verification`)."""

from ..passivity.constraints import SLACK, BoundedGain, constraint_of
from ..passivity.verification import passivity_check
from .measure import Measure, Measured, Outcome, Quantity


def _compute(outcome: Outcome) -> Measured:
    network = outcome.truth.network
    model = outcome.fit.model
    constraint = constraint_of(network, model.D.shape) if network else None
    if network is None or constraint is None:
        return {}
    check = passivity_check(model, constraint)
    measured: Measured = {}
    if check.is_passive is not None:
        measured["passive"] = check.is_passive
    if isinstance(constraint, BoundedGain):
        measured["worst_gain"] = (constraint.bound + check.worst_excess) * network.peak
    if check.worst_excess > SLACK:
        measured["violated_bands"] = network.describe_bands(check.violated_bands())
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
