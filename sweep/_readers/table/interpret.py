"""From a table of numbers and its headings to samples."""

from dataclasses import dataclass

import numpy as np

from sweep._algorithms.arrays import Array, ComplexArray, RealArray
from sweep._data import Data
from sweep._readers.checks import check_size
from sweep._readers.request import Request, suggest_name
from sweep._readers.response import Listing, declared_network, sampled_data
from sweep._readers.table.header import find_headings, loose_unit
from sweep._readers.table.headings import Heading, parse_heading
from sweep._readers.table.responses import Response, find_responses
from sweep._readers.table.rows import Row, find_block
from sweep._readers.variable_names import parse_roles


@dataclass(frozen=True)
class Table:
    numbers: Array
    origins: Array
    origin_word: str
    headings: list[Heading]
    loose_unit: str | None = None

    def column(self, index: int) -> Array:
        column = self.numbers[:, index]
        return column if column.imag.any() else column.real


def read_rows(request: Request, rows: list[Row], word: str, spaced: bool = False) -> Data:
    block = find_block(request, rows, word)
    check_size(request.name, len(block.rows), 1, 1)
    origins = np.array([row.number for row in block.rows])
    request.note(f"samples in {word}s {origins[0]} to {origins[-1]}")
    roles, names = parse_roles(request)
    if roles.keys() - {"freq"}:
        raise request.error("in a table --var takes the names of responses, and freq=NAME.")
    table = Table(block.numbers(), origins, word, find_headings(request, block, spaced), loose_unit(block))
    return table_data(request, table, roles, names)


def table_data(request: Request, table: Table, roles: dict[str, str], names: list[str]) -> Data:
    """`roles` and `names` are what --var says about the columns."""
    _check_orientation(request, table)
    frequency = _frequency_column(request, table, roles.get("freq"))
    omega = _omega(request, table, frequency)
    rest = [
        index
        for index, heading in enumerate(table.headings)
        if index != frequency and heading.kind != "frequency" and not _is_counter(table, index, frequency)
    ]
    if not rest:
        raise request.error("has frequencies but no response beside them.")
    headings = [table.headings[index] for index in rest]
    responses = find_responses(request, headings, [table.column(index) for index in rest])
    responses = [_named(request, responses, name) for name in names] or responses
    values, is_whole = _as_matrix(request, responses)
    network = declared_network(request, values.shape[1], values.shape[2], _parameter_in_header(responses))
    listing = Listing(omega, values, table.origins, table.origin_word)
    return sampled_data(request, listing, network, is_whole)


def _check_orientation(request: Request, table: Table) -> None:
    rows, columns = table.numbers.shape
    is_named = any(heading.kind != "other" for heading in table.headings)
    if not is_named and columns > max(rows, 7) and (np.diff(table.numbers[0].real) > 0).all():
        raise request.error("its frequencies seem to run along a row. Transpose it to one sample a row.")


def _is_counter(table: Table, index: int, frequency: int) -> bool:
    kind = table.headings[index].kind
    counts = bool((np.diff(table.numbers[:, index]) == 1).all())
    return (kind == "counter" and counts) or (kind == "other" and counts and index < frequency)


def _frequency_column(request: Request, table: Table, name: str | None) -> int:
    if name is not None:
        written = [heading.text for heading in table.headings]
        texts = [text.lower() for text in written]
        if name.lower() not in texts:
            raise request.error(f"--var: there is no column '{name}'. {suggest_name(name, written)}")
        return texts.index(name.lower())
    found = [index for index, heading in enumerate(table.headings) if heading.kind == "frequency"]
    found.sort(key=lambda index: table.headings[index].unit is None)
    if found:
        first = np.abs(table.numbers[:, found[0]])
        for index in found[1:]:
            other = np.abs(table.numbers[:, index])
            if not np.allclose(first * other.max(), other * first.max(), rtol=1e-3, atol=0, equal_nan=True):
                raise request.error(
                    f"'{table.headings[found[0]].text}' and '{table.headings[index].text}' are different "
                    "frequency columns. Choose with --var freq=NAME, or keep one sweep a file."
                )
        return found[0]
    if table.headings[0].kind != "other":
        raise request.error(
            f"no column is named as the frequency, and the first is '{table.headings[0].text}'. A frequency "
            "response is needed: name its frequency column with --var freq=NAME."
        )
    request.assume("the first column taken as the frequency")
    return 0


