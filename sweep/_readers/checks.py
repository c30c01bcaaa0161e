"""Limits on the size of a file, and signs that it was cut short."""

import math
import re

from sweep._base.limits import (
    MAX_DENSE_STATES,
    MAX_PORTS,
    MAX_SAMPLES,
    MAX_UNPACKED_BYTES,
    MAX_VALUES,
)
from sweep._math.errors import InputError

_LINE_OF_NUMBERS = re.compile(r'\n[ \t"]*+[-+.\d]')
_LINE_OF_TEXT = re.compile(r'\n[ \t"]*+[^-+.\d\n].*')


def check_size(name: str, samples: int, outputs: int, inputs: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(f"{name}: {samples:,} samples exceed the limit of {MAX_SAMPLES:,}. Export fewer.")
    if max(outputs, inputs) > MAX_PORTS:
        raise InputError(
            f"{name}: a {outputs}×{inputs} response exceeds the limit of {MAX_PORTS} ports. Export fewer."
        )
    if samples * outputs * inputs > MAX_VALUES:
        raise InputError(
            f"{name}: {samples:,} samples of a {outputs}×{inputs} response exceed the limit of "
            f"{MAX_VALUES:,} values. Use fewer samples or fewer ports."
        )


def check_unpacked(name: str, size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"{name}: its {size / 1e6:,.0f} MB of contents exceed the limit of {limit / 1e6:,.0f} MB. "
            "Save only the data to be fitted."
        )


def check_array_shape(name: str, variable: str, shape: tuple[int, ...]) -> None:
    """For the shape that a file announces, before the array is loaded."""
    if math.prod(shape) > MAX_DENSE_STATES**2:
        raise InputError(
            f"{name}: {variable} is {'×'.join(map(str, shape))}, past the limit of {MAX_DENSE_STATES:,}×"
            f"{MAX_DENSE_STATES:,} numbers for a dense array. Store it as a sparse matrix, or leave it out."
        )


def check_line_count(name: str, lines: int) -> None:
    """Refuses an overlong table before it is parsed. Titles and empty rows get an allowance."""
    if lines > 2 * MAX_SAMPLES:
        raise InputError(f"{name}: {lines:,} rows exceed the limit of {MAX_SAMPLES:,} samples. Export fewer.")


def check_table_length(name: str, text: str) -> None:
    """Refuses too many samples in a row before they are parsed, which takes twenty times as long."""
    lines = text.count("\n")
    check_line_count(name, lines)
    if lines >= MAX_SAMPLES:
        for table in _LINE_OF_TEXT.split(text):
            check_size(name, len(_LINE_OF_NUMBERS.findall(f"\n{table}")), 1, 1)


def check_last_number(name: str, text: str) -> None:
    """Refuses a file that stops inside its last number: 1.25e-07 cut to 1.25 would still be read."""
    *earlier, last = (line.rstrip() for line in text[-20_000:].rsplit("\n", 4)[1:] or [""])
    # Only a fixed scientific format says how long the number should have been.
    endings = [re.search(r"[.,](\d+e[+-]\d+)$", line[-40:], re.IGNORECASE) for line in earlier]
    lengths = {len(ending[1]) if ending else 0 for ending in endings}
    cut = re.search(r"(?<![\d.])[1-9][.,](\d*(e[+-]?\d*)?)$", last[-40:], re.IGNORECASE)
    if cut and len(earlier) == 3 and len(lengths) == 1 and len(cut[1]) < lengths.pop():
        raise InputError(
            f"{name}: ends in '{cut[0]}' without a newline, and seems cut short. Copy it again, or end it "
            "with a newline if it is whole."
        )
