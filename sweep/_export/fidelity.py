"""The check before a file is written: what it holds, with its rounded numbers, must have the model's response.

All inputs are driven at once, with unrelated phases, at a few frequencies of the band.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from sweep._data.data_set import Data, hertz
from sweep._export.ports import mode_voltages
from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._math.errors import InputError
from sweep._math.models.model import Model
from sweep._options.spelling import option

if TYPE_CHECKING:
    from sweep._export.netlist import Pins

_LIMIT = 1e-6  # of the peak
_DISCRETE_LIMIT = 1e-3  # poles near z = 1 have few digits left, and an ordinary double integrator must pass
_FREQUENCIES = 6
_CANCELLING = (
    "The model's terms are far larger than their sum, so rounding them changes it. "
    "Fit with fewer poles, or with the method auto."
)


def _probes(data: Data) -> ComplexArray:
    omega = data.omega[data.omega != 0] if data.omega.any() else data.omega
    return 1j * np.unique(omega[np.linspace(0, len(omega) - 1, _FREQUENCIES).astype(int)])


def _drive(inputs: int) -> ComplexArray:
    return np.exp(1j * np.arange(inputs) ** 2)


def _require_match(
    s: ComplexArray, misses: RealArray, response: ComplexArray, data: Data, cure: str, limit: float = _LIMIT
) -> None:
    """`misses` are the errors at `s`, for inputs of size 1. At a pole there is nothing to compare."""
    sizes = np.abs(response).reshape(len(s), -1).max(axis=1)
    peak = 0.0 if data.system else data.peak  # sampling a system would take long
    is_finite = np.isfinite(sizes)
    shares = np.nan_to_num(misses / max(peak, sizes[is_finite].max(initial=1e-300)), nan=np.inf) * is_finite
    if (worst := np.nanmax(shares, initial=0)) > limit:
        raise InputError(
            f"Nothing was written, because the file would not be the model: at {hertz(s[np.nanargmax(shares)].imag)} "
            f"it would be off by {worst:.2g} times the peak, and {limit:g} is allowed. {cure}"
        )


@np.errstate(all="ignore")
def check_netlist(lines: Iterable[str], pins: "Pins", model: Model, data: Data, leeway: float = 0) -> None:
    """Raise InputError unless the voltages and currents at the pins obey the model.

    `leeway` is a relative deviation of which the user is told.
    """
    from sweep._export.nodal_analysis import Circuit  # slow to import

    s = _probes(data)
    response = model(s)
    ports = [pins.of_port(k + 1) for k in range(pins.ports)]
    peak = data.sampled().peak
    ohms = {"s": float(np.mean(data.z0 or 1)), "y": 1 / peak, "z": peak}[data.parameter]
    circuit = Circuit(lines, ports, [ohms] * len(ports))
    driven = _drive(len(ports)) / ohms
    at_pins = np.array([circuit.port_voltages(each, driven) for each in s])
    modes = mode_voltages(data, len(ports))
    volts = at_pins @ modes.T
    amperes = (driven - at_pins / ohms) @ np.linalg.inv(modes)
    if data.parameter == "s":
        z0 = np.array(data.z0)
        inputs, outputs = (volts + z0 * amperes) / np.sqrt(z0), (volts - z0 * amperes) / np.sqrt(z0)
    else:
        inputs, outputs = (volts, amperes) if data.parameter == "y" else (amperes, volts)
    misses = np.abs(outputs - np.einsum("koi,ki->ko", response, inputs)).max(axis=1)
    misses = misses / np.abs(inputs).max(axis=1) - leeway * np.abs(response).max(axis=(1, 2))
    _require_match(s, misses, response, data, _CANCELLING)


@np.errstate(all="ignore")
def check_matrices(held: Mapping[str, Array], model: Model, data: Data) -> None:
    """Raise InputError unless A, B, C and D have the model's response, or with `dt` that of its zero-order hold."""
    s = _probes(data)
    A = held["A"]
    if "dt" in held:
        seconds = float(held["dt"])
        points = np.expm1(s * seconds)  # z − 1, which keeps its digits at a high sample rate
        A = A - np.eye(len(A))
        response = _held_response(model, points, seconds)
        cure = (
            f"The sample time is so short that the poles round to 1. Give a longer {option('sample_time')}."
        )
        cure = cure if seconds * np.abs(model.poles).min(initial=np.inf) < _LIMIT else _CANCELLING
    else:
        points, response, cure = s, model.proper_part()(s), _CANCELLING
    limit = _DISCRETE_LIMIT if "dt" in held else _LIMIT
    drive = _drive(response.shape[2])
    outputs = _states(A, held["B"] @ drive, points) @ held["C"].T + held["D"] @ drive
    _require_match(s, np.abs(outputs - response @ drive).max(axis=1), response, data, cure, limit)


def _held_response(model: Model, points: ComplexArray, seconds: float) -> ComplexArray:
    """D + Σ Rₖ gₖ / (z − 1 − pₖ gₖ) at the points z − 1, where gₖ is the integral of exp(pₖ t) over one sample."""
    if (fractions := model.partial_fractions()) is None:
        from scipy.linalg import expm

        A, B, C, D = model.state_space()
        identity = np.eye(len(A))
        G = seconds * expm(np.block([[seconds * A, identity], [0 * A, 0 * A]]))[: len(A), len(A) :]
        return D + C @ np.linalg.solve(points[:, None, None] * identity - A @ G, (G @ B)[None])
    poles, residues = fractions
    integrals = np.where(poles == 0, seconds, np.expm1(poles * seconds) / poles)
    return model.D + np.tensordot(integrals / (points[:, None] - poles * integrals), residues, 1)


def _states(A: Array, b: ComplexArray, points: ComplexArray) -> ComplexArray:
    """(s I − A)⁻¹ b, with shape (points, states). Where the states couple only in pairs, it takes no factorization."""
    rows, columns = np.nonzero(A)
    rows, columns = rows[rows != columns], columns[rows != columns]
    own = np.arange(len(A))
    partner = own.copy()
    partner[rows], partner[columns] = columns, rows
    if not (np.array_equal(partner[rows], columns) and np.array_equal(partner[columns], rows)):
        return np.array([_solved(point * np.eye(len(A)) - A, b) for point in points])
    coupling = A[own, partner] * (partner != own)
    shifted = points[:, None] - A.diagonal()
    ratio = coupling / shifted[:, partner]
    return (b + ratio * b[partner]) / (shifted - ratio * coupling[partner])


def _solved(matrix: ComplexArray, b: ComplexArray) -> ComplexArray:
    try:
        return np.linalg.solve(matrix, b)
    except np.linalg.LinAlgError:  # a sample on a pole
        return np.full(len(b), complex(np.nan))
