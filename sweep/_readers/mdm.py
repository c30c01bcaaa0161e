"""IC-CAP's measured data management files. Each bias point is a sweep over frequency."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._math.arrays import ComplexArray
from sweep._options.spelling import option
from sweep._readers.file import File
from sweep._readers.request import Request
from sweep._readers.traces import chosen_sweep, parsed_once, traces_data
from sweep._readers.variable_names import Names, parse_names

Record = dict[str, str]  # one row, and the variables of its block

_HEADER_PARTS = ("USER_INPUTS", "ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES")
_REAL_PART = re.compile(r"R:(?P<output>[^(]+)(\((?P<entry>\d+,\d+)\))?")


@dataclass
class Content:
    """The header's parts give the first word after each name: the kind of an input or output, or a value."""

    header: dict[str, dict[str, str]] = field(default_factory=lambda: {part: {} for part in _HEADER_PARTS})
    frequency: str = ""  # the name of that input
    sweeps: dict[tuple[tuple[str, str], ...], list[Record]] = field(default_factory=dict)  # by the biases


def sweeps(file: File, request: Request) -> list[dict[str, str]]:
    return [dict(biases) for biases in parsed_once(_content, request, file.text).sweeps]


def read(file: File, request: Request) -> Data:
    content = parsed_once(_content, request, file.text)
    names = parse_names(request)
    settings = [" ".join(f"{name}={value}" for name, value in biases) for biases in content.sweeps]
    records = list(content.sweeps.values())[chosen_sweep(request, names, settings)]
    request.note("an IC-CAP file")
    with request.parsing("an IC-CAP file"):
        hertz = np.array([float(record[content.frequency]) for record in records])
        outputs = _outputs(records)
        ohms = float(content.header["ICCAP_VALUES"].get("TWOPORT_Z0", 0)) or None
    kinds = {name: content.header["ICCAP_OUTPUTS"].get(name, "").upper() for name in outputs}
    networks = [name for name, kind in kinds.items() if kind in ("S", "Y", "Z")]
    wanted = [each for each in networks if [each.lower()] == [name.lower() for name in names.responses]]
    if not (wanted or (networks and names == Names())):
        traces = {name + entry: values for name, own in outputs.items() for entry, values in own.items()}
        return traces_data(request, hertz, traces, names, ohms)
    chosen = (wanted or networks)[0]
    if not wanted and (others := [name for name in outputs if name != chosen]):
        request.assume(
            f"{chosen} is read, and not {shortened(others)} (add that name to {option('var')} to choose it)"
        )
    traces = {kinds[chosen] + entry: values for entry, values in outputs[chosen].items()}
    return traces_data(request, hertz, traces, replace(names, responses=[]), ohms)


def _outputs(records: list[Record]) -> dict[str, dict[str, ComplexArray]]:
    """The complex ones, by their names and then by entries like "[2,1]"."""
    outputs: dict[str, dict[str, ComplexArray]] = {}
    for match in filter(None, map(_REAL_PART.fullmatch, records[0])):
        values = [complex(float(each[match[0]]), float(each[f"I{match[0][1:]}"])) for each in records]
        outputs.setdefault(match["output"], {})[f"[{match['entry']}]" if match["entry"] else ""] = np.array(
            values
        )
    return outputs


def _content(request: Request, text: str) -> Content:
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, words) for number, words in lines if words and not words[0].startswith("!")]
    if lines[-1][1] != ["END_DB"]:
        raise request.error("does not end in END_DB, and seems cut short. Export or copy it again.")
    content = Content()
    start = next((index for index, (_, words) in enumerate(lines) if words == ["BEGIN_DB"]), len(lines))
    part: dict[str, str] = {}
    for _, (name, *rest) in lines[:start]:
        part = content.header.get(name, part)
        if rest:
            part[name] = rest[0].strip('"')
    inputs = content.header["USER_INPUTS"] | content.header["ICCAP_INPUTS"]
    content.frequency = next((name for name, kind in inputs.items() if kind.upper() == "F"), "")
    for record in _records(request, lines[start:]):
        # The frequency may be a block's variable, and a bias its first column.
        biases = tuple(
            (name, record[name]) for name in inputs if name in record and name != content.frequency
        )
        content.sweeps.setdefault(biases, []).append(record)
    if not (content.frequency and content.sweeps and "\tR:" in text.replace(" ", "\t")):
        raise request.error(
            "is an IC-CAP file without complex data over frequency. Choose a setup that has them."
        )
    return content


def _records(request: Request, lines: list[tuple[int, list[str]]]) -> list[Record]:
    records = []
    variables: Record = {}
    columns: list[str] = []
    for number, words in lines:
        if words[0] in ("BEGIN_DB", "END_DB"):
            variables, columns = {}, []
        elif words[0] in ("ICCAP_VAR", "USER_VAR") and len(words) > 2:
            variables[words[1]] = words[2]
        elif words[0].startswith("#"):
            columns = " ".join(words)[1:].split()
        elif len(words) == len(columns):
            records.append(variables | dict(zip(columns, words, strict=True)))
        else:
            raise request.error(
                f"line {number} has {len(words)} values for {len(columns)} columns. Export or copy it again."
            )
    return records