def _omega(request: Request, table: Table, index: int) -> RealArray:
    heading, column = table.headings[index], table.column(index)
    if np.iscomplexobj(column):
        if column.real.any():
            raise request.error("the frequency column is complex. Samples must lie on the imaginary axis.")
        return column.imag * request.frequency_factor(None, "rad/s")
    if request.options.freq_unit is None:
        if heading.kind == "frequency" and heading.is_doubtful:
            raise request.error(f"the unit of '{heading.text}' is not understood. Give it with --freq-unit.")
        if heading.unit is None and table.loose_unit:
            raise request.error(
                f"the text above the table mentions {table.loose_unit}, but the frequencies have no unit. "
                "Give it with --freq-unit."
            )
    stated = heading.unit if heading.kind == "frequency" else None
    return column * request.frequency_factor(stated, heading.customary_unit)


def _title(response: Response) -> str:
    entry = response.heading.entry
    if entry is None:
        return response.heading.stem or response.heading.label
    return f"{entry[0].upper()}{entry[1]}{'_' * (max(entry[1:]) > 9)}{entry[2]}"


def _named(request: Request, responses: list[Response], name: str) -> Response:
    wanted = parse_heading(name)
    found = [
        response
        for response in responses
        if name.lower() == response.heading.text.lower()
        or (wanted.label and wanted.label in (response.heading.label, response.heading.stem))
        or (wanted.entry and wanted.entry == response.heading.entry)
    ]
    if len(found) != 1:
        titles = [title for title in map(_title, responses) if title]
        advice = (
            f"The responses are {', '.join(titles[:20])}." if titles else "Choose by --entry I,1 instead."
        )
        raise request.error(f"--var '{name}' names {len(found) or 'none'} of the responses. {advice}")
    request.note(f"response {_title(found[0]) or name} chosen by --var")
    return found[0]


def _parameter_in_header(responses: list[Response]) -> str:
    letters = {response.heading.entry[0] if response.heading.entry else "" for response in responses}
    return letters.pop() if len(letters) == 1 and letters <= {"s", "y", "z"} else ""


def _as_matrix(request: Request, responses: list[Response]) -> tuple[ComplexArray, bool]:
    """The values, and whether they are a whole matrix rather than some of its entries."""
    entries = [response.heading.entry for response in responses if response.heading.entry]
    stacked = np.stack([response.values for response in responses], axis=1)
    if len(entries) == len(responses) and len({entry[0] for entry in entries}) == 1:
        outputs, inputs = max(entry[1] for entry in entries), max(entry[2] for entry in entries)
        if len(set(entries)) == len(entries) == outputs * inputs and all(min(e[1:]) > 0 for e in entries):
            order = sorted(range(len(entries)), key=entries.__getitem__)
            if len(entries) > 1:
                request.note(f"a {outputs}×{inputs} matrix, arranged by the names of the columns")
            is_whole = outputs == inputs or entries[0][0] in "hg"
            return stacked[:, order].reshape(-1, outputs, inputs), is_whole
    titles = ", ".join(_title(response) or "?" for response in responses[:20])
    if entries and request.options.entry is not None:
        raise request.error(f"{titles} are no full matrix, so --entry would mislead. Choose with --var NAME.")
    if len(responses) > 1:
        listed = f" ({titles})" if "?" not in titles else ""
        request.note(f"{len(responses)} responses{listed} taken as the outputs of one input")
    return stacked[:, :, None], not entries
