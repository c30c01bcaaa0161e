"""Which column is the frequency, and in which unit."""

import re
from collections.abc import Sequence

import numpy as np

from sweep._base.units import UNIT_CHOICES, frequency_unit
from sweep._math.arrays import Array, RealArray
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.table.columns import Column, Table, listed, named_column
from sweep._readers.table.headings import PARTS, Heading

DECLARED_FREQUENCY_UNIT = re.compile(r"\bfreq\w*[ _]*units?\W+(\w*hz|rad/s)\b", re.IGNORECASE)
# A unit that stands alone, unlike the one in "2.4 GHz filter".
_LOOSE_UNIT = re.compile(r"(?<![\w.])(?<!\d )([kmgt]hz|rad/s)\b", re.IGNORECASE)
_LOGARITHM = re.compile(r"\b(log|lg|ln)", re.IGNORECASE)
_OTHER_AXIS = re.compile(
    r"wave[ _]?(length|number)|wellenl|(?<![a-z])(m?ev|cm\^?-1|1/cm)(?![a-z])", re.IGNORECASE
)
_MAYBE_OTHER_AXIS = re.compile(r"(?<![a-z])(lambda|lam|wl|wvl|λ|period|energy)(?![a-z])", re.IGNORECASE)


def find_frequency(request: Request, columns: Sequence[Column], name: str | None) -> Column:
    """`name` is what --var freq= says."""
    if name is not None:
        return named_column(request, columns, name)
    # A column that never changes is a setting, such as a bandwidth or a bias.
    varying = [column for column in columns if not column.is_constant] or list(columns)
    headed = [column for column in varying if column.heading.kind == "frequency"]
    return _by_heading(request, headed) if headed else _by_values(request, varying, len(columns))


def _by_heading(request: Request, columns: list[Column]) -> Column:
    columns = [column for column in columns if not _LOGARITHM.search(column.heading.text)] or columns
    named = [column for column in columns if column.heading.names_frequency] or columns
    for other in named[1:]:
        if not is_proportional(named[0].values, other.values):
            raise request.error(
                f"{named[0].title} and {other.title} are different frequency columns. Keep one sweep a file, "
                f"or name the columns of one, like {option('var', f'freq={other.key},re=N,im=N')}."
            )
    alike = [column for column in columns if is_proportional(named[0].values, column.values)] or named
    return min(alike, key=lambda column: (bool(column.heading.ambiguity), column.heading.unit is None))


def _by_values(request: Request, columns: list[Column], width: int) -> Column:
    """The first column that could be a frequency, unless it counts the rows or another is more like one."""
    first, *others = _unnamed(request, columns)
    others = [column for column in others if not repeats_frequency(column, first)]
    if others and width > 2 and _is_index(request, first, others[0], columns):
        first, *others = others
    is_plausible = first.is_monotonic or not (first.values.real < 0).any()
    is_convincing = _is_grid(first) and not (first.counts_rows and len(others) > 2)
    other_grids = [
        each for each in others if _is_grid(each) and not is_proportional(each.values, first.values)
    ]
    is_misplaced = first is not columns[0] and not _is_sweep(first)
    if not is_plausible or (other_grids and not is_convincing) or is_misplaced:
        choices = " or ".join(option("var", f"freq={column.key}") for column in [first, *other_grids[:3]])
        raise request.error(
            f"no column is named as the frequency, and the numbers do not show which it is. Name it, like {choices}. "
            f"{listed(columns)}"
        )
    request.assume(f"{first.title} taken as the frequency ({option('var', 'freq=')} changes this)")
    return first


def _is_index(request: Request, first: Column, second: Column, columns: list[Column]) -> bool:
    """1, 2, 3 may as well be gigahertz: they are an index if the columns after the second make responses."""
    if not (first.counts_rows and first.values[0] in (0, 1) and _is_sweep(second)):
        return False
    parts = sum(not (each.is_complex or repeats_frequency(each, second)) for each in columns) - 1
    is_real_response = request.options.columns == "complex" and not any(c.is_complex for c in columns)
    return parts % 2 == 0 and not is_real_response


