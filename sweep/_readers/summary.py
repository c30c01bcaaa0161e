"""How a data set was read, in plain values."""

from typing import Any

import numpy as np

from sweep._data import Data


def describe(data: Data) -> dict[str, Any]:
    """What `sweep inspect --json` prints. `data` must have been sampled."""
    samples, outputs, inputs = data.response.shape
    ends = [float(data.omega[0]), float(data.omega[-1])]
    summary: dict[str, Any] = {
        "name": data.name,
        "kind": "samples" if data.system is None else "state-space",
        "samples": samples,
        "band_hz": [_in_hertz(end) for end in ends],
        "band_rad_s": ends,
        "outputs": outputs,
        "inputs": inputs,
        "peak": data.peak,
        "real": ends[0] >= 0,
        "parameter": data.parameter or None,
        "z0": list(data.z0),
        "mixed_mode": list(data.mixed_mode),
        "first_sample": _sample(data, 0),
        "last_sample": _sample(data, -1),
    }
    if data.system is not None:
        summary["states"] = data.system.n_states
        summary["sparse"] = not isinstance(data.system.A, np.ndarray)
        summary["descriptor"] = data.system.E is not None
    return summary | {"notes": list(data.notes), "assumptions": list(data.assumptions)}


def _sample(data: Data, index: int) -> dict[str, Any]:
    matrix = data.response[index]
    return {
        "frequency_hz": _in_hertz(data.omega[index]),
        "real": matrix.real.tolist(),
        "imag": matrix.imag.tolist(),
    }


def _in_hertz(omega: float) -> float:
    """Fifteen digits hide the rounding of the trip through rad/s."""
    return float(f"{omega / (2 * np.pi):.15g}")
