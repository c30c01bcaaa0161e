"""Complex responses from columns: by their headings, or by --columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sweep._algorithms.arrays import Array, ComplexArray
from sweep._readers.request import Request
from sweep._readers.table.headings import Heading

_FORMS = {
    "ri": "real and imaginary parts",
    "ma": "magnitude and degrees",
    "db": "dB and degrees",
    "ma-rad": "magnitude and radians",
    "db-rad": "dB and radians",
    "complex": "complex numbers",
}
_CHOICES = (
    "--columns ri (real, imaginary), ma (magnitude, degrees), db (dB, degrees), ma-rad or db-rad (radians)"
)
_PAIRINGS = {"ri": ("re", "im"), "ma": ("mag", "phase"), "db": ("db", "phase")}


@dataclass(frozen=True)
class Response:
    heading: Heading  # that of its first column
    values: ComplexArray


def find_responses(request: Request, headings: Sequence[Heading], columns: Sequence[Array]) -> list[Response]:
    """`columns` are all but the frequency, each of the same shape."""
    form = request.choice("columns", _FORMS)
    literal = [index for index, column in enumerate(columns) if np.iscomplexobj(column)]
    if literal and form not in (None, "complex"):
        raise request.error(f"holds complex numbers, which --columns {form} cannot pair. Leave the flag out.")
    if literal or form == "complex":
        used = list(range(len(columns))) if form else literal
        if not form and any(not columns[index].real.any() and index - 1 not in (-1, *used) for index in used):
            raise request.error("a space seems to split its complex numbers. Write them like 1.5-2j.")
        request.note("responses are complex numbers")
        _note_unused(request, headings, set(used))
        return [Response(headings[index], columns[index].astype(complex)) for index in used]
    pairs = _pairs_by_heading(headings, form)
    if form is None and not pairs:
        raise request.error(_why_unclear(headings))
    if form and not pairs:
        if len(columns) % 2:
            raise request.error(
                f"--columns {form} needs pairs of columns beside the frequency, but finds {len(columns)}. "
                "Delete the odd one, or name the columns in a header."
            )
        pairs = [(form[:2], index, index + 1) for index in range(0, len(columns), 2)]
    _note_unused(request, headings, {index for _, *pair in pairs for index in pair})
    responses = []
    for kind, first, second in pairs:
        own = form or _form_by_heading(request, kind, headings[first], headings[second], columns[second])
        request.note(f"responses are {_FORMS[own]}{' by --columns' * bool(form)}")
        parts = (headings[index].sign * columns[index] for index in (first, second))
        responses.append(Response(headings[first], _combine(request, own, *parts)))
        for heading in (headings[first], headings[second]):
            if heading.sign < 0:
                request.note(f"the sign of '{heading.text}' was undone")
    return responses


def _pairs_by_heading(headings: Sequence[Heading], form: str | None) -> list[tuple[str, int, int]]:
    """A response that is listed in several forms is taken once, preferably as real and imaginary."""
    pairs: list[tuple[str, int, int]] = []
    # dB comes before magnitude, because an "Amplitude" beside "Gain (dB)" is that of the source.
    # --columns may correct what a header says of the magnitude, but the header still says where it is.
    kinds = {None: ["ri", "db", "ma"], "ri": ["ri"], "ma": ["ma", "db"], "db": ["db", "ma"]}[
        form and form[:2]
    ]
    for kind in kinds:
        firsts, seconds = (
            [index for index, heading in enumerate(headings) if heading.kind == part]
            for part in _PAIRINGS[kind]
        )
        taken = {headings[first].entry for _, first, _ in pairs}
        for first, second in _matched(headings, firsts, seconds, strict=kind == "ri"):
            entry = headings[first].entry
            if not taken or (entry and entry not in taken and None not in taken):
                pairs.append((kind, first, second))
    return sorted(pairs, key=lambda pair: pair[1])


def _matched(
    headings: Sequence[Heading], firsts: list[int], seconds: list[int], strict: bool
) -> list[tuple[int, int]]:
    """Pairs by name, or else by order. Only a `strict` pair, real and imaginary, must share its unit."""
    for attribute in ("label",) if strict else ("label", "stem"):
        names = [heading.entry or getattr(heading, attribute) for heading in headings]
        waiting: dict[object, list[int]] = {}
        for first in firsts:
            waiting.setdefault(names[first], []).append(first)
        named = [(waiting[names[second]].pop(0), second) for second in seconds if waiting.get(names[second])]
        # A magnitude without a phase is a reference channel, unless it could be mistaken for one with.
        is_clear = not any(waiting[names[first]] for first, _ in named)
        if len(named) == len(seconds) and is_clear and not (strict and len(firsts) > len(named)):
            return named
    if len(firsts) != len(seconds):
        return []
    in_order = list(zip(firsts, seconds, strict=True))
    clash = any(
        (headings[first].entry and headings[second].entry and headings[first].entry != headings[second].entry)
        or (strict and headings[first].label and headings[second].label)
        or (abs(first - second) > 1 and len(in_order) > 1 and headings[second].label)
        for first, second in in_order
    )
    return [] if clash else in_order


def _form_by_heading(request: Request, kind: str, first: Heading, second: Heading, angles: Array) -> str:
    for heading in (first, second):
        if heading.is_doubtful:
            raise request.error(
                f"the sign of '{heading.text}' is open. Add --columns {kind} to take it as it stands, "
                "or start its name with a minus to reverse it."
            )
    if kind == "ri" or second.unit == "deg":
        return kind
    if second.unit == "rad":
        return f"{kind}-rad"
    if np.abs(angles[np.isfinite(angles)]).max(initial=0) <= 2 * np.pi + 0.01:
        raise request.error(
            f"'{second.text}' has no unit, and is small enough to be in radians. Add --columns {kind} for "
            f"degrees or --columns {kind}-rad for radians."
        )
    request.assume(f"phase assumed to be in degrees (--columns {kind}-rad changes this)")
    return kind


def _combine(request: Request, form: str, first: Array, second: Array) -> ComplexArray:
    with np.errstate(all="ignore"):
        if form == "ri":
            return np.asarray(first + 1j * second)
        if form.startswith("ma") and (first < 0).any():
            raise request.error(
                f"a magnitude is negative ({first[first < 0][0]:g}). If the column is in dB, add --columns "
                f"{form.replace('ma', 'db')}."
            )
        magnitude = 10 ** (first / 20) if form.startswith("db") else first
        return np.asarray(magnitude * np.exp(1j * (second if form.endswith("rad") else np.radians(second))))


def _why_unclear(headings: Sequence[Heading]) -> str:
    names = ", ".join(f"'{heading.text}'" for heading in headings[:8] if heading.text)
    if len(headings) == 1 or {heading.kind for heading in headings} <= {"mag", "db"}:
        return (
            f"the response {f'({names}) ' * bool(names)}is real, and a fit needs its phase too. Export both "
            "parts, or add --columns complex if it truly has no imaginary part."
        )
    cause = f"the names {names} do not say" if names else "no header says"
    return f"{cause} what the {len(headings)} columns beside the frequency are. Add {_CHOICES}."


def _note_unused(request: Request, headings: Sequence[Heading], used: set[int]) -> None:
    unused = [f"'{heading.text}'" for index, heading in enumerate(headings) if index not in used]
    if unused:
        request.assume(
            f"not used: {', '.join(unused[:8])}{', ...' * (len(unused) > 8)}".replace("''", "a column")
        )
