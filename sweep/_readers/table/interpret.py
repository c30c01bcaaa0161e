"""From the columns of a table to samples."""

import re
from collections.abc import Sequence

import numpy as np

from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._math.arrays import Array
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, declared_network, sampled_data
from sweep._readers.table.columns import Column, Table
from sweep._readers.table.error_headings import parse_error_heading
from sweep._readers.table.frequency import (
    angular_frequencies,
    check_is_frequency,
    find_frequency,
    repeats_frequency,
)
from sweep._readers.table.headings import Entry
from sweep._readers.table.outputs import Response
from sweep._readers.table.radiation import radiation_table
from sweep._readers.table.responses import find_responses
from sweep._readers.variable_names import Names


def table_data(request: Request, table: Table, names: Names) -> Data:
    """`names` is what --var says about the columns."""
    if names.roles.keys() - {"freq"}:
        raise request.error(
            f"in a table {option('var')} takes responses, and freq=, re=, im=, mag=, db= and phase=."
        )
    if radiation := radiation_table(request, table, names):
        return radiation
    _check_orientation(request, table)
    frequency = find_frequency(request, table.columns, names.roles.get("freq"))
    check_is_frequency(request, frequency.heading, "freq" in names.roles)
    omega = angular_frequencies(request, table, frequency)
    rest = [column for column in table.columns if column is not frequency]
    if not names.parts:
        before = table.columns[: table.columns.index(frequency)]
        rest = [column for column in rest if not _is_coordinate(column, frequency, column in before)]
    if not rest:
        raise request.error("has frequencies but no response beside them.")
    responses = find_responses(request, rest, names, omega)
    places, is_whole = _as_matrix(request, responses)
    values = np.stack([response.values for response in responses], axis=1)[:, places]
    stds = [response.std for response in responses if response.std is not None]
    std = np.stack(stds, axis=1)[:, places] if stds else None
    letters = {entry.letter if (entry := response.pair.heading.entry) else "" for response in responses}
    parameter = letters.pop() if letters in ({"s"}, {"y"}, {"z"}) else ""
    network = declared_network(request, values.shape[1], values.shape[2], parameter)
    raw = RawSamples(omega, values, table.origins, table.origin_word, std)
    return sampled_data(request, raw.select(~_bias_rows(request, table, raw)), network, is_whole)


def _check_orientation(request: Request, table: Table) -> None:
    is_named = any(column.heading.kind != "other" for column in table.columns)
    is_wide = len(table.columns) > max(len(table.origins), 7)
    if is_wide and not is_named and (np.diff([column.values[0].real for column in table.columns]) > 0).all():
        raise request.error("its frequencies seem to run along a row. Transpose it to one sample a row.")


def _is_coordinate(column: Column, frequency: Column, is_before: bool) -> bool:
    """Whether a column says where a sample was taken: a frequency again, an index, a time or a setting."""
    kind = column.heading.kind
    if kind == "frequency" or repeats_frequency(column, frequency):
        return True
    if (error := parse_error_heading(column.heading.text)) and error.is_certain:
        return False
    if kind == "other":
        return is_before and (column.counts_rows or column.is_constant)
    return (kind == "counter" and column.counts_rows) or (kind == "time" and column.is_monotonic)


def _bias_rows(request: Request, table: Table, raw: RawSamples) -> Array:
    """A potentiostat logs its DC steps with zeros for the frequency and the response.

    A blocking capacitor also has a zero at 0 Hz, but only once, and not in a log that has a clock.
    """
    is_blank: Array = (raw.omega == 0) & ~np.nan_to_num(raw.values).any(axis=(1, 2))
    has_clock = any(column.heading.kind == "time" for column in table.columns)
    if is_blank.sum() < (1 if has_clock else 2) or is_blank.all():
        return np.zeros_like(is_blank)
    request.assume(f"{is_blank.sum()} {table.origin_word}(s) with no frequency and no response left out")
    return is_blank


def _as_matrix(request: Request, responses: Sequence[Response]) -> tuple[Array, bool]:
    """Which response each entry is, and whether they are a whole matrix rather than some of its entries."""
    entries = [entry for response in responses if (entry := response.pair.heading.entry)]
    if len(entries) == len(responses) and len({entry.letter for entry in entries}) == 1:
        places = _places(request, entries)
        outputs, inputs = (max(axis) for axis in zip(*places, strict=True))
        if len(set(places)) == len(places) == outputs * inputs and min(map(min, places)) > 0:
            if len(entries) > 1:
                request.note(f"a {outputs}×{inputs} matrix, arranged by the names of the columns")
            is_whole = outputs == inputs or entries[0].letter in "hg"
            order = sorted(range(len(places)), key=places.__getitem__)
            return np.reshape(order, (outputs, inputs)), is_whole
    titles = shortened([response.pair.title for response in responses], 20)
    if entries and request.options.entry is not None:
        raise request.error(
            f"{titles} are no full matrix, so {option('entry')} would mislead. In its place, choose with "
            f"{option('var', 'NAME')}."
        )
    if len(responses) > 1:
        request.note(f"{len(responses)} responses ({titles}) taken as the outputs of one input")
    return np.arange(len(responses))[:, None], not entries


def _places(request: Request, entries: Sequence[Entry]) -> list[tuple[int, int]]:
    """Each entry's row and column. Ports with names are numbered as their names are, or as they appear."""
    ports = list(dict.fromkeys(port for entry in entries for port in (entry.row, entry.column)))
    if all(port.isdecimal() for port in ports):
        return [(int(entry.row), int(entry.column)) for entry in entries]
    if len({re.sub(r"\d+", "0", port) for port in ports}) == 1:
        ports.sort(key=lambda port: [int(digits) for digits in re.findall(r"\d+", port)])
    if len(ports) > 1:
        request.note(f"ports in the order {shortened(ports, 20)}")
    return [(ports.index(entry.row) + 1, ports.index(entry.column) + 1) for entry in entries]
