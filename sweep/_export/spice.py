"""A model of S-, Y- or Z-parameters as a SPICE subcircuit of linear elements.

Every input, state and output of x' = A x + B u, y = C x + D u + P u' is the voltage of a node, and every
nonzero coefficient is a controlled current into one. The ports tie u and y to the pins.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from sweep._algorithms.arrays import Array, RealArray
from sweep._algorithms.errors import InputError
from sweep._data import Data
from sweep._export.formats import GENERAL_EXTENSIONS, Export, Writer
from sweep._export.ports import count_ports, heading, mode_voltages

# Simulators take these for the ground node or for a keyword, wherever they stand.
_RESERVED = ("gnd", "ground", "params", "temper", "time", "hertz")


def _check(data: Data, path: Path) -> None:
    if not data.parameter:
        raise InputError(
            f"A SPICE subcircuit needs S-, Y- or Z-parameters, and {data.name} is not known to hold them. "
            f"Fit a Touchstone file, or export to {GENERAL_EXTENSIONS}."
        )
    if not data.whole_network:
        raise InputError(
            f"A SPICE subcircuit needs the whole network, and {data.name} is one entry of it. "
            f"Fit without --entry, or export to {GENERAL_EXTENSIONS}."
        )
    ports = count_ports(data, "SPICE")
    if data.parameter == "s" and len(data.z0) != ports:
        raise InputError(
            f"A SPICE subcircuit needs a real, constant reference impedance at each port, and {data.name} "
            f"has none. Renormalize the data, or export to {GENERAL_EXTENSIONS}."
        )


def _name(path: Path) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)
    return name if name[:1].isalpha() and name.lower() not in _RESERVED else f"model_{name}"


def _caveats(data: Data, path: Path) -> list[str]:
    if path.stem.lower() not in _RESERVED:
        return []
    return [f"SPICE reserves the name {path.stem}, so the subcircuit is called {_name(path)}."]


def _lines(export: Export) -> Iterator[str]:
    model, data, name = export.model, export.data, _name(export.path)
    A, B, C, D = model.sparse_state_space()
    P = np.zeros(D.shape) if model.proportional is None else model.proportional
    if any(matrix.imag.any() for matrix in (A.data, B, C, D, P)):
        raise InputError(
            f"This model is complex, so no circuit has its response. Export to {GENERAL_EXTENSIONS}."
        )
    # Node voltages near 1 V keep the simulator's absolute tolerances from mattering.
    level = 1.0 if data.parameter == "s" else data.sampled().peak
    top = float(data.omega[-1])
    rate, drive = _block_sizes(A.real, B.real, top)
    modes = f" The model's rows are the modes {' '.join(data.mixed_mode)}." if data.mixed_mode else ""
    yield from (f"* {line}" for line in heading(export))
    yield f"* {data.parameter.upper()}-parameters. Port k lies between pin pk and ground.{modes}"
    yield f".subckt {name} {' '.join(f'p{k}' for k in range(1, len(D) + 1))}"
    yield "* Ports"
    yield from _ports(data, mode_voltages(data, len(D)), level)
    yield "* States"
    yield from _states(1 / rate, sparse.diags_array(1 / rate) @ A.real)
    yield from _couplings("x", "u", B.real / drive[:, None])
    yield "* Outputs"
    yield from _couplings("y", "x", C.real * (drive / rate) / level)
    yield from _couplings("y", "u", D.real / level)
    yield from _derivatives(P.real / level, top)
    yield f".ends {name}"


def _block_sizes(A: Any, B: Array, top: float) -> tuple[RealArray, RealArray]:
    """For each state, the largest entries of A and of B in its coupled block. Dividing by them normalizes it."""
    from scipy.sparse.csgraph import connected_components

    count, block = connected_components(A != 0, directed=False)
    rates, drives, entries = np.zeros(count), np.zeros(count), A.tocoo()
    np.maximum.at(rates, block[entries.row], np.abs(entries.data))
    np.maximum.at(drives, block, np.abs(B).max(axis=1))
    return np.where(rates > 0, rates, top)[block], np.where(drives > 0, drives, 1.0)[block]


def _inject(node: str, control: str, gain: float) -> str:
    return f"G{node}_{control} 0 {node} {control} 0 {float(gain)!r}"


def _couplings(nodes: str, controls: str, gains: Any) -> Iterator[str]:
    entries = sparse.coo_array(gains)
    for i, j, gain in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        if gain:
            yield _inject(f"{nodes}{i + 1}", f"{controls}{j + 1}", gain)


def _states(capacitance: Array, A: Any) -> Iterator[str]:
    # Damping is a resistor, which also gives the node the path to ground that simulators ask for.
    damping = np.where(A.diagonal() < -1e-100, -A.diagonal(), 0.0)
    for k, (farads, siemens) in enumerate(zip(capacitance.tolist(), damping.tolist(), strict=True), 1):
        yield f"Cx{k} x{k} 0 {farads!r}"
        if siemens:
            yield f"Rx{k} x{k} 0 {1 / siemens!r}"
    yield from _couplings("x", "x", A + sparse.diags_array(damping))


def _derivatives(P: Array, top: float) -> Iterator[str]:
    """The term s P: an inductor that carries u has its derivative across it."""
    for k in np.flatnonzero(P.any(axis=0)) + 1:
        yield f"Ld{k} d{k} 0 {1 / top!r}"
        yield _inject(f"d{k}", f"u{k}", 1)
    yield from _couplings("y", "d", P * top)


def _ports(data: Data, modes: RealArray, level: float) -> Iterator[str]:
    """The model's own voltages are V = `modes` (pin voltages), and the pin currents are `modes`ᵀ I."""
    numbers = range(1, len(modes) + 1)
    yield from (f"R{node}{k} {node}{k} 0 1" for k in numbers for node in "uy")
    if data.parameter == "s":
        # u and y are the waves (V ± z0 I) / (2 √z0), so u = V / √z0 − y and I = V / z0 − 2 y / √z0.
        scaled = modes / np.sqrt(data.z0)[:, None]
        conductances = modes.T @ (modes / np.array(data.z0)[:, None])
        yield from (f"Rp{k} p{k} 0 {1 / float(conductances[k - 1, k - 1])!r}" for k in numbers)
        yield from _couplings("p", "p", np.diag(conductances.diagonal()) - conductances)
        yield from _couplings("p", "y", 2 * scaled.T)
        yield from _couplings("u", "p", scaled)
        yield from _couplings("u", "y", -np.eye(len(modes)))
    elif data.parameter == "y":
        yield from _couplings("u", "p", modes)
        yield from _couplings("p", "y", -level * modes.T)
    else:
        # Node vk holds the voltage of pin k, and the source Vpk senses its current.
        inverse = np.linalg.inv(modes)
        for k in numbers:
            yield from (f"Rv{k} v{k} 0 1", f"Vp{k} p{k} m{k} 0", f"Ep{k} m{k} 0 v{k} 0 1")
        yield from _couplings("v", "y", inverse)
        for pin, row in np.argwhere(inverse).tolist():
            yield f"Fu{row + 1}_{pin + 1} 0 u{row + 1} Vp{pin + 1} {level * float(inverse[pin, row])!r}"


def _write(export: Export, file: BinaryIO) -> None:
    file.writelines(f"{line}\n".encode("ascii") for line in _lines(export))


SPICE = Writer(_write, _check, _caveats)
