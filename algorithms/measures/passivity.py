"""Whether the model of a network can generate energy."""

from typing import Any

from ..passivity.certificate import passivity
from .measure import Measure, Outcome, Quantity


def _compute(outcome: Outcome) -> dict[str, Any]:
    network = outcome.truth.network
    if network is None or network.parameter != "s":
        return {}
    passive, gain = passivity(outcome.fit.model._rescaled(1.0, network.peak))
    return {"worst_gain": gain} | ({} if passive is None else {"passive": passive})


PASSIVITY = Measure(
    (
        Quantity("passive", bool, "The scattering model is stable and its gain never exceeds 1"),
        Quantity("worst_gain", float, "Largest singular value of the scattering model at any frequency"),
    ),
    _compute,
)
