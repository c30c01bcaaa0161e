"""Which of a table's responses are outputs, and which only repeat, invert or describe another."""

import math
import re
from dataclasses import dataclass
from functools import partial
from itertools import permutations

import numpy as np

from sweep._math.arrays import Array, ComplexArray, RealArray
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._readers.request import Request
from sweep._readers.table.headings import Heading
from sweep._readers.table.pairs import Pair

_ROUNDING = 3e-3  # relative; what four digits, or a tenth of a degree, leave of a relation between columns
_MOST_COMPARED = 40  # so many responses are no export of one quantity in its several forms
_FEWEST_SAMPLES = 3  # fewer satisfy a relation by chance
_INDEX = re.compile(r"\d+|[abcdqxyz]{2}$")  # as in H_01, Zxy and Ydq


@dataclass(frozen=True, eq=False)
class Response:
    pair: Pair
    values: ComplexArray
    std: RealArray | None = None


def without_auxiliary(request: Request, pairs: list[Pair]) -> list[Pair]:
    """Goes by the headings alone, so that an odd column does no harm if it is not needed."""
    pairs = [pair for pair in pairs if not pair.heading.is_auxiliary] or pairs
    letters = {pair.heading.entry.letter: pair for pair in pairs if pair.heading.entry}
    if len(letters) > 1:
        letter = request.parameter() or ("z" if set(letters) == {"y", "z"} else "")
        if letter not in letters:
            choices = " or ".join(option("var", letter.upper()) for letter in letters)
            raise request.error(f"holds several kinds of network parameter. Choose with {choices}.")
        pairs = [pair for pair in pairs if pair.heading.entry and pair.heading.entry.letter == letter]
    entries = [pair for pair in pairs if pair.heading.entry]
    return entries if len({pair.heading.entry for pair in entries}) > 1 else pairs


def distinct_outputs(request: Request, responses: list[Response], omega: Array) -> list[Response]:
    """An entry of a matrix has its place even if it is zero, or equal to another."""
    if _may_be_matrix([response.pair.heading for response in responses]):
        return responses
    varying = [each for each in responses if each.pair.heading.entry or not _is_constant(each.values, omega)]
    responses = varying or [each for each in responses if each.values.any()] or responses[:1]
    if len(responses) > _MOST_COMPARED or _may_be_matrix([each.pair.heading for each in responses]):
        return responses
    responses = _without_factors(responses)
    kept: list[Response] = []
    for response in sorted(responses, key=_precedence):
        if not any(_is_derived(request, response, other, omega) for other in kept):
            kept.append(response)
    if len(kept) > 1:  # among several outputs, two may be equal by symmetry
        are_equal = partial(np.allclose, rtol=_ROUNDING, atol=0, equal_nan=True)
        kept += [each for each in responses if any(are_equal(each.values, other.values) for other in kept)]
    return [response for response in responses if response in kept]


def _may_be_matrix(headings: list[Heading]) -> bool:
    """Whether the names are those of entries or differ only in indices, or there are n² without names."""
    if not any(heading.text for heading in headings):
        return math.isqrt(len(headings)) ** 2 == len(headings)
    labels = {heading.label for heading in headings}
    stems = {_INDEX.sub("", label) for label in labels}
    # Two traces with one index, like Trc1 and Trc2, may be one quantity twice.
    has_indices = len(labels) > 2 or all(len("".join(_INDEX.findall(label))) > 1 for label in labels)
    is_indexed = len(stems) == 1 and len(labels) == len(headings) and has_indices
    return is_indexed or len({heading.entry for heading in headings} - {None}) == len(headings)


def _without_factors(responses: list[Response]) -> list[Response]:
    """Leaves out the voltage and the current of which Z is the quotient, or the output and the input of H."""
    for quotient in (each for each in responses if each.pair.heading.label in ("z", "h")):
        for above, below in permutations([each for each in responses if each is not quotient], 2):
            if _is_uniform(above.values / below.values / quotient.values, 1):
                return [each for each in responses if each not in (above, below)]
    return responses


def _precedence(response: Response) -> int:
    """Of an impedance and what is computed from it, instruments measure the impedance."""
    heading = response.pair.heading
    if heading.entry or heading.label == "z":
        return 0
    if heading.label.startswith("z") or heading.unit == "ohm":
        return 1
    return 3 if heading.label.startswith(("y", "1", "inv")) else 2


def _is_derived(request: Request, response: Response, source: Response, omega: Array) -> bool:
    """Whether `response` adds nothing to `source`. If it is open which to read, the user is asked."""
    ours, theirs = response.pair.heading, source.pair.heading
    if ours.entry and theirs.entry and ours.entry != theirs.entry:
        return False
    usable = np.isfinite(response.values * source.values) & (response.values * source.values != 0)
    usable = usable.reshape(len(omega), -1).all(axis=1) & (omega != 0)
    new, old = (each.values[usable].reshape(usable.sum(), each.values[0].size) for each in (response, source))
    s = 1j * omega[usable, None]
    if len(new) >= _FEWEST_SAMPLES and _follows_from(request, response, source, new, old, s):
        return True
    if ours.label == theirs.label != "" or (ours.entry and ours.entry == theirs.entry):
        raise _choice(request, source, response, "are different traces of one quantity")
    return False


def _follows_from(
    request: Request, response: Response, source: Response, new: Array, old: Array, s: Array
) -> bool:
    """Judged by `new` and `old`, the values of the two at `s`."""
    if _is_uniform(new / old, 1):
        return True
    if any(_is_uniform(new * old * s**power) for power in (-1, 0, 1)):
        if _precedence(response) == _precedence(source):
            raise _choice(request, source, response, "are inverses of one another")
        return True
    if _is_uniform(new / old.conj(), 1) or _is_uniform(new * old.conj(), 1):
        raise _choice(request, source, response, "disagree on the sign of the imaginary part")
    # A resistivity, a permittivity or a modulus is computed from the impedance, with a sign of its own.
    # But a velocity beside a displacement is an output in its own right.
    multiples = (abs(new * old**side * s**power) for side in (-1, 1) for power in (-1, 0, 1))
    is_impedance = source.pair.heading.unit == "ohm" and _precedence(source) == 0
    if is_impedance and _precedence(response) > 0 and any(map(_is_uniform, multiples)):
        return True
    if _is_reflection(new, old) or _is_reflection(old, new):
        raise _choice(request, source, response, "are a reflection coefficient and its impedance")
    return False


def _is_reflection(reflection: ComplexArray, immittance: ComplexArray) -> bool:
    ratio = (1 + reflection) / (1 - reflection)
    return _is_uniform(immittance / ratio) or _is_uniform(immittance * ratio)


def _is_uniform(values: Array, level: float | None = None) -> bool:
    """Whether `values` are all `level`, or else all the same real number."""
    level = float(np.median(values.real)) if level is None else level
    return bool((np.abs(values - level) <= _ROUNDING * abs(level)).all())


def _is_constant(values: ComplexArray, omega: Array) -> bool:
    swept = values[omega != 0]
    return len(swept) > 1 and bool((swept == swept[0]).all())


def _choice(request: Request, first: Response, second: Response, relation: str) -> InputError:
    titles = [response.pair.columns[0].title for response in (first, second)]
    return request.error(
        f"the responses in {' and '.join(titles)} {relation}. Choose with {first.pair.flag} or {second.pair.flag}."
    )
