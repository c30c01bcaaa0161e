"""What can make a simulation with a model diverge: instability, and a lack of passivity."""

import numpy as np

from sweep._data.data_set import Data
from sweep._data.scaling import scaled_samples
from sweep._math.diagnosis.findings import findings_of
from sweep._math.models.model import Model
from sweep._math.passivity.constraints import constraint_of
from sweep._math.passivity.verification import PassivityCheck
from sweep._options.spelling import option

_RISK = "It can generate energy, and a transient simulation with it may diverge."


def hazards(model: Model, data: Data) -> list[str]:
    network = data.sampled().network if data.parameter else None
    constraint = constraint_of(network, model.D.shape) if network else None
    if unstable := np.count_nonzero(model.poles.real >= 0):
        return [
            f"The model is unstable{', and so not passive' if constraint else ''}: {unstable} of its "
            f"{len(model.poles)} poles have Re s >= 0 (up to {model.poles.real.max():.3g} rad/s). "
            + _cure_for_instability(data)
        ]
    if network is None or constraint is None:
        return []
    check = PassivityCheck(model.rescaled(1 / network.frequency, 1 / network.peak), constraint)
    if check.is_passive:
        return []
    if check.is_passive is None:
        return [f"The model is passive only to within its own rounding. {_cure()}"]
    if check.is_unbounded:
        return [
            f"The model is not passive: its term in s makes it active at high frequencies. {_RISK} {_cure()}"
        ]
    curve = check.excess_curve
    worst = network.describe_excess(curve.worst, float(curve.omega[curve.excess.argmax()]))
    bands = network.describe_bands(check.violated_bands())
    return [f"The model is not passive: {worst}. It is active in {bands}. {_RISK} {_cure()}"]


def _cure_for_instability(data: Data) -> str:
    if data.system is None:
        with np.errstate(all="ignore"):
            findings = findings_of(scaled_samples(data))
            if findings.is_not_causal and not findings.has_opposite_sign and len(findings.unstable_poles):
                return "The data are those of an unstable plant, which no stable model fits."
    return (
        f"If the system is stable, fit with a stable method, such as auto, and no negative {option('alpha')}."
    )


def _cure() -> str:
    return f"Repair it with `sweep export --passivity enforce`, or fit with {option('passivity', 'enforce')}."
