"""Foster's circuit of a one-port: one section of positive R, L and C for each real pole or pair.

An impedance is a series of sections, each a nonnegative multiple of one of these (Guillemin, Synthesis of Passive
Networks, 1957). Here −a is a real pole, q = s² + c s + d has two poles, ‖ is parallel and + is series.

    1            R              s / q              R ‖ L ‖ C
    s            L              (s + c) / q        C ‖ (L + R)
    1 / (s + a)  R ‖ C          s (s + d/c) / q    L ‖ (R + C)
    s / (s + a)  R ‖ L          (s² + d) / q       R ‖ (L + C)

An admittance is the dual: series and parallel change places, as do L and C, and R becomes 1 / R. The multiples come
from nonnegative least squares on the model's response. That is exact if the model has such a circuit, and otherwise
shows how far the nearest one is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..models.poles import PoleSet
from ..numerics.nonnegative import nonnegative_solution

EXACT = 1e-7  # a relative deviation that is only rounding
_NEGLIGIBLE = 1e-10  # share of the response, at every frequency
_MOST_PAIRED_POLES = 30  # their pairs are hundreds of columns


class Part(NamedTuple):
    kind: str  # "R", "L" or "C"
    value: float  # in ohms, henries or farads

    def dual(self) -> "Part":
        if self.kind == "R":
            return Part("R", 1 / self.value)
        return Part("C" if self.kind == "L" else "L", self.value)


# Of an impedance: parallel branches, each of parts in series. Of an admittance: a series of groups of parallel parts.
Branches = list[list[Part]]


class Section(NamedTuple):
    branches: Branches
    rate: float = 0.0  # |p| of its poles, in rad/s; 0 for a single part
    is_second_order: bool = False


@dataclass(frozen=True)
class FosterCircuit:
    """Sections in series, or in parallel if `is_admittance`. `deviation` is the largest relative one from the model."""

    sections: list[Section]
    is_admittance: bool
    deviation: float


class _Term(NamedTuple):
    """A row of the table above."""

    response: Array
    section: Callable[[float], Section]  # of a multiple
    merges_with: tuple[float, float, bool] | None = None  # c, d and whether the loss is the inductor's


def nearest_foster_circuit(
    poles: PoleSet, real_residues: RealArray, s: ComplexArray, response: ComplexArray, is_admittance: bool
) -> FosterCircuit:
    """The circuit with these stable poles that is nearest to `response`, which is nowhere zero, at the points `s`."""
    rates = -poles.real
    quadratics = [(-2 * pole.real, abs(pole) ** 2) for pole in poles.upper]
    usual = [
        _Term(np.ones_like(s), lambda x: Section([[Part("R", x)]])),
        _Term(s, lambda x: Section([[Part("L", x)]])),
        *(_first_order(s, a, residue > 0) for a, residue in zip(rates, real_residues, strict=True)),
        *(term for c, d in quadratics for term in _resonators(s, c, d)),
    ]
    sections, deviation = _fitted(usual, response)
    if deviation > EXACT:
        others = [term for c, d in quadratics if c > 0 for term in _other_resonators(s, c, d)]
        if len(rates) <= _MOST_PAIRED_POLES:  # an overdamped resonator has two real poles
            others += [_resonators(s, a + b, a * b)[0] for a, b in combinations(rates[rates > 0], 2)]
        wider, smaller = _fitted([*usual, *others], response)
        if smaller < deviation / 2:
            sections = wider
            deviation = smaller
    if is_admittance:
        sections = [
            each._replace(branches=[[part.dual() for part in branch] for branch in each.branches])
            for each in sections
        ]
    return FosterCircuit(sorted(sections, key=lambda each: each.rate), is_admittance, deviation)


def _fitted(terms: list[_Term], response: ComplexArray) -> tuple[list[Section], float]:
    shares = np.array([term.response for term in terms]) / response
    multiples = nonnegative_solution(
        np.hstack([shares.real, shares.imag]).T, np.repeat([1.0, 0.0], len(response))
    )
    multiples[multiples * np.abs(shares).max(axis=1) < _NEGLIGIBLE] = 0
    sections = []
    resonators: dict[tuple[float, float], list[float]] = {}
    for term, multiple in zip(terms, multiples.tolist(), strict=True):
        if multiple and term.merges_with:
            c, d, is_in_inductor = term.merges_with
            resonators.setdefault((c, d), [0.0, 0.0])[is_in_inductor] += multiple
        elif multiple:
            sections.append(term.section(multiple))
    sections += [_resonator(c, d, *both) for (c, d), both in resonators.items()]
    return sections, float(np.abs(multiples @ shares - 1).max())


def _first_order(s: ComplexArray, a: float, is_capacitive: bool) -> _Term:
    if a == 0:
        return _Term(1 / s, lambda x: Section([[Part("C", 1 / x)]]))
    if is_capacitive:
        return _Term(1 / (s + a), lambda x: Section([[Part("R", x / a)], [Part("C", 1 / x)]], a))
    return _Term(s / (s + a), lambda x: Section([[Part("R", x)], [Part("L", x / a)]], a))


def _resonators(s: ComplexArray, c: float, d: float) -> list[_Term]:
    q = s * s + c * s + d
    return [
        _Term(s / q, lambda x: _resonator(c, d, x, 0), (c, d, False)),
        _Term((s + c) / q, lambda x: _resonator(c, d, 0, x), (c, d, True)),
    ]


def _resonator(c: float, d: float, parallel: float, series: float) -> Section:
    """(`parallel` s + `series` (s + c)) / q as R ‖ (L + R) ‖ C, by a continued fraction."""
    total = parallel + series
    siemens = c * parallel / total**2
    remainder = d - siemens * c * series
    coil = [Part("L", total / remainder)]
    if c * series:
        coil.append(Part("R", c * series / remainder))
    shunt = [[Part("R", 1 / siemens)]] if siemens else []
    return Section([*shunt, coil, [Part("C", 1 / total)]], d**0.5, True)


def _other_resonators(s: ComplexArray, c: float, d: float) -> list[_Term]:
    """Those that are a resistor at high frequencies."""
    q = s * s + c * s + d

    def lossy_capacitor(x: float) -> Section:
        return Section([[Part("L", x / c)], [Part("R", x), Part("C", c / (x * d))]], d**0.5, True)

    def notch(x: float) -> Section:
        return Section([[Part("R", x)], [Part("L", x / c), Part("C", c / (x * d))]], d**0.5, True)

    return [_Term(s * (s + d / c) / q, lossy_capacitor), _Term((s * s + d) / q, notch)]
