"""The text that all SPICE subcircuits share: the name, the pins, comments, and elements that make no noise."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from scipy import sparse

from sweep._export.formats import Export
from sweep._export.ports import heading
from sweep._math.arrays import Array

WIDTH = 132  # the longest line that PSpice reads
GROUND = "0"
# Simulators take these for the ground node or for a keyword, wherever they stand.
_RESERVED = ("gnd", "ground", "params", "temper", "time", "hertz")
_LONGEST_NAME = 100
# Its noise current is 1e-9 of that of 1 Ω, and its conductance is lost in rounding.
_LEAK_OHMS = 1e18


@dataclass(frozen=True)
class Pins:
    """Port k, counted from 1, lies between pin pk and its return: ground, or a pin rk of its own."""

    ports: int
    has_references: bool = False

    def of_port(self, k: int) -> tuple[str, str]:
        return f"p{k}", f"r{k}" if self.has_references else GROUND

    @property
    def names(self) -> list[str]:
        return [node for k in range(1, self.ports + 1) for node in self.of_port(k) if node != GROUND]

    @property
    def description(self) -> str:
        return f"Port k lies between pin pk and {'pin rk' if self.has_references else 'ground'}."


def subcircuit_name(path: Path) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)[:_LONGEST_NAME]
    return name if name[:1].isalpha() and name.lower() not in _RESERVED else f"model_{name}"


def name_caveats(path: Path) -> list[str]:
    if path.stem.lower() in _RESERVED:
        return [f"SPICE reserves the name {path.stem}, so the subcircuit is called {subcircuit_name(path)}."]
    if len(path.stem) > _LONGEST_NAME:
        return [
            f"The file's name is too long for SPICE, so the subcircuit is called {subcircuit_name(path)}."
        ]
    return []


def subcircuit(
    export: Export, pins: Pins, notes: Iterable[str], body: Iterable[str], parameters: Sequence[str] = ()
) -> Iterator[str]:
    """The lines of a whole file. `notes` become comments, and `parameters` are defaults like "temp=25"."""
    name = subcircuit_name(export.path)
    yield from (f"* {line}" for line in (*heading(export), *notes))
    yield " ".join([".subckt", name, *pins.names, *(["params:"] if parameters else []), *parameters])
    yield from body
    yield f".ends {name}"


def write_lines(lines: Iterable[str], file: BinaryIO) -> None:
    for line in lines:
        text = line.encode("ascii", "backslashreplace").decode()
        file.writelines(f"{piece}\n".encode() for piece in _wrapped(text))


def _wrapped(line: str) -> list[str]:
    if len(line) <= WIDTH and line.isprintable():
        return [line]
    indent = "* " if line.startswith("*") else "+ "
    return textwrap.wrap(line, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _across(node: str | tuple[str, str]) -> tuple[str, str]:
    return (node, GROUND) if isinstance(node, str) else node


def inject(node: str | tuple[str, str], control: str | tuple[str, str], gain: float | str) -> str:
    """A current into `node` of `gain` times the voltage of `control`. A pair is a node and its return."""
    into, out_of = _across(node)
    plus, minus = _across(control)
    value = gain if isinstance(gain, str) else repr(float(gain))
    return f"G{into}_{plus} {out_of} {into} {plus} {minus} {value}"


def conductance(node: str | tuple[str, str], siemens: float) -> Iterator[str]:
    """A conductance without thermal noise: a current source that its own voltage controls.

    Some simulators refuse a node that no resistor ties to ground, so a resistor too large to matter is beside it.
    """
    plus, minus = _across(node)
    yield f"G{plus} {plus} {minus} {plus} {minus} {float(siemens)!r}"
    yield f"R{plus} {plus} {minus} {_LEAK_OHMS!r}"


def couplings(nodes: str | Pins, controls: str | Pins, gains: Array | sparse.sparray) -> Iterator[str]:
    """One source for each nonzero of `gains`. Rows and columns are the ports, or nodes like x1, x2 for "x"."""
    entries = sparse.coo_array(gains)
    for i, j, gain in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        if gain:
            yield inject(_numbered(nodes, i + 1), _numbered(controls, j + 1), gain)


def _numbered(nodes: str | Pins, k: int) -> str | tuple[str, str]:
    return f"{nodes}{k}" if isinstance(nodes, str) else nodes.of_port(k)
