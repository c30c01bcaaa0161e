"""MDIF.

scikit-rf decodes the numbers, one trace at a time. On a raw file it reads the option line and the columns by
position, fails on Y parameters, and passes over the ports' impedances.
"""

import re
from dataclasses import dataclass

from sweep._data.data_set import Data
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.touchstone_layout import option_line
from sweep._readers.traces import chosen_sweep, networks_in, parsed_once, traces_data
from sweep._readers.variable_names import parse_names

_VARIABLE = re.compile(r"(?P<name>[^\s=(]+) ?(\(\w*\))? ?=?(?P<value>.+)")  # as in: temp(real) = 25
_PART = re.compile(r"n(\d+)_(\d+)([xy])|n(\d)(\d)([xy])", re.IGNORECASE)


@dataclass
class Block:
    setting: str  # the VAR lines before it
    variables: dict[str, str]  # the value of every VAR so far
    options: dict[str, str]
    names: list[str]
    numbers: list[str]


def sweeps(file: File, request: Request) -> list[dict[str, str]]:
    return [block.variables for block in parsed_once(_blocks, request, file.text)]


def read(file: File, request: Request) -> Data:
    from skrf.io.mdif import Mdif

    blocks = parsed_once(_blocks, request, file.text)
    names = parse_names(request)
    block = blocks[chosen_sweep(request, names, [block.setting for block in blocks])]
    request.note("an MDIF file")
    places, width = _places(request, block)
    if not block.numbers or len(block.numbers) % width:
        raise request.error(
            f"its rows do not each have the {width} numbers that its % lines name. Export it again."
        )
    options = block.options or {"unit": "hz", "format": "ri"}
    if not block.options:
        request.assume("no option line: assumed Hz, and real and imaginary parts")
    header = ["BEGIN ACDATA", f"# {options['unit']} S {options['format']} R 50", "% F n11x n11y"]
    traces = {}
    for name, place in places.items():
        columns = (block.numbers[column::width] for column in (0, place, place + 1))
        rows = map(" ".join, zip(*columns, strict=True))
        [network] = networks_in(request, Mdif, "MDIF", [*header, *rows, "END"])
        traces[name] = network.s[:, 0, 0]
    with request.parsing("MDIF"):
        ohms = float(options["resistance"]) if options.get("resistance") else None
    return traces_data(request, network.f, traces, names, ohms)


def _blocks(request: Request, text: str) -> list[Block]:
    blocks: list[Block] = []
    settings: list[str] = []
    variables: dict[str, str] = {}
    block = None
    for number, line in enumerate(text.split("\n"), 1):
        content = line.partition("!")[0].strip()
        keyword, *rest = content.split() or [""]
        if keyword.upper() == "VAR":
            settings.append("".join(rest))
            if variable := _VARIABLE.fullmatch(" ".join(rest)):
                variables[variable["name"]] = variable["value"].strip('" ')
        elif keyword.upper() == "BEGIN" and block is None:
            block = Block(" ".join(settings or rest), dict(variables), {}, [], [])
            settings = []
            if "".join(rest).upper() == "NDATA":
                request.note("noise parameters skipped")
            else:
                blocks.append(block)
        elif block is None:
            continue
        elif keyword.upper() == "END":
            block = None
        else:
            _add_line(request, block, number, content)
    if block is not None or not blocks:
        raise request.error(
            "has no block of network data that ends in END. It may be cut short: export it again."
        )
    return blocks


def _add_line(request: Request, block: Block, number: int, content: str) -> None:
    if content.startswith("#"):  # also written "# AC ( GHz S MA R 50 FC 1 0 )"
        block.options = option_line(request, number, re.sub(r"(?i)\bAC\b|\bFC 1 0\b|[()]", " ", content))
    elif content.startswith("%") or (content[:1].isalpha() and not block.numbers):
        block.names += content.lstrip("%").split()
    else:
        block.numbers += content.split()


def _places(request: Request, block: Block) -> tuple[dict[str, int], int]:
    """Where in a row each complex trace starts, and how many numbers a row has."""
    if not block.names or not re.fullmatch(r"f(req\w*)?(\(.*\))?", block.names[0], re.IGNORECASE):
        raise request.error("is MDIF whose first column is not the frequency. Export a frequency sweep.")
    places, width = {}, 1
    for name, following in zip(block.names[1:], [*block.names[2:], ""], strict=False):
        if part := _PART.fullmatch(name):
            row, column, axis = (group for group in part.groups() if group)
            if block.options.get("parameter") != "s":  # the others may or may not be normalised
                raise request.error(f"its column {name} needs an option line for S parameters. Export those.")
            if axis.lower() == "x" and following.lower() == f"{name[:-1]}y".lower():
                places[f"S[{row},{column}]"] = width
        elif match := re.fullmatch(r"(.*)\((complex|3)\)", name, re.IGNORECASE):
            places[match[1]] = width
            width += 1
        else:
            request.assume(f"not used: {name}, which is not complex")
        width += 1
    if not places:
        raise request.error(
            "is MDIF without complex columns, such as n11x n11y or S[1,1](complex). Export those."
        )
    return places, width