def _unnamed(request: Request, columns: list[Column]) -> list[Column]:
    """The columns whose headings leave it open that they are the frequency."""
    unnamed = [column for column in columns if column.heading.kind == "other"]
    mentioned = [column for column in unnamed if re.search(r"(?i)(?<![(\[])freq", column.heading.text)]
    if len(mentioned) != 1 and (not unnamed or any(column.heading.kind == "time" for column in columns)):
        raise request.error(
            "no column is named as the frequency. A frequency response is needed: if this is one, name "
            f"its frequency column with {option('var', 'freq=NAME')}. For a time record, give "
            f"{option('inputs')}. {listed(columns)}"
        )
    return mentioned if len(mentioned) == 1 else unnamed


def check_is_frequency(request: Request, heading: Heading, is_chosen: bool) -> None:
    """Refuses an axis of wavelengths or another quantity. `is_chosen` says that --var freq= names it."""
    units = dict(heading.value_unit.dimension)
    is_guessed_wrongly = not is_chosen and (
        units not in ({}, {"s": -1}) or _MAYBE_OTHER_AXIS.search(heading.text)
    )
    if heading.kind != "frequency" and (
        is_guessed_wrongly or "m" in units or _OTHER_AXIS.search(heading.text)
    ):
        raise request.error(
            f"'{heading.text}' is not a frequency. Add the frequencies under a name such as freq_hz; for a "
            f"wavelength λ they are c / λ. Optical data may also need {option('phase_sign', 'negative')}."
        )


def _is_sweep(column: Column) -> bool:
    return column.is_monotonic and bool((column.values >= 0).all())


def _is_grid(column: Column) -> bool:
    """Evenly spaced on a linear or a logarithmic axis, which a response rarely is to so many digits."""
    if len(column.values) < 5 or not _is_sweep(column):
        return False
    for steps in (np.diff(column.values), np.diff(np.log(column.values))):
        if steps.all() and np.ptp(steps) < 1e-3 * np.abs(steps).min():
            return True
    return False


def is_proportional(first: Array, second: Array, tolerance: float = 1e-3) -> bool:
    if first.shape != second.shape:
        return False
    first, second = np.abs(first.astype(complex)), np.abs(second.astype(complex))
    scaled = first * np.nanmax(second, initial=0), second * np.nanmax(first, initial=0)
    return bool(np.allclose(*scaled, rtol=tolerance, atol=0, equal_nan=True))


def repeats_frequency(column: Column, frequency: Column) -> bool:
    """Any multiple but these may be the reactance of an inductor, and so may a column named as a part."""
    if column.heading.kind in PARTS:
        return False
    factors = (1, 2 * np.pi, 0.5 / np.pi) if column.heading.kind == "other" else (1,)
    return any(np.allclose(column.values, factor * frequency.values, rtol=1e-5, atol=0) for factor in factors)


def angular_frequencies(request: Request, table: Table, column: Column) -> RealArray:
    heading = column.heading
    if column.is_complex:
        if column.values.real.any():
            raise request.error("the frequency column is complex. Samples must lie on the imaginary axis.")
        return column.values.imag * request.frequency_factor(None, "rad/s")
    if _LOGARITHM.search(heading.text):
        raise request.error(f"{column.title} holds logarithms. Export the frequencies themselves.")
    stated = heading.unit if heading.kind == "frequency" else None
    declared = DECLARED_FREQUENCY_UNIT.search(table.preamble)
    if declared and not stated:
        stated = frequency_unit(declared[1])
    if request.options.freq_unit is None:
        if heading.kind == "frequency" and heading.ambiguity:
            raise request.error(
                f"the unit of {column.title} is not understood. If it is {UNIT_CHOICES}, say so with "
                f"{option('freq_unit')}; if not, convert the column."
            )
        loose = _LOOSE_UNIT.search(table.preamble.replace("_", " "))
        if loose and not stated:
            raise request.error(
                f"the text above the table mentions {loose[1]}, but the frequencies have no unit. "
                f"Give it with {option('freq_unit')}."
            )
    return column.values * request.frequency_factor(stated, heading.customary_unit)
