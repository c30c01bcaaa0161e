"""Complex responses from the columns beside the frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep._base.wording import shortened
from sweep._math.arrays import Array
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._readers.request import Request
from sweep._readers.table.columns import Column, find_column, listed
from sweep._readers.table.error_bars import find_bars, note_possible_bars, with_bars
from sweep._readers.table.error_headings import ErrorHeading, parse_error_heading
from sweep._readers.table.headings import PARTS, parse_heading
from sweep._readers.table.outputs import Response, distinct_outputs, without_auxiliary
from sweep._readers.table.pairs import Pair, find_pairs, named_pairs
from sweep._readers.table.redundancy import confirming_columns
from sweep._readers.variable_names import Names

_FORMS = {
    "ri": "real and imaginary parts",
    "ma": "magnitude and degrees",
    "db": "dB and degrees",
    "ma-rad": "magnitude and radians",
    "db-rad": "dB and radians",
    "complex": "complex numbers",
}


def find_responses(
    request: Request, columns: Sequence[Column], names: Names, omega: Array, beside: Sequence[Column] = ()
) -> list[Response]:
    """`columns` are each of the same shape, with one row for each of `omega`.

    Those `beside` them may have any shape, and are read only as uncertainties.
    """
    marked = {each: own for each in (*columns, *beside) if (own := parse_error_heading(each.heading.text))}
    if not marked:
        return _responses(request, columns, names, omega)
    # A column is an uncertainty only of a response that the others make without it.
    others = [column for column in columns if column not in marked]
    trial = Request(request.name, request.options)
    try:
        found = _responses(trial, others, names, omega) if others else []
    except InputError:
        are_errors = any(each.is_certain and not each.of.label for each in marked.values())
        if are_errors and len(others) > 1 and not (names.parts or names.responses):
            raise
        found = []
    bars, strays = find_bars(request, marked, columns, found, omega) if found else ({}, list(marked))
    responses = _responses(request, [each for each in columns if each in others + strays], names, omega)
    if request.options.std is not None:
        return responses
    _tell_of_strays(request, {each: marked[each] for each in strays}, responses, beside, bool(found))
    return with_bars(request, responses, bars)


def _tell_of_strays(
    request: Request,
    strays: dict[Column, ErrorHeading],
    responses: Sequence[Response],
    beside: Sequence[Column],
    are_spare: bool,
) -> None:
    """`strays` are named like uncertainties, and not read as such. `are_spare` if there is a response without them."""
    read = {column.key for response in responses for column in response.pair.columns}
    doubtful = [
        column.title
        for column, heading in strays.items()
        if (are_spare and heading.is_certain)
        or column in beside
        or not (column.key in read or heading.names_part)
    ]
    if doubtful:
        request.assume(
            f"not taken as an uncertainty: {shortened(doubtful)}. If it is one, give it a name like std, "
            "std S21 or u(re), and the unit of the response"
        )


def _responses(request: Request, columns: Sequence[Column], names: Names, omega: Array) -> list[Response]:
    form = request.choice("columns", _FORMS)
    columns = [_in_common_unit(request, column, columns) for column in columns]
    if names.parts:
        pairs = named_pairs(request, columns, names.parts)
        if form and any(pair.form != form[:2] for pair in pairs):
            raise request.error(
                f"{option('columns', form)} and the parts in {option('var')} disagree. Leave one of them out."
            )
        return [_response(request, pair, form) for pair in pairs]
    if chosen := _columns_among(columns, names.responses, form):
        return [_response(request, pair, form) for pair in find_pairs(request, chosen, form)]
    pairs = find_pairs(request, columns, form)
    groups = [_called(request, pairs, name) for name in names.responses] or [
        without_auxiliary(request, pairs)
    ]
    responses = []
    for group in groups:
        responses += distinct_outputs(request, [_response(request, pair, form) for pair in group], omega)
    if not names.responses:
        note_possible_bars(request, responses)
    kept = [response.pair for response in responses]
    is_renumbered = not names.responses and not kept[0].heading.entry and kept != pairs[: len(kept)]
    if request.options.entry and is_renumbered:
        raise request.error(
            f"some of its responses only repeat or describe others, so {option('entry')} would mislead. In its place, "
            f"choose the columns, like {kept[0].flag}."
        )
    _tell_of_unused(request, columns, names, pairs, responses)
    return responses


def _tell_of_unused(
    request: Request,
    columns: Sequence[Column],
    names: Names,
    pairs: Sequence[Pair],
    responses: list[Response],
) -> None:
    """`pairs` are all that the columns make, and `responses` those that are read."""
    used = {column for response in responses for column in response.pair.columns}
    paired = {column for pair in pairs for column in pair.columns}
    spare = [column for column in columns if column not in paired]
    if names.responses and len(pairs) > 1:  # a column without a name may belong to another response
        spare = [column for column in spare if column.heading.label]
    confirming = set(confirming_columns(request, responses, spare))
    unused = [column.title for column in columns if column not in used and column not in confirming]
    if unused:
        tell = request.note if names.responses else request.assume
        tell(f"not used: {shortened(unused)} ({option('var')} chooses columns)")


def _in_common_unit(request: Request, column: Column, columns: Sequence[Column]) -> Column:
    """Converts a unit such as cm or g to SI if another column has the same quantity in another unit."""
    heading = column.heading
    own = heading.value_unit
    others = (
        other.heading.value_unit for other in columns if other.heading.kind in PARTS or other.is_complex
    )
    if own.to_si == 1 or all(unit.to_si == own.to_si for unit in others if unit.dimension == own.dimension):
        return column
    request.assume("the columns mix units: converted to SI units")
    return replace(column, heading=replace(heading, scale=heading.scale * own.to_si))


def _columns_among(columns: Sequence[Column], names: Sequence[str], form: str | None) -> list[Column]:
    """The columns that --var lists (R,X), unless it lists responses by their names (S11,S21)."""
    found = [column for name in names if (column := find_column(columns, name))]
    if len(found) < len(names):
        return []
    if form == "complex" or any(column.is_complex for column in found):
        return found
    are_first_parts = all(column.heading.kind in ("re", "mag", "db") for column in found)
    return [] if len(found) < 2 or are_first_parts else found


def _called(request: Request, pairs: Sequence[Pair], name: str) -> list[Pair]:
    wanted = parse_heading(name)
    for found in (
        [pair for pair in pairs if name.lower() in (pair.heading.text.lower(), pair.columns[0].key)],
        [pair for pair in pairs if wanted.label and wanted.label == pair.heading.label],
        [pair for pair in pairs if wanted.label and wanted.label == pair.heading.stem],
        [pair for pair in pairs if wanted.entry and wanted.entry == pair.heading.entry],
        [pair for pair in pairs if pair.heading.entry and name.lower() == pair.heading.entry.letter],
    ):
        if found:
            request.note(f"response {name} chosen by {option('var')}")
            return found
    raise request.error(
        f"{option('var', quoted(name))} names none of the responses, which are "
        f"{shortened([p.title for p in pairs], 20)}. Name one, or its columns, like {pairs[0].flag}. "
        f"{listed([c for p in pairs for c in p.columns])}"
    )


def _response(request: Request, pair: Pair, form: str | None) -> Response:
    """`form` is what --columns says."""
    for column in pair.columns:
        _check_understood(request, pair, column, form)
    own = _with_angle_unit(request, pair, form) if pair.form in ("ma", "db") else pair.form
    request.note(f"responses are {_FORMS[own]}" + (f" by {option('columns')}" if form else ""))
    parts: list[Array] = []
    for column in pair.columns:
        heading = column.heading
        sign = heading.sign_beside(pair.heading)
        if sign < 0:
            request.note(f"the sign of {column.title} was reversed")
        part = sign * column.values if sign < 0 else column.values
        if pair.form == "db" and not parts:
            part = 10 ** (part / heading.per_decade)
            if heading.per_decade != 20:
                request.note(f"{column.title} is {heading.per_decade} log10 of the magnitude")
        if heading.scale != 1:
            request.note(f"{column.title} multiplied by {heading.scale:g}, for its unit")
            part = part * heading.scale
        parts.append(part)
    if own == "complex":
        return Response(pair, parts[0].astype(complex))
    first, second = parts
    if own == "ri":
        return Response(pair, first + 1j * second)
    if (first < 0).any():
        raise request.error(
            f"a magnitude is negative ({first[first < 0][0]:g}). If {pair.columns[0].title} is in dB, read it "
            f"with {option('columns', own.replace('ma', 'db'))}."
        )
    return Response(pair, first * np.exp(1j * (second if own.endswith("rad") else np.radians(second))))


def _check_understood(request: Request, pair: Pair, column: Column, form: str | None) -> None:
    ambiguity = column.heading.ambiguity
    if pair.form == "complex":
        if column.heading.kind in ("db", "phase", "im") and not column.is_complex:
            raise request.error(
                f"{column.title} is only a part of a response. Leave out {option('columns', 'complex')}."
            )
        return
    if not ambiguity or form:
        return
    if ambiguity == "gain":
        raise request.error(
            f"{column.title} does not say whether it is in dB. Add {Pair('db', pair.columns).flag} if it is, "
            f"or {pair.flag} if it is a ratio."
        )
    if ambiguity == "sign":
        raise request.error(
            f"the sign of {column.title} is ambiguous. Add {pair.flag} to take it as it stands, or "
            f"{pair.reversing_flag(column)} to reverse it."
        )
    meaning = "20 log10 of the magnitude" if pair.form == "db" and column is pair.columns[0] else "unscaled"
    raise request.error(
        f"the unit or scale of {column.title} is not understood. Convert the column and rename it, or add "
        f"{pair.flag} to take it as {meaning}."
    )


def _with_angle_unit(request: Request, pair: Pair, form: str | None) -> str:
    phase, radians = pair.columns[1], f"{pair.form}-rad"
    if form == radians or phase.heading.unit == "rad":
        return radians
    if form or phase.heading.unit == "deg":
        return pair.form
    if np.abs(phase.values[np.isfinite(phase.values)]).max(initial=0) <= 2 * np.pi + 0.01:
        if pair.form == "ma" and (pair.heading.sign * pair.columns[0].values < 0).any():
            pair = Pair("db", pair.columns)  # so that the advice below can be followed
        raise request.error(
            f"{phase.title} has no unit, and is small enough to be in radians. Add {option('columns', pair.form)} for "
            f"degrees or {option('columns', f'{pair.form}-rad')} for radians."
        )
    request.assume(f"phase assumed to be in degrees ({option('columns', radians)} changes this)")
    return pair.form
