"""Tables of added mass and radiation damping."""

import re

import numpy as np

from sweep._base.wording import shortened
from sweep._data.data_set import Data
from sweep._math.arrays import RealArray
from sweep._options.spelling import option
from sweep._readers.radiation import Coefficient, Radiation, as_matrices, coefficient_named, radiation_data
from sweep._readers.request import Request
from sweep._readers.table.columns import Column, Table, listed
from sweep._readers.table.frequency import angular_frequencies, find_frequency
from sweep._readers.variable_names import Names

_PERIOD = re.compile(r"(?i:(wave[ _])?period)|T(?![A-Za-z])")
_NORMALIZED = re.compile(r"rho|ρ|non-?dim|normali[sz]ed|\[-\]|\(-\)", re.IGNORECASE)
_MULTIPLES = {r"t|te|tonnes?|tons?|Mg|kN[ms]*": 1e3, r"MN[ms]*": 1e6}


def radiation_table(request: Request, table: Table, names: Names) -> Data | None:
    """None for any other table, and if the user says how its columns make a response."""
    parts = [
        each for each in table.columns if each.heading.kind in ("re", "im", "db", "mag") or each.is_complex
    ]
    if parts and not request.options.added_mass_inf:  # the table has a response of its own
        return None
    found = {
        column: coefficient
        for column in table.columns
        if column not in parts
        if (coefficient := coefficient_named(column.heading.text))
    }
    kinds = {
        each.kind for each in found.values() if each.is_spelt or each.entry or request.options.added_mass_inf
    }
    if not kinds >= {"A", "B"}:
        return None
    if names.parts or names.responses or request.options.columns:
        request.assume(
            f"added mass and damping are not the parts of a response. Without {option('columns')} and "
            f"{option('var')}, they are read as K = B + jω (A − A∞)"
        )
        return None
    if not any(each.is_spelt for each in found.values()):
        request.assume("the columns A and B are taken as added mass and radiation damping")
    others = [column for column in table.columns if column not in found]
    axis, omega = _frequencies(request, table, others, names)
    if unused := [column.title for column in others if column is not axis]:
        request.assume(f"not used: {shortened(unused)}")
    A, B, at_infinity = (_entries(request, found, kind) for kind in ("A", "B", "A∞"))
    if A.keys() != B.keys() or (at_infinity and at_infinity.keys() != A.keys()):
        raise request.error(f"needs a damping for each added mass, like B33 for A33. {listed(table.columns)}")
    stated = as_matrices(request, at_infinity)[0] if at_infinity else None
    masses, dampings = as_matrices(request, A), as_matrices(request, B)
    return radiation_data(
        request, Radiation(omega, masses, dampings, table.origins, table.origin_word, stated)
    )


def _frequencies(
    request: Request, table: Table, others: list[Column], names: Names
) -> tuple[Column, RealArray]:
    if not others:
        raise request.error("has added mass and damping, but no frequencies or periods beside them.")
    periods = [column for column in others if _PERIOD.match(column.heading.text)]
    if periods and "freq" not in names.roles and all(column.heading.kind != "frequency" for column in others):
        request.note(f"{periods[0].title} is the period in s")
        return periods[0], 2 * np.pi / periods[0].values
    column = find_frequency(request, others, names.roles.get("freq"))
    if not (column.heading.unit or column.heading.is_angular or request.options.freq_unit):
        raise request.error(
            f"{column.title} has no unit, and waves are given in both rad/s and Hz. Give it with {option('freq_unit')}."
        )
    return column, angular_frequencies(request, table, column)


def _entries(
    request: Request, found: dict[Column, Coefficient], kind: str
) -> dict[tuple[int, int], RealArray]:
    columns = [column for column, each in found.items() if each.kind == kind]
    entries = {found[column].entry or (1, 1): _in_base_units(request, column) for column in columns}
    if len(entries) < len(columns):
        raise request.error(
            f"{shortened([column.title for column in columns])} do not say which entries they are. "
            "Number them by their degrees of freedom, like A33 and B33."
        )
    return entries


def _in_base_units(request: Request, column: Column) -> RealArray:
    """A and B are added, so one in tonnes must not meet the other in newtons."""
    text = column.heading.text
    if column.heading.ambiguity or _NORMALIZED.search(text):
        raise request.error(f"{column.title} is scaled. Give added mass in kg, and damping in N s/m.")
    for unit, factor in _MULTIPLES.items():
        if re.search(rf"(?<![A-Za-z])({unit})(?![A-Za-z])", text):
            request.note(f"{column.title} multiplied by {factor:g}, for its unit")
            return column.values * factor
    return column.values
