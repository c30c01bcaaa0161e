"""Which response a column of uncertainties belongs to, and the standard deviations that such columns give."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sweep._base.wording import shortened
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.table.columns import Column
from sweep._readers.table.error_headings import ErrorHeading, parse_error_heading
from sweep._readers.table.frequency import is_proportional
from sweep._readers.table.headings import PARTS, Heading
from sweep._readers.table.outputs import Response
from sweep._readers.table.pairs import KINDS, Pair, find_pairs
from sweep._readers.uncertainty import shaped_like, std_from_coherence, wants_coherence

_MEAN = re.compile("mean|average|avg")  # re_mean goes with re_std
_ANY_RESPONSE = ("h", "g", "frf", "s", "y", "z")  # std_H goes with re and im
# The parts whose errors, taken as independent, add up to that of the complex value.
_WHOLE = (["whole"], ["im", "re"], ["mag", "phase"], ["db", "phase"])
_MOST_NEGATIVE = 0.25  # a few negative numbers are mistakes, and more are data


@dataclass(frozen=True)
class Bar:
    """A column of uncertainties, as it applies to one response."""

    column: Column
    part: str  # whole, coherence or one of PARTS
    size: RealArray  # the coherence, or this part's share in the complex error, in the response's unit
    is_certain: bool


def find_bars(
    request: Request,
    marked: dict[Column, ErrorHeading],
    columns: Sequence[Column],
    responses: Sequence[Response],
    omega: Array,
) -> tuple[dict[str, list[Bar]], list[Column]]:
    """The bars of each response, by the key of its first column; and those of `marked` that are no bars."""
    bars: dict[str, list[Bar]] = {}
    strays = []
    for column, owners in _owners(request, marked, columns, responses):
        own = {
            each.pair.columns[0].key: _bar(request, column, marked[column], each, omega)
            for each in responses
            if each.pair in owners
        }
        if not owners or None in own.values():
            strays.append(column)
            continue
        for key, bar in own.items():
            bars.setdefault(key, []).extend([bar] if bar else [])
    return bars, strays


def _owners(
    request: Request,
    marked: dict[Column, ErrorHeading],
    columns: Sequence[Column],
    responses: Sequence[Response],
) -> Iterator[tuple[Column, list[Pair]]]:
    """Each marked column, with the responses whose uncertainty it is by its name or its place."""
    pairs = _with_unread(request, responses, [column for column in columns if column not in marked])
    letters = {pair.heading.entry and pair.heading.entry.letter for pair in pairs}
    are_one_matrix = len(pairs) == len(responses) or (len(letters) == 1 and None not in letters)
    places = {column.key: place for place, column in enumerate(columns)}
    pairs.sort(key=lambda pair: places[pair.columns[0].key])
    unnamed = [places.get(column.key, len(places)) for column, own in marked.items() if not own.of.label]
    are_last = min(unnamed, default=0) > places[pairs[-1].columns[0].key]
    for column, heading in marked.items():
        if heading.of.label:
            yield column, [pair for pair in pairs if _is_named(heading.of, pair.heading, len(pairs) == 1)]
        elif heading.may_be_output and any(pair.heading.label for pair in pairs):
            yield column, []  # u_re beside i_re is a voltage
        elif are_last and len(pairs) > 1:
            yield column, pairs if are_one_matrix else []
        else:
            yield column, _preceding(pairs, places, places.get(column.key, len(places)), heading)


def _with_unread(request: Request, responses: Sequence[Response], columns: Sequence[Column]) -> list[Pair]:
    """A response that is not read still has its own bars."""
    pairs = [response.pair for response in responses]
    used = {column.key for pair in pairs for column in pair.columns}
    with contextlib.suppress(InputError):
        every = find_pairs(request, columns, None)
        pairs += [pair for pair in every if used.isdisjoint(column.key for column in pair.columns)]
    return pairs


def _is_named(own: Heading, response: Heading, is_alone: bool) -> bool:
    names = {_MEAN.sub("", response.label), response.stem}
    if entry := response.entry:
        names |= {entry.row + entry.column, "".join(entry)}
    is_any = own.label in _ANY_RESPONSE or (own.entry is not None and own.label == "".join(own.entry))
    return own.label in names or (is_alone and not response.label and is_any)


def _preceding(pairs: list[Pair], places: dict[str, int], place: int, heading: ErrorHeading) -> list[Pair]:
    """A column that names no response belongs to the one before it."""
    before = [pair for pair in pairs if places[pair.columns[0].key] < place]
    if not before:
        return pairs if len(pairs) == 1 and heading.is_certain else []
    # In "mag, std, phase" it is the error of one part only.
    is_between = place < max(places[column.key] for column in before[-1].columns)
    return [] if is_between and not heading.names_part else before[-1:]


def _bar(
    request: Request, column: Column, heading: ErrorHeading, response: Response, omega: Array
) -> Bar | None:
    """None if the column cannot be an uncertainty of this response, or its unit is not understood."""
    values = response.values
    is_polar = response.pair.form in ("ma", "db")
    part = heading.of.kind if heading.names_part or (is_polar and heading.of.kind == "mag") else "whole"
    factor = 1.0 if heading.measure == "coherence" else _factor(request, heading, part, response)
    if factor is None or column.is_complex or heading.of.ambiguity or part not in ("whole", *PARTS):
        return None
    try:
        given = shaped_like(request, column.title, column.values, values.shape)
    except InputError:
        if heading.is_certain and request.options.std is None:
            raise
        return None
    if heading.measure == "coherence":
        is_one = heading.is_certain or not ((given < 0) | (given > 1)).any()
        return (
            Bar(column, "coherence", given * heading.of.scale, True) if is_one and part == "whole" else None
        )
    # A negative number stays one, for the check that names its line.
    size = factor * (np.sign(given) * np.sqrt(np.abs(given)) if heading.measure == "variance" else given)
    if heading.is_certain or (column.values.size > 1 and _looks_like_errors(size, values, omega)):
        return Bar(column, part, size, heading.is_certain)
    return None


def _factor(request: Request, heading: ErrorHeading, part: str, response: Response) -> Array | float | None:
    """What takes the error of a part to a distance in the complex plane, to first order."""
    own, pair, values = heading.of, response.pair, response.values
    parts = dict(zip(KINDS.get(pair.form, ()), (column.heading for column in pair.columns), strict=False))
    if heading.is_relative:
        sizes = {"whole": values, "mag": values, "re": values.real, "im": values.imag}
        return own.scale * np.abs(sizes[part]) if part in sizes else None
    if part == "db":
        return np.asarray(np.abs(values) * np.log(10) / parts.get("db", own).per_decade)
    if part == "phase":
        stated = own if own.unit else parts.get("phase")
        if stated is None:
            return None
        in_radians = stated.unit == "rad" or (not own.unit and "rad" in (request.options.columns or ""))
        return np.asarray(np.abs(values) * stated.scale * (1 if in_radians else np.pi / 180))
    theirs = parts.get(part, pair.heading)
    if not own.unit:  # then it is in the unit of the response's column
        return None if part == "mag" and pair.form == "db" else theirs.scale
    ours, other = own.value_unit, theirs.value_unit
    if ours.dimension == other.dimension:
        return theirs.scale * ours.scale * ours.to_si / (other.scale * other.to_si)
    return 1.0 if heading.is_certain and not theirs.unit and own.scale == 1 else None


def _looks_like_errors(size: RealArray, values: Array, omega: Array) -> bool:
    """Errors are positive and smaller than the response, and a conductivity is computed from the response."""
    if np.mean(size < 0) > _MOST_NEGATIVE or not 0 < np.nansum(np.abs(size)) < np.nansum(np.abs(values)):
        return False
    if is_proportional(size, values) or np.nanmin(size) == np.nanmax(size):
        return True
    losses = (values.real, (1 / values).real, (values.imag.T * omega).T, 1 / values.real, 1 / values)
    return not any(is_proportional(size, loss) for loss in losses)


def note_possible_bars(request: Request, responses: Sequence[Response]) -> None:
    """An uncertainty under a name that is not known, like delta_re and delta_im, would pass for a further output."""
    for first, other in pairwise(responses):
        own, theirs = other.pair.heading.label, first.pair.heading.label
        is_positive = (other.values.real >= 0).all() and (other.values.imag >= 0).all()
        is_small = 0 < np.abs(other.values).sum() < np.abs(first.values).sum()
        is_related = (own != theirs and theirs in own) or parse_error_heading(other.pair.heading.text)
        if is_related and is_positive and is_small and not other.pair.heading.entry:
            request.assume(
                f"{' and '.join(column.title for column in other.pair.columns)} taken as a further output. If "
                "they are uncertainties, name them like u(re) and u(im)"
            )


def with_bars(request: Request, responses: list[Response], bars: dict[str, list[Bar]]) -> list[Response]:
    """Either every response gets its standard deviations, or none does."""
    every = [bars.get(response.pair.columns[0].key, []) for response in responses]
    errors = [[bar for bar in own if bar.part != "coherence"] for own in every]
    coherences = [[bar for bar in own if bar.part == "coherence"] for own in every]
    use_coherence = any(coherences) and wants_coherence(request, _titles(coherences), any(errors))
    chosen = coherences if use_coherence else errors
    if not any(chosen):
        return responses
    if any(sorted(bar.part for bar in own) not in (*_WHOLE, ["coherence"]) for own in chosen):
        request.assume(
            f"not used: {_titles(chosen)}. Each response needs one uncertainty of its complex value, or one of "
            "each of its two parts"
        )
        return responses
    if use_coherence:
        return [
            replace(each, std=std_from_coherence(request, each.values, own[0].size))
            for each, own in zip(responses, chosen, strict=True)
        ]
    tell = request.note if all(bar.is_certain for own in chosen for bar in own) else request.assume
    tell(f"standard deviations taken from {_titles(chosen)} ({option('std', 'off')} ignores them)")
    return [replace(each, std=_combined(own)) for each, own in zip(responses, chosen, strict=True)]


def _combined(bars: list[Bar]) -> RealArray:
    sizes = np.array([bar.size for bar in bars])
    return np.where((sizes < 0).any(axis=0), -1.0, np.hypot.reduce(sizes, axis=0))


def _titles(bars: list[list[Bar]]) -> str:
    return shortened(list(dict.fromkeys(bar.column.title for own in bars for bar in own)))
