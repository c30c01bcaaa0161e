"""A model of S-, Y- or Z-parameters as a SPICE subcircuit of linear elements.

Every input, state and output of x' = A x + B u, y = C x + D u + P u' is the voltage of a node, and every
nonzero coefficient is a controlled current into one. The ports tie u and y to the pins.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._algorithms.errors import InputError
from sweep._algorithms.models.model import Model
from sweep._data import Data
from sweep._export.ports import count_ports, heading


def check(data: Data) -> None:
    if not data.parameter:
        raise InputError(
            f"A SPICE subcircuit needs S-, Y- or Z-parameters, and {data.name} is not known to hold them. "
            "Fit a Touchstone file, or export to .npz, .mat or .json."
        )
    if not data.whole_network:
        raise InputError(
            f"A SPICE subcircuit needs the whole network, and {data.name} is one entry of it. "
            "Fit without --entry, or export to .npz, .mat or .json."
        )
    ports = count_ports(data, "SPICE")
    if data.parameter == "s" and len(data.z0) != ports:
        raise InputError(
            f"A SPICE subcircuit needs a real, constant reference impedance at each port, and {data.name} "
            "has none. Renormalize the data, or export to .npz, .mat or .json."
        )


def netlist(model: Model, data: Data, name: str, warnings: Sequence[str]) -> str:
    A, B, C, D = model.state_space()
    P = np.zeros(D.shape) if model.proportional is None else model.proportional
    if any(matrix.imag.any() for matrix in (A, B, C, D, P)):
        raise InputError("This model is complex, so no circuit has its response. Export to .npz instead.")
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    name = name if name[:1].isalpha() else f"model_{name}"
    # Node voltages near 1 V keep the simulator's absolute tolerances from mattering.
    level = 1.0 if data.parameter == "s" else data.sampled().peak
    top = float(data.omega[-1])
    capacitance, A, B, C = _normalized(A.real, B.real, C.real, top)
    lines = [
        *(f"* {line}" for line in heading(model, data, warnings)),
        f"* {data.parameter.upper()}-parameters. Port k lies between pin pk and ground.",
        f".subckt {name} {' '.join(f'p{k}' for k in range(1, len(D) + 1))}",
        *(line for k in range(1, len(D) + 1) for line in _port(k, data, level)),
        "* States",
        *_states(capacitance, A),
        *_couplings("x", "u", B),
        "* Outputs",
        *_couplings("y", "x", C / level),
        *_couplings("y", "u", D.real / level),
        *_derivatives(P.real / level, top),
        f".ends {name}",
    ]
    return "\n".join(lines) + "\n"


def _normalized(A: Array, B: Array, C: Array, top: float) -> tuple[Array, Array, Array, Array]:
    """Capacitances c and matrices of c x' = A x + B u whose largest entry, in each coupled block, is 1."""
    from scipy.sparse.csgraph import connected_components

    count, block = connected_components(A != 0, directed=False)
    rate, drive = np.ones(len(A)), np.ones(len(A))
    for members in (block == k for k in range(count)):
        rate[members] = np.abs(A[members]).max() or top
        drive[members] = np.abs(B[members]).max() or 1.0
    return 1 / rate, A / rate[:, None], B / drive[:, None], C * (drive / rate)


def _inject(node: str, control: str, gain: float) -> str:
    return f"G{node}_{control} 0 {node} {control} 0 {float(gain)!r}"


def _couplings(nodes: str, controls: str, gains: Array) -> Iterator[str]:
    for i, j in zip(*np.nonzero(gains), strict=True):
        yield _inject(f"{nodes}{i + 1}", f"{controls}{j + 1}", gains[i, j])


def _states(capacitance: Array, A: Array) -> Iterator[str]:
    # Damping is a resistor, which also gives the node the path to ground that simulators ask for.
    damping = np.where(np.diag(A) < -1e-100, -np.diag(A), 0.0)
    for k, (farads, siemens) in enumerate(zip(capacitance.tolist(), damping.tolist(), strict=True), 1):
        yield f"Cx{k} x{k} 0 {farads!r}"
        if siemens:
            yield f"Rx{k} x{k} 0 {1 / siemens!r}"
    yield from _couplings("x", "x", A + np.diag(damping))


def _derivatives(P: Array, top: float) -> Iterator[str]:
    """The term s P: an inductor that carries u has its derivative across it."""
    for k in np.flatnonzero(P.any(axis=0)) + 1:
        yield f"Ld{k} d{k} 0 {1 / top!r}"
        yield _inject(f"d{k}", f"u{k}", 1)
    yield from _couplings("y", "d", P * top)


def _port(k: int, data: Data, level: float) -> Iterator[str]:
    pin, u, y = f"p{k}", f"u{k}", f"y{k}"
    yield f"* Port {k}"
    yield f"R{u} {u} 0 1"
    yield f"R{y} {y} 0 1"
    if data.parameter == "s":
        # u and y are the waves (V ± z0 I) / (2 √z0), so u = V / √z0 − y and I = V / z0 − 2 y / √z0.
        ohms = float(data.z0[k - 1])
        yield f"R{pin} {pin} 0 {ohms!r}"
        yield _inject(pin, y, 2 / math.sqrt(ohms))
        yield _inject(u, pin, 1 / math.sqrt(ohms))
        yield _inject(u, y, -1)
    elif data.parameter == "y":
        yield _inject(u, pin, 1)
        yield _inject(pin, y, -level)
    else:
        yield f"V{pin} {pin} m{k} 0"
        yield f"F{u} 0 {u} V{pin} {level!r}"
        yield f"E{pin} m{k} 0 {y} 0 1"
