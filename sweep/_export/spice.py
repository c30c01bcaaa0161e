"""A model of S-, Y- or Z-parameters as a noiseless SPICE subcircuit of linear elements.

Every input, state and output of x' = A x + B u, y = C x + D u + P u' is the voltage of a node, and every
nonzero coefficient is a controlled current into one. The ports tie u and y to the pins.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from scipy import sparse

from sweep._data.data_set import Data
from sweep._explain.transient import netlist_notes
from sweep._export.delay_lines import delay_lines
from sweep._export.fidelity import check_netlist
from sweep._export.formats import GENERAL_EXTENSIONS, Export, Writer
from sweep._export.netlist import (
    Pins,
    conductance,
    couplings,
    inject,
    leak,
    name_caveats,
    subcircuit,
    write_lines,
)
from sweep._export.ports import count_ports, mode_voltages
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._options.spelling import option

_LARGEST_GAIN = 100.0
_LEAST_SIEMENS = 1e-8  # far above a simulator's gmin
_NOISELESS = (
    "The subcircuit is noiseless: a .noise analysis lacks the thermal noise of the part's own losses."
)


def check_network(data: Data, path: Path) -> None:
    if not data.parameter:
        raise InputError(
            f"A SPICE subcircuit needs S-, Y- or Z-parameters, and {data.name} does not say what it holds. Fit with "
            f"{option('parameter', 'z')} if it is an impedance, with {option('parameter', 'y')} if it is an "
            f"admittance, or with {option('parameter', 's')} and {option('z0')} if it is S-parameters. Any other "
            f"response exports to {GENERAL_EXTENSIONS}."
        )
    if not data.whole_network:
        raise InputError(
            f"A SPICE subcircuit needs the whole network, and {data.name} is one entry of it. "
            f"Fit without {option('entry')}, or export to {GENERAL_EXTENSIONS}."
        )
    ports = count_ports(data, "SPICE")
    if data.parameter == "s" and len(data.z0) != ports:
        raise InputError(
            f"A SPICE subcircuit needs a real, constant reference impedance at each port, and {data.name} "
            f"has none. Give one with {option('z0')}, or export to {GENERAL_EXTENSIONS}."
        )


def level_of(data: Data) -> float:
    """What the outputs are divided by. Node voltages near 1 V keep a simulator's absolute tolerances from mattering."""
    return 1.0 if data.parameter == "s" else data.sampled().peak


def network_lines(
    export: Export, body: Iterable[str], notes: Iterable[str] = (), parameters: Iterable[str] = ()
) -> Iterator[str]:
    """A whole file, whose `body` reads the nodes u1, u2, … and injects H u / `level_of(data)` into y1, y2, …."""
    data = export.data
    pins = Pins(len(export.model.D), export.options.reference_pins)
    modes = f" The model's rows are the modes {' '.join(data.mixed_mode)}." if data.mixed_mode else ""
    notes = [f"{data.parameter.upper()}-parameters. {pins.description}{modes}", _NOISELESS, *notes]
    notes += netlist_notes(export.model, data)

    def elements() -> Iterator[str]:
        yield "* Ports"
        yield from _ports(data, pins)
        yield from body

    return subcircuit(export, pins, notes, elements(), list(parameters))


def state_space_lines(export: Export) -> Iterator[str]:
    model = export.model
    # The outputs of `rational` beyond the ports are the inputs of the lines.
    rational, delays = model.stacked_terms()
    A, B, C, D = rational.sparse_state_space()
    ports = len(model.D)
    P = np.zeros(D.shape) if model.proportional is None else model.proportional
    if any(matrix.imag.any() for matrix in (A.data, B, C, D, P)):
        raise InputError(
            f"This model is complex, so no circuit has its response. Export to {GENERAL_EXTENSIONS}."
        )
    level = level_of(export.data)
    top = float(export.data.omega[-1])
    lines, state_scale = states(A.real, B.real, top)
    yield "* States"
    yield from lines
    yield "* Outputs"
    gains = C.real * state_scale / level
    yield from _outputs(gains[:ports], D.real / level)
    yield from derivatives(P.real / level, top)
    if delays:
        yield from delay_lines(delays, gains[ports:], export.options.portable)


def _outputs(of_states: RealArray, of_inputs: RealArray) -> Iterator[str]:
    """The sources of y = C x + D u.

    SPICE takes a gain as its pivot if that is far above a state's own conductance, and then loses twice as many
    digits as the terms cancel. So large gains are summed on nodes w1, w2, … whose conductance is their inverse.
    """
    largest = np.abs(of_states).max(initial=0)
    nodes, scale = ("w", max(1 / largest, _LEAST_SIEMENS)) if largest > _LARGEST_GAIN else ("y", 1.0)
    yield from couplings(nodes, "x", scale * of_states)
    yield from couplings(nodes, "u", scale * of_inputs)
    if nodes == "w":
        for k in range(1, len(of_states) + 1):
            yield from conductance(f"w{k}", scale)
            yield inject(f"y{k}", f"w{k}", 1)


