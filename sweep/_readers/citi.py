"""CITIfile.

scikit-rf decodes the numbers, one trace at a time. On a raw file it reads only whole S and Z matrices, knows no
segment lists, and does not notice a block that is longer than announced.
"""

import itertools
import math
import re
from dataclasses import dataclass

import numpy as np

from sweep._data.data_set import Data
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.signatures import CITI_START
from sweep._readers.traces import chosen_sweep, networks_in, parsed_once, traces_data
from sweep._readers.variable_names import parse_names

_FORMS = ("RI", "MAGANGLE", "DBANGLE")
_BLOCK = re.compile(r"^(|VAR_LIST_|SEG_LIST_)BEGIN\n((?:(?!\1BEGIN$|\1END$).*\n)*+)\1END$", re.MULTILINE)


@dataclass(frozen=True)
class Package:
    frequencies: list[str]
    sweeps: list[dict[str, str]]  # the values of the other VARs
    declared: list[tuple[str, str]]  # each trace's name and format
    blocks: list[list[str]]  # each trace's rows, sweep after sweep


def sweeps(file: File, request: Request) -> list[dict[str, str]]:
    spelling = {name.upper(): name for name in re.findall(r"(?im)^[ \t]*VAR[ \t]+(\S+)", file.text)}
    package = parsed_once(_package, request, file.text)
    return [{spelling.get(name, name): value for name, value in each.items()} for each in package.sweeps]


def _package(request: Request, content: str) -> Package:
    lines = (" ".join(line.split()) for line in content.upper().split("\n"))
    text = "\n".join(line for line in lines if line and not line.startswith(("#", "!", "COMMENT")))
    if len(CITI_START.findall(text)) > 1:
        raise request.error("holds several CITIfile packages. Keep one a file.")
    axes = _axes(request, text)
    *outer, last = axes or [""]
    if not last.startswith("FREQ"):
        raise request.error("is a CITIfile whose last VAR is not FREQ. Export a frequency sweep.")
    declared = re.findall(r"^DATA (\S+) (\S+)$", text, re.MULTILINE)
    blocks = [body.splitlines() for prefix, body in _BLOCK.findall(text) if not prefix]
    rows = math.prod(map(len, axes.values()))
    if not declared or [len(block) for block in blocks] != [rows] * len(declared):
        raise request.error(
            f"needs a BEGIN ... END block of {rows} rows for each of its {len(declared)} DATA lines. It is cut "
            "short or was edited: export it again."
        )
    settings = itertools.product(*(axes[name] for name in outer))
    return Package(axes[last], [dict(zip(outer, each, strict=True)) for each in settings], declared, blocks)


def read(file: File, request: Request) -> Data:
    from skrf.io.citi import Citi

    package = parsed_once(_package, request, file.text)
    settings = [" ".join(f"{name}={value}" for name, value in each.items()) for each in package.sweeps]
    names = parse_names(request)
    count = len(package.frequencies)
    start = count * chosen_sweep(request, names, settings)
    request.note("a CITIfile")
    traces = {}
    for (name, form), block in zip(package.declared, package.blocks, strict=True):
        rows = block[start : start + count]
        if form not in _FORMS:
            request.assume(f"not used: {name}, whose format {form} is not complex")
            continue
        name = "S[1,1]" if name == "S" else name
        if name in traces or any(row.count(",") != 1 for row in rows):
            raise request.error(
                f"{name} must be declared once, and each of its rows be two numbers like 0.5,-0.1."
            )
        header = [
            f"VAR FREQ MAG {count}",
            f"DATA S[1,1] {form}",
            "VAR_LIST_BEGIN",
            *package.frequencies,
            "VAR_LIST_END",
        ]
        [network] = networks_in(request, Citi, "CITIfile", [*header, "BEGIN", *rows])
        traces[name] = network.s[:, 0, 0]
    if not traces:
        raise request.error(f"has no DATA in a format with a phase. Export {', '.join(_FORMS)}.")
    return traces_data(request, network.f, traces, names, None)


def _axes(request: Request, text: str) -> dict[str, list[str]]:
    """The values of each VAR, from its list or its segments."""
    declared = re.findall(r"^VAR (\S+) \S+ (\d{1,18})$", text, re.MULTILINE)
    values = []
    unexpanded = text.count("\n")  # each value needs a row of data, so segments cannot hold more than this
    for prefix, body in _BLOCK.findall(text):
        if prefix:
            values.append(
                body.splitlines() if prefix == "VAR_LIST_" else _segments(request, body, unexpanded)
            )
            unexpanded -= len(values[-1])
    if [int(count) for _, count in declared] != [len(each) for each in values]:
        raise request.error(
            "does not list the values that its VAR lines announce. Export it with its frequencies."
        )
    return {name: each for (name, _), each in zip(declared, values, strict=True)}


def _segments(request: Request, body: str, most: int) -> list[str]:
    values: list[str] = []
    with request.parsing("CITIfile"):
        for line in body.splitlines():
            _, start, stop, count = line.split()
            if len(values) + int(count) > most:
                raise request.error(
                    "has fewer rows than its segments announce. It is cut short: export it again."
                )
            values += map(str, np.linspace(float(start), float(stop), int(count)))
    return values
