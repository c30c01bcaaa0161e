"""How a data set was read, in plain values."""

from typing import Any

import numpy as np

from sweep._data.data_set import Data, in_hertz
from sweep._math.models.samples import Samples
from sweep._math.numerics.matrix_stacks import asymmetry
from sweep._math.passivity.constraints import SLACK, constraint_of
from sweep._math.passivity.data_assessment import assess_data


def describe(data: Data) -> dict[str, Any]:
    """What `sweep inspect --json` prints. A large system is sampled only at its ends, and so has no peak."""
    samples, is_large = len(data.omega), data.is_dear_to_sample
    data = data.at_the_ends() if is_large else data.sampled()
    outputs, inputs = data.response.shape[1:]
    ends = [float(data.omega[0]), float(data.omega[-1])]
    summary: dict[str, Any] = {
        "name": data.name,
        "kind": "samples" if data.system is None else "state-space",
        "samples": samples,
        "band_hz": [in_hertz(end) for end in ends],
        "band_rad_s": ends,
        "outputs": outputs,
        "inputs": inputs,
        "peak": None if is_large else data.peak,
        "std_range": None if data.std is None else [float(data.std.min()), float(data.std.max())],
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
    summary |= {} if is_large else _as_network(data)
    summary |= data.record_facts | ({"hold": data.hold} if data.hold else {})
    return summary | {"notes": list(data.notes), "assumptions": list(data.assumptions)}


def _as_network(data: Data) -> dict[str, Any]:
    """Errors are relative to the peak, as those of a fit are."""
    network, values = data.network, data.response
    constraint = constraint_of(network, values.shape) if network else None
    if network is None or constraint is None or values.shape[1] != values.shape[2]:
        return {}
    assessment = assess_data(Samples(data.omega, values / network.peak), constraint)
    excess = assessment.worst_excess * network.peak
    name, worst = ("largest_gain", 1 + excess) if network.parameter == "s" else ("least_real_part", -excess)
    verdict = "passive" if assessment.worst_excess <= SLACK else "passive to within measurement error"
    return {
        name: worst,
        f"{name}_hz": in_hertz(assessment.worst_omega),
        "reciprocity_error": asymmetry(values) / network.peak,
        "least_passive_err_rms": assessment.least_rms_error,
        "least_passive_err_max": assessment.least_largest_error,
        "passivity": verdict if assessment.is_passive else "active",
    }


def _sample(data: Data, index: int) -> dict[str, Any]:
    matrix = data.response[index]
    return {
        "frequency_hz": in_hertz(data.omega[index]),
        "real": matrix.real.tolist(),
        "imag": matrix.imag.tolist(),
    }
