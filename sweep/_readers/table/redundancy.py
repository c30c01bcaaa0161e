"""Columns that state a response a second time, as a check on how it was read."""

from collections.abc import Sequence

import numpy as np

from sweep._base.wording import shortened
from sweep._math.arrays import Array, ComplexArray
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.table.columns import Column
from sweep._readers.table.headings import PARTS, Heading
from sweep._readers.table.outputs import Response
from sweep._readers.table.pairs import KINDS, same_name

_AGREEMENT = 0.02  # relative; a wrong sign, unit or kind of dB is far above it


def confirming_columns(
    request: Request, responses: Sequence[Response], spare: Sequence[Column]
) -> list[Column]:
    """Those of `spare` that agree with a response. One that bears its name and disagrees is an error."""
    parts = [column for column in spare if column.heading.kind in PARTS and not column.heading.ambiguity]
    confirming = []
    for column in parts:
        heading = column.heading
        same_named = [
            each for each in responses if _is_same_quantity(heading, each.pair.heading, len(responses) == 1)
        ]
        # The names leave open whether these belong together, but an exact opposite is no chance.
        unnamed = [each for each in responses if not (heading.label and each.pair.heading.label)]
        if any(_agrees(column, each, each.values) for each in same_named or unnamed):
            confirming.append(column)
            continue
        for response in same_named or unnamed:
            _check_sign(request, column, response)
        if same_named and not column.is_constant:
            pair = same_named[0].pair
            raise request.error(
                f"{column.title} disagrees with the response in {' and '.join(c.title for c in pair.columns)}. "
                f"Name the columns to trust, like {pair.flag}{_alternative(column, same_named[0], parts)}."
            )
    if confirming:
        request.note(f"checked against {shortened([column.title for column in confirming])}")
    return confirming


def _is_same_quantity(column: Heading, response: Heading, is_only_response: bool) -> bool:
    if column.label or column.kind == "phase":
        is_apart = False
    elif "amp" in column.text.lower():  # that of the source, unless everything else is alike
        is_apart = (column.label, column.unit) != (response.label, response.unit)
    else:
        is_apart = None not in (column.unit, response.unit) and column.unit != response.unit
    is_named_alike = same_name(column, response) or (is_only_response and not column.label)
    return is_named_alike and column.is_auxiliary == response.is_auxiliary and not is_apart


def _check_sign(request: Request, column: Column, response: Response) -> None:
    if column.heading.kind not in ("phase", "im") or not _agrees(column, response, response.values.conj()):
        return
    pair = response.pair
    if pair.form == "complex":
        raise request.error(
            f"{column.title} has the opposite sign to {pair.columns[0].title}. Add {pair.flag} if the second is "
            "right, and otherwise correct it."
        )
    raise request.error(
        f"{column.title} and {pair.columns[1].title} disagree on the sign of the imaginary part. Add "
        f"{pair.reversing_flag(pair.columns[1])} if the first is right, or {pair.flag} if the second is."
    )


def _alternative(column: Column, response: Response, parts: Sequence[Column]) -> str:
    """The flag that reads the response through `column`, if the file has the other part."""
    pool = [column, *(c for c in parts if same_name(c.heading, column.heading)), *response.pair.columns]
    for kinds in KINDS.values():
        found = [next((c for c in pool if c.heading.kind == kind), None) for kind in kinds]
        if column in found and all(found):
            return " or " + option("var", ",".join(f"{c.heading.kind}={c.key}" for c in found if c))
    return ""


def _agrees(column: Column, response: Response, values: ComplexArray) -> bool:
    heading, size = column.heading, np.abs(values)
    stated = heading.sign_beside(response.pair.heading) * column.values
    step = _last_digit(column)
    slack = _AGREEMENT * size + _rounding(response)

    def within(gaps: Array, allowance: Array | float) -> bool:
        return not (np.abs(gaps) > slack + allowance).any()  # a missing number contradicts nothing

    if heading.kind == "phase":
        factors = {"deg": [np.pi / 180], "rad": [1.0]}.get(heading.unit or "", [np.pi / 180, 1.0])
        turns = (factor * heading.scale for factor in factors)
        return any(within(size * np.exp(1j * turn * stated) - values, size * turn * step) for turn in turns)
    part = {"re": values.real, "im": values.imag}.get(heading.kind, size)
    if heading.kind != "db" and within(stated * heading.scale - part, step * heading.scale):
        return True
    may_be_decibels = heading.kind == "db" or (heading.kind == "mag" and heading.unit is None)
    magnitude = 10 ** (stated / heading.per_decade) * heading.scale
    return may_be_decibels and within(magnitude - size, size * step / 8)


def _rounding(response: Response) -> Array:
    """How far the digits that the file keeps leave each sample open."""
    size, pair = np.abs(response.values), response.pair
    steps = [_last_digit(column) * column.heading.scale for column in pair.columns]
    if pair.form in ("ri", "complex"):
        return np.full(size.shape, sum(steps))
    in_magnitude = size * _last_digit(pair.columns[0]) / 8 if pair.form == "db" else steps[0]
    return np.asarray(in_magnitude + size * np.radians(steps[1]))


def _last_digit(column: Column) -> float:
    """The value of the last decimal place that the column uses, or 0 if it has many."""
    values = column.values[np.isfinite(column.values)]
    if not values.any():
        return 0.0
    return next((10.0**-places for places in range(9) if (np.round(values, places) == values).all()), 0.0)
