"""The body of a subcircuit for a model with delays.

All terms read one set of states. The delayed terms of an output each drive an ideal line of 1 Ω that is matched at both
ends, so nothing is reflected and the line is a pure delay.
"""

from collections.abc import Iterator

import numpy as np

from sweep._algorithms.arrays import RealArray
from sweep._algorithms.models.delayed import DelayModel
from sweep._algorithms.models.model import PoleResidueModel
from sweep._export.netlist import conductance, couplings, inject

# ngspice would set a breakpoint one delay after every bend of a line's input, and in a loop these multiply until the
# simulation stalls. The inputs are outputs of filters and have no corners, so this turns the breakpoints off.
_NO_BREAKPOINTS = "REL=1e6 ABS=1e6"


def stacked_terms(model: DelayModel) -> tuple[PoleResidueModel, list[tuple[float, int]]]:
    """One rational model for all terms, and the delay and the output of each line.

    Its first outputs are the undelayed part. Each further one drives a line.
    """
    outputs = len(model.D)
    lines = np.argwhere(model.delayed_residues.any(axis=(1, 3))).tolist()
    residues = np.zeros((len(model.poles), outputs + len(lines), model.D.shape[1]), complex)
    places = {pole: place for place, pole in enumerate(model.poles.tolist())}
    undelayed = np.array([places[pole] for pole in model.undelayed_poles.tolist()], int)
    np.add.at(residues[:, :outputs], undelayed, model.undelayed_residues)
    for row, (term, output) in enumerate(lines, outputs):
        residues[: len(model.delayed_poles), row] = model.delayed_residues[term, :, output]
    D = np.pad(model.D, ((0, len(lines)), (0, 0)))
    return PoleResidueModel(model.poles, residues, D), [(float(model.delays[k]), row) for k, row in lines]


def delay_lines(lines: list[tuple[float, int]], gains: RealArray) -> Iterator[str]:
    """Line n runs from node an to node bn. `gains` has a row for each line and a column for each state."""
    yield "* Delays"
    yield from couplings("a", "x", gains)
    for n, (delay, output) in enumerate(lines, 1):
        yield from conductance(f"a{n}", 1)
        yield f"T{n} a{n} 0 b{n} 0 Z0=1 TD={delay!r} {_NO_BREAKPOINTS}"
        yield from conductance(f"b{n}", 1)
        yield inject(f"y{output + 1}", f"b{n}", 2)  # the line took half of the current
