"""The small-signal response of a netlist's lines, by modified nodal analysis (Ho, Ruehli and Brennan, 1975).

The unknowns x are the voltages of the nodes and the currents of some branches, and they solve

    (G + s C + Σ exp(−s τₖ) Tₖ) x = the currents that are driven into the nodes.

Only the elements that polesweep writes are known.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sweep._export.netlist import GROUND
from sweep._math.arrays import ComplexArray

Pair = Sequence[str]  # an unknown, and the one that is subtracted from it
Factor = tuple[int, float]  # of a matrix in the sum above: a power of s, and a delay
_PLAIN = (0, 0.0)
_TIMES_S = (1, 0.0)
_PIVOT_THRESHOLD = 1e-3  # as in SPICE


class Circuit:
    """The netlist's elements, with a resistor of `ohms` across each port."""

    def __init__(self, lines: Iterable[str], ports: Sequence[Pair], ohms: Sequence[float]) -> None:
        self._index: dict[str, int] = defaultdict(count(1).__next__, {GROUND: 0})
        self._index.update({reference: 0 for _, reference in ports})
        self._stamps: dict[Factor, tuple[array[int], array[float]]] = defaultdict(
            lambda: (array("i"), array("d"))
        )
        self._pins = [self._index[pin] for pin, _ in ports]
        for port, resistance in zip(ports, ohms, strict=True):
            self._stamp(port, port, 1 / resistance)
        self._read(lines)
        self._matrices = {factor: self._matrix(*stamps) for factor, stamps in self._stamps.items()}

    def port_voltages(self, s: complex, currents: ComplexArray) -> ComplexArray:
        """With these currents driven into the ports and their resistors. NaN if the circuit has no solution."""
        total: sparse.csc_array = sum(
            s**power * np.exp(-s * delay) * each for (power, delay), each in self._matrices.items()
        )
        driven = np.zeros(total.shape[0], complex)
        places = np.array(self._pins) - 1
        driven[places] = currents
        # The states couple only in pairs. With them eliminated first, the factors are as sparse as the circuit.
        order = np.argsort(
            np.diff(total.indptr) + np.bincount(total.indices, minlength=len(driven)), kind="stable"
        )
        try:
            factors = splu(total[order][:, order], "NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD)
        except RuntimeError:
            return np.full(len(places), complex(np.nan))
        return factors.solve(driven[order])[np.argsort(order)[places]]

    def _read(self, lines: Iterable[str]) -> None:
        index = self._index
        places, gains = self._stamps[_PLAIN]
        for line in lines:
            if line[0] == "G":  # nearly all lines are, so this is `_stamp` without its call
                _, plus, minus, control, other, gain = line.split()
                places.extend((index[plus], index[minus], index[control], index[other]))
                gains.append(float(gain))
            elif line[0] not in "*.":
                self._add(*line.split())

    def _add(self, name: str, plus: str, minus: str, *rest: str) -> None:
        across = (plus, minus)
        if name[0] == "R":
            self._stamp(across, across, 1 / float(rest[0]))
        elif name[0] == "C":
            self._stamp(across, across, float(rest[0]), _TIMES_S)
        elif name[0] == "F":
            self._stamp(across, _current(rest[0]), float(rest[1]))
        elif name[0] == "T":
            self._add_line(name, across, rest[:2], dict(word.split("=") for word in rest[2:]))
        else:
            self._add_branch(name, across)
            if name[0] == "L":
                self._stamp(_current(name), _current(name), -float(rest[0]), _TIMES_S)
            elif name[0] == "E":
                self._stamp(_current(name), rest[:2], -float(rest[2]))

    def _add_branch(self, name: str, across: Pair) -> None:
        """A current of its own, and an equation that starts with its voltage."""
        self._stamp(across, _current(name), 1)
        self._stamp(_current(name), across, 1)

    def _add_line(self, name: str, near: Pair, far: Pair, values: dict[str, str]) -> None:
        """V − Z₀ I at each end is the delayed V + Z₀ I of the other."""
        ohms = float(values["Z0"])
        delayed = (0, float(values["TD"]))
        ends = [(f"{name} near", near), (f"{name} far", far)]
        for (end, across), (other_end, other) in (ends, ends[::-1]):
            self._add_branch(end, across)
            self._stamp(_current(end), _current(end), -ohms)
            self._stamp(_current(end), other, -1, delayed)
            self._stamp(_current(end), _current(other_end), -ohms, delayed)

    def _stamp(self, rows: Pair, columns: Pair, value: float, factor: Factor = _PLAIN) -> None:
        places, values = self._stamps[factor]
        places.extend(self._index[name] for name in (*rows, *columns))
        values.append(value)

    def _matrix(self, places: "array[int]", values: "array[float]") -> sparse.csc_array:
        """Each stamp is its value times (e₊ − e₋)(e₊ − e₋)ᵀ, of its rows and of its columns. Ground is left out."""
        four = np.asarray(places).reshape(-1, 4)
        size = max(self._index.values())
        matrix = sparse.csc_array((size, size))
        for row, column, sign in ((0, 2, 1), (0, 3, -1), (1, 2, -1), (1, 3, 1)):
            kept = (four[:, row] > 0) & (four[:, column] > 0)
            at = (four[kept, row] - 1, four[kept, column] - 1)
            matrix += sparse.csc_array((sign * np.asarray(values)[kept], at), (size, size))
        return matrix


def _current(branch: str) -> Pair:
    return f"I({branch})", GROUND
