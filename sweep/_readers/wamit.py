"""WAMIT's `.1` file of added mass and damping, which other panel codes write too.

Each line has a period, two modes i and j, A / (ρ Lᵏ) and B / (ρ Lᵏ ω), where k is 3 plus the number of rotations among
the two modes. The periods −1 and 0 stand for ω = 0 and ω = ∞, and have no damping (WAMIT User Manual, "Output files").
"""

import math

import numpy as np

from sweep._data.data_set import Data
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._readers.checks import check_last_number
from sweep._readers.file import File
from sweep._readers.radiation import Radiation, as_matrices, radiation_data
from sweep._readers.request import Request
from sweep._readers.signatures import WAMIT_LINE

_SCALES = {
    "density": (1025.0, "the density of sea water, 1025 kg/m³"),
    "ulen": (1.0, "a length scale of 1 m"),
}

Entries = dict[tuple[int, int], tuple[float, float]]


def read(file: File, request: Request) -> Data:
    request.note("a WAMIT file")
    check_last_number(request.name, file.text)
    by_period, lines = _by_period(request, file.text)
    periods = np.array(list(by_period))
    if request.options.freq_unit is None:
        request.assume(
            f"the first column is taken as the period in s ({option('freq_unit')} makes it a frequency)"
        )
        omega = 2 * np.pi / periods
    else:
        omega = periods * request.frequency_factor(None)
    omega = np.select([periods < 0, periods == 0], [0, np.inf], omega)
    density, length = _scale(request, "density"), _scale(request, "ulen")
    masses, dampings = {}, {}
    for entry in sorted({entry for entries in by_period.values() for entry in entries}):
        rotations = sum((mode - 1) % 6 >= 3 for mode in entry)
        # An entry that a period lacks is NaN, so that a file which was cut short is refused.
        pairs = [own.get(entry, (math.nan, math.nan)) for own in by_period.values()]
        masses[entry], per_omega = density * length ** (3 + rotations) * np.array(pairs).T
        dampings[entry] = per_omega * omega
    A, B = as_matrices(request, masses), as_matrices(request, dampings)
    return radiation_data(request, Radiation(omega, A, B, np.array(lines), "line"))


def _by_period(request: Request, text: str) -> tuple[dict[float, Entries], list[int]]:
    """With the line at which each period begins."""
    by_period: dict[float, Entries] = {}
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or not (by_period or WAMIT_LINE.match(line)):  # a title
            continue
        with request.parsing(f"a WAMIT file, at line {number}"):
            period, row, column, mass, *rest = map(float, line.split())
            [damping] = rest if period > 0 else [0.0]
            entry = (int(row), int(column))
        if period not in by_period:
            lines.append(number)
        if by_period.setdefault(period, {}).setdefault(entry, (mass, damping)) != (mass, damping):
            raise request.error(
                f"line {number} gives other values for a period that is listed already. Keep one run a file."
            )
    return by_period, lines


def _scale(request: Request, name: str) -> float:
    default, description = _SCALES[name]
    if (text := request.take(name)) is None:
        request.assume(f"made dimensional with {description} ({option(name)} changes this)")
        return default
    try:
        if 1e-9 < (value := float(text)) < 1e9:
            return value
    except ValueError:
        pass
    raise InputError(f"{option(name, quoted(text))} must be a positive number, like {default:g}.")
