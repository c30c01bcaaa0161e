"""The body of a subcircuit for a model with delays.

All terms read one set of states. The delayed terms of an output each drive an ideal line of 1 Ω that is matched at both
ends, so nothing is reflected and the line is a pure delay.
"""

from collections.abc import Iterator

from sweep._export.netlist import conductance, couplings, inject
from sweep._math.arrays import RealArray
from sweep._options.spelling import as_flag

# ngspice would set a breakpoint one delay after every bend of a line's input, and in a loop these multiply until the
# simulation stalls. The inputs are outputs of filters and have no corners, so this turns the breakpoints off.
_NO_BREAKPOINTS = "REL=1e6 ABS=1e6"


def delay_lines(lines: list[tuple[float, int]], gains: RealArray, is_portable: bool) -> Iterator[str]:
    """Line n runs from node an to node bn. `gains` has a row for each line and a column for each state."""
    yield "* Delays"
    if not is_portable:
        yield f"* REL and ABS keep ngspice fast. Xyce rejects them, and {as_flag('portable')} leaves them out."
    yield from couplings("a", "x", gains)
    for n, (delay, output) in enumerate(lines, 1):
        yield from conductance(f"a{n}", 1)
        yield f"T{n} a{n} 0 b{n} 0 Z0=1 TD={delay!r}" + ("" if is_portable else f" {_NO_BREAKPOINTS}")
        yield from conductance(f"b{n}", 1)
        yield inject(f"y{output + 1}", f"b{n}", 2)  # the line took half of the current
