"""What can make a simulation with a model diverge: instability, and a lack of passivity."""

import numpy as np

from sweep._algorithms.models.model import Model, StateSpaceModel
from sweep._data import Data

_ROUNDING = 1e-9
_RISK = "It can generate energy, and a transient simulation with it may diverge."


def hazards(model: Model, data: Data) -> list[str]:
    # An off-diagonal admittance or impedance may have any sign, but no entry of a passive S exceeds 1.
    has_passivity = data.parameter == "s" or (data.parameter in ("y", "z") and data.whole_network)
    if unstable := np.count_nonzero(model.poles.real >= 0):
        return [
            f"The model is unstable{', and so not passive' if has_passivity else ''}: {unstable} of its "
            f"{len(model.poles)} poles have Re s >= 0 (up to {model.poles.real.max():.3g} rad/s). "
            "Fit with a stable method, such as vf or stabaaa."
        ]
    if not has_passivity:
        return []
    from sweep._algorithms.passivity.certificate import passivity

    if data.parameter == "s":
        passive, gain = passivity(model)
        evidence = f"its gain reaches {gain:.10g}, above 1" if np.isfinite(gain) else "its gain is unbounded"
    else:
        scattering = _scattering_form(model._rescaled(1, 1 / data.sampled().peak))
        passive = passivity(scattering)[0] if scattering else False
        evidence = f"its {data.parameter.upper()} matrix is not positive real"
    if passive is None:
        return ["The model is too large to be proved passive, though no violation was found."]
    return [] if passive else [f"The model is not passive: {evidence}. {_RISK}"]


def _scattering_form(model: Model) -> Model | None:
    """S = 2 (I + H)⁻¹ − I, which is passive exactly when H is; None if H is active at infinite frequency."""
    if (P := model.proportional) is not None:
        # The term s P is lossless, and so can be left out, if P is Hermitian and not negative.
        slack = _ROUNDING * np.abs(P).max()
        if np.abs(P - P.conj().T).max() > slack or np.linalg.eigvalsh(P)[0] < -slack:
            return None
    A, B, C, D = model.state_space()
    if np.linalg.eigvalsh(D + D.conj().T)[0] < -_ROUNDING:
        return None
    identity = np.eye(len(D))
    M = np.linalg.inv(identity + D)
    return StateSpaceModel(A - B @ M @ C, B @ M, -2 * M @ C, 2 * M - identity)
