"""The text that all SPICE subcircuits share: the name, the pins, comments, and elements that make no noise."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from scipy import sparse

from sweep._explain.extrapolation import dc_sentence
from sweep._export.formats import Export, ExportOptions
from sweep._export.ports import heading
from sweep._math.arrays import Array
from sweep._options.spelling import naming_flags, option

WIDTH = 132  # the longest line that PSpice reads
GROUND = "0"
# Simulators take these for the ground node or for a keyword, wherever they stand.
_RESERVED = ("gnd", "ground", "params", "temper", "time", "hertz")
# Plain ngspice takes these, and netlists that call them by name must go on working, so only the portable form renames.
RESERVED_BY_SOME = ("temp", "vt", "gmin")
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


def subcircuit_name(path: Path, options: ExportOptions) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)[:_LONGEST_NAME]
    return name if name[:1].isalpha() and not _is_reserved(name, options) else f"model_{name}"


def _is_reserved(name: str, options: ExportOptions) -> bool:
    return name.lower() in _RESERVED or (options.portable and name.lower() in RESERVED_BY_SOME)


def not_portable(what: str, name: str, portable_name: str) -> str:
    return (
        f"Xyce and the PSpice modes of ngspice reserve the name {name}, so this netlist fails there. "
        f"With {option('portable')}, the {what} is called {portable_name}."
    )


def name_caveats(path: Path, options: ExportOptions) -> list[str]:
    name = subcircuit_name(path, options)
    if _is_reserved(path.stem, options):
        return [f"SPICE reserves the name {path.stem}, so the subcircuit is called {name}."]
    if name.lower() in RESERVED_BY_SOME:
        return [not_portable("subcircuit", name, f"model_{name}")]
    if len(path.stem) > _LONGEST_NAME:
        return [f"The file's name is too long for SPICE, so the subcircuit is called {name}."]
    return []


def subcircuit(
    export: Export, pins: Pins, notes: Iterable[str], body: Iterable[str], parameters: Sequence[str] = ()
) -> Iterator[str]:
    """The lines of a whole file. `notes` become comments, and `parameters` are defaults like "temp=25"."""
    name = subcircuit_name(export.path, export.options)
    with naming_flags():
        at_dc = export.origin and dc_sentence(export.model, export.data, export.origin.dc_uncertainty)
    yield from (f"* {line}" for line in (*heading(export), *filter(None, [at_dc]), *notes))
    yield " ".join([".subckt", name, *pins.names, *(["params:"] if parameters else []), *parameters])
    yield from body
    yield f".ends {name}"


def write_lines(lines: Iterable[str], file: BinaryIO) -> None:
    for line in lines:
        text = line if line.isascii() else line.encode("ascii", "backslashreplace").decode()
        file.write(("\n".join(_wrapped(text)) + "\n").encode())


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
    """A conductance without thermal noise: a current source that its own voltage controls."""
    plus, minus = _across(node)
    yield f"G{plus} {plus} {minus} {plus} {minus} {float(siemens)!r}"
    yield leak(node)


def leak(node: str | tuple[str, str]) -> str:
    """A resistor too large to matter. Some simulators refuse a node that has only current sources."""
    plus, minus = _across(node)
    return f"R{plus} {plus} {minus} {_LEAK_OHMS!r}"


def couplings(nodes: str | Pins, controls: str | Pins, gains: Array | sparse.sparray) -> Iterator[str]:
    """One source for each nonzero of `gains`. Rows and columns are the ports, or nodes like x1, x2 for "x"."""
    entries = sparse.coo_array(gains)
    for i, j, gain in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        if gain:
            yield inject(_numbered(nodes, i + 1), _numbered(controls, j + 1), gain)


def _numbered(nodes: str | Pins, k: int) -> str | tuple[str, str]:
    return f"{nodes}{k}" if isinstance(nodes, str) else nodes.of_port(k)