def states(
    A: sparse.sparray, B: Array, top: float, nodes: str = "x", inputs: str = "u"
) -> tuple[list[str], RealArray]:
    """The elements of x' = A x + B u with a sparse A, and the factors that take the node voltages to x."""
    rate, drive = _block_sizes(A, B, top)
    normalized = sparse.diags_array(1 / rate) @ A
    damping = np.where(normalized.diagonal() < -1e-100, -normalized.diagonal(), 0.0)
    lines = []
    for k, (farads, siemens) in enumerate(zip((1 / rate).tolist(), damping.tolist(), strict=True), 1):
        lines.append(f"C{nodes}{k} {nodes}{k} 0 {farads!r}")
        if siemens:
            lines += conductance(f"{nodes}{k}", siemens)
    lines += couplings(nodes, nodes, normalized + sparse.diags_array(damping))
    lines += couplings(nodes, inputs, B / drive[:, None])
    return lines, drive / rate


def _block_sizes(A: sparse.sparray, B: Array, top: float) -> tuple[RealArray, RealArray]:
    """For each state, the largest entries of A and of B in its coupled block. Dividing by them normalizes it."""
    from scipy.sparse.csgraph import connected_components

    count, block = connected_components(A != 0, directed=False)
    entries = A.tocoo()
    rates = np.zeros(count)
    drives = np.zeros(count)
    np.maximum.at(rates, block[entries.row], np.abs(entries.data))
    np.maximum.at(drives, block, np.abs(B).max(axis=1))
    return np.where(rates > 0, rates, top)[block], np.where(drives > 0, drives, 1.0)[block]


def derivatives(P: Array, top: float) -> Iterator[str]:
    """The term s P."""
    yield from differentiators(np.flatnonzero(P.any(axis=0)) + 1, top)
    yield from couplings("y", "d", P * top)


def differentiators(inputs: Iterable[int], top: float) -> Iterator[str]:
    """Node dk holds s uk / `top`: an inductor that carries uk has its derivative across it."""
    for k in inputs:
        yield f"Ld{k} d{k} 0 {1 / top!r}"
        yield inject(f"d{k}", f"u{k}", 1)


def _ports(data: Data, pins: Pins) -> Iterator[str]:
    """The model's own voltages are V = `modes` (port voltages), and the port currents are `modes`ᵀ I."""
    modes = mode_voltages(data, pins.ports)
    level = level_of(data)
    numbers = range(1, pins.ports + 1)
    for k in numbers:
        yield from conductance(f"u{k}", 1)
        yield from conductance(f"y{k}", 1)
    if data.parameter == "s":
        # u and y are the waves (V ± z0 I) / (2 √z0), so u = V / √z0 − y and I = V / z0 − 2 y / √z0.
        scaled = modes / np.sqrt(data.z0)[:, None]
        conductances = modes.T @ (modes / np.array(data.z0)[:, None])
        for k in numbers:
            yield from conductance(pins.of_port(k), conductances[k - 1, k - 1])
        yield from couplings(pins, pins, np.diag(conductances.diagonal()) - conductances)
        yield from couplings(pins, "y", 2 * scaled.T)
        yield from couplings("u", pins, scaled)
        yield from couplings("u", "y", -np.eye(pins.ports))
    elif data.parameter == "y":
        yield from (leak(pins.of_port(k)) for k in numbers)
        yield from couplings("u", pins, modes)
        yield from couplings(pins, "y", -level * modes.T)
    else:
        # Node vk holds the voltage of port k, and the source Vpk senses its current.
        inverse = np.linalg.inv(modes)
        for k in numbers:
            pin, reference = pins.of_port(k)
            yield from conductance(f"v{k}", 1)
            yield f"Vp{k} {pin} m{k} 0"
            yield f"Ep{k} m{k} {reference} v{k} 0 1"
        yield from couplings("v", "y", inverse)
        for port, row in np.argwhere(inverse).tolist():
            yield f"Fu{row + 1}_{port + 1} 0 u{row + 1} Vp{port + 1} {level * float(inverse[port, row])!r}"


def checked_lines(export: Export) -> list[str]:
    """The whole file. Raises InputError if its circuit does not have the model's response."""
    lines = list(network_lines(export, state_space_lines(export)))
    pins = Pins(len(export.model.D), export.options.reference_pins)
    check_netlist(lines, pins, export.model, export.data)
    return lines


def _write(export: Export, file: BinaryIO) -> None:
    write_lines(checked_lines(export), file)


SPICE = Writer(_write, check_network, lambda data, path, options: name_caveats(path, options))
