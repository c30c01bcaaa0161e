"""Named complex traces over one sweep, as CITIfile and MDIF hold them."""

import functools
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._math.arrays import ComplexArray, RealArray
from sweep._options.reading import ReadOptions
from sweep._options.spelling import option
from sweep._readers.network import network_data
from sweep._readers.request import Request
from sweep._readers.response import RawSamples
from sweep._readers.table.columns import Column, Table
from sweep._readers.table.headings import parse_heading
from sweep._readers.table.interpret import table_data
from sweep._readers.variable_names import Names

Parsed = TypeVar("Parsed")


def parsed_once(parse: Callable[[Request, str], Parsed], request: Request, text: str) -> Parsed:
    """`parse(request, text)`, which a file of many sweeps would otherwise repeat for each of them."""
    parsed, notes = _parsed(parse, request.name, text)
    request.take_notes_of(notes)
    return parsed


@functools.lru_cache(maxsize=1)
def _parsed(parse: Callable[[Request, str], Any], name: str, text: str) -> tuple[Any, Request]:
    request = Request(name, ReadOptions())
    return parse(request, text), request


def networks_in(request: Request, parser: Callable[[Any], Any], kind: str, lines: Sequence[str]) -> list[Any]:
    """What one of scikit-rf's parsers makes of `lines`."""
    file = io.StringIO("\n".join([*lines, ""]))
    file.name = "checked"
    with request.parsing(kind), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the order of the frequencies, which is checked later
        return list(parser(file).networks)


def chosen_sweep(request: Request, names: Names, settings: Sequence[str]) -> int:
    """The index of the sweep whose number --var gives. That number is removed from `names`."""
    numbers = [name for name in names.responses if re.fullmatch(r"\d{1,18}", name)]
    if not numbers and len(settings) == 1:
        return 0
    if len(numbers) != 1 or not 1 <= int(numbers[0]) <= len(settings):
        choices = shortened([f"{number} ({text})" for number, text in enumerate(settings, 1)], 20)
        raise request.error(
            f"holds the sweeps {choices}. Choose one by its number, like {option('var', 1)}; a fit or a study of every "
            f"sweep takes {option('var', 'all')}."
        )
    names.responses.remove(numbers[0])
    index = int(numbers[0]) - 1
    request.note(f"sweep {index + 1} of {len(settings)}: {settings[index]}")
    return index


def traces_data(
    request: Request, hertz: RealArray, traces: Mapping[str, ComplexArray], names: Names, ohms: float | None
) -> Data:
    """A whole S, Y or Z matrix is a network, and anything else a table. `ohms` is the stated reference."""
    traces = {name.upper(): values for name, values in traces.items()}
    origins = np.arange(1, len(hertz) + 1)
    held = next((letter for letter in "SZY" if f"{letter}[1,1]" in traces), "")
    count = sum(name.startswith(f"{held}[") for name in traces)
    ports = range(1, round(count**0.5) + 1)
    entries = [f"{held}[{row},{column}]" for row in ports for column in ports]
    if names != Names() or not held or count != len(entries) or not traces.keys() >= set(entries):
        columns = [Column("freq", parse_heading("freq (Hz)"), hertz)]
        columns += [Column(name, parse_heading(name), values) for name, values in traces.items()]
        return table_data(request, Table(columns, origins, "sample"), names)
    references = [f"PORTZ[{port}]" for port in ports]
    z0 = _impedances(request, [traces.get(name) for name in references], ohms, len(hertz))
    if unused := [name for name in traces if name not in (*entries, *references)]:
        request.assume(f"not used: {shortened(unused)} ({option('var')} chooses traces)")
    values = np.stack([traces[name] for name in entries], axis=1).reshape(-1, len(ports), len(ports))
    raw = RawSamples(2 * np.pi * hertz, values, origins, "sample")
    return network_data(request, raw, held.lower(), z0, "power")


def _impedances(
    request: Request, of_ports: list[ComplexArray | None], ohms: float | None, count: int
) -> ComplexArray:
    """The reference of each port at each of `count` frequencies: from the ports' own traces, if all have one."""
    present = [trace for trace in of_ports if trace is not None]
    if len(present) == len(of_ports):
        return np.stack(present, axis=1)
    if ohms is None:
        request.assume("no reference impedance is stated: assumed 50 Ω")
    return np.full((count, len(of_ports)), ohms or 50, dtype=complex)
