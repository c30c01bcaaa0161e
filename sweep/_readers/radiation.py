"""The added mass A and the radiation damping B of a floating body, as K(jω) = B(ω) + jω (A(ω) − A∞).

K takes velocities to forces, so it is an impedance. It is the transform of the memory kernel in Cummins's equation
(Ogilvie, 5th Symposium on Naval Hydrodynamics, 1964).
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweep._data.data_set import Data, check_values
from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._readers.checks import check_size
from sweep._readers.request import Request
from sweep._readers.response import RawSamples, band_mask, declared_network, sampled_data
from sweep._readers.typed_matrix import typed_matrix

_INDICES = re.compile(r"(?<![\d^])(?:(\d{1,9})[ _,]+(\d{1,9})|(\d)(\d))(?!\d)")
_FEWEST_SAMPLES = 8  # from which A∞ is fitted
_DIGITS = 6  # of a fitted A∞. The rest would differ between machines, and with it the trials' ids


class Coefficient(NamedTuple):
    """What a column's or a variable's name says."""

    kind: str  # "A", "B", or "A∞"
    entry: tuple[int, int] | None
    is_spelt: bool  # in words, and not by a letter that may mean anything


def coefficient_named(name: str) -> Coefficient | None:
    words = re.search(r"(added[ _-]?mass)|damping(?![ _]?ratio)", name, re.IGNORECASE)
    letter = re.match(r"[AB](?![A-Za-z])|A(?=(?i:inf))", name)
    if not (words or letter):
        return None
    kind = "AB"[not words[1]] if words else name[0]
    indices = _INDICES.search(name)
    numbers = [int(index) for index in indices.groups() if index] if indices else []
    if re.search(r"inf|∞", name, re.IGNORECASE):
        kind += "∞"
    return Coefficient(kind, (numbers[0], numbers[1]) if numbers else None, bool(words))


def as_matrices(request: Request, entries: Mapping[tuple[int, int], Array]) -> RealArray:
    """With a row and a column for each degree of freedom up to the highest, so that entries keep their numbers."""
    first = next(iter(entries.values()))
    if len(entries) == 1:
        return np.reshape(first, (-1, 1, 1))
    size = max(map(max, entries))
    check_size(request.name, len(first), size, size)
    if min(map(min, entries)) < 1:
        raise request.error("numbers a degree of freedom 0. Count them from 1.")
    if len(entries) < size**2:
        request.assume(f"the entries of the {size}×{size} matrix that are not listed are taken as zero")
    matrices = np.zeros((len(first), size, size))
    for (row, column), values in entries.items():
        matrices[:, row - 1, column - 1] = values
    return matrices


@dataclass(frozen=True)
class Radiation:
    """A and B have the shape (samples, forces, motions). A sample at an infinite frequency gives A∞."""

    omega: RealArray
    added_mass: RealArray
    damping: RealArray
    origins: Array
    origin_word: str
    at_infinity: RealArray | None = None


def radiation_data(request: Request, given: Radiation) -> Data:
    if given.added_mass.shape[1] != given.added_mass.shape[2]:
        raise request.error(
            "has added mass for other forces than motions. Keep the same degrees of freedom for both."
        )
    request.note("added mass A and radiation damping B, read as K = B + jω (A − A∞), a mechanical impedance")
    is_finite = ~np.isposinf(given.omega)
    omega, A, B = given.omega[is_finite], given.added_mass[is_finite], given.damping[is_finite]
    stated = given.at_infinity if is_finite.all() else given.added_mass[~is_finite][0]
    text = request.take("added_mass_inf")
    if text is None and stated is not None:
        request.note(f"A∞ as the file gives it ({option('added_mass_inf', 'fit')} fits it)")
    elif text is None or text.lower() == "fit":
        stated = _fitted(request, omega, A, B)
    else:
        stated = _typed(request, text, A.shape[1:])
    values = B + 1j * omega[:, None, None] * (A - stated)
    raw = RawSamples(omega, values, given.origins[is_finite], given.origin_word)
    _, forces, motions = values.shape
    data = sampled_data(request, raw, declared_network(request, forces, motions, "z"))
    rows, columns = request.entry(forces, motions)
    return replace(data, whole_network=rows == columns)  # a body that has only this motion is passive too


def _typed(request: Request, text: str, shape: tuple[int, ...]) -> RealArray:
    matrix = np.zeros(shape)
    chosen = matrix[request.entry(*shape)]
    if (typed := typed_matrix(text, chosen.shape)) is None:
        raise InputError(
            f"{option('added_mass_inf', quoted(text))} must be fit, or one number for each entry of the "
            f"{len(chosen)}×{chosen.shape[1]} response, row by row, as in 2e5 or '2e5,0;0,1e5'."
        )
    chosen[:] = typed
    request.note(f"A∞ by {option('added_mass_inf')}")
    return matrix


def _fitted(request: Request, omega: RealArray, A: RealArray, B: RealArray) -> RealArray:
    from sweep._math.fitting.added_mass import added_mass_at_infinity

    rows, columns = request.entry(*A.shape[1:])
    used = np.flatnonzero(band_mask(request, omega) & (omega > 0))
    used = used[np.unique(omega[used], return_index=True)[1]]
    if len(used) < _FEWEST_SAMPLES:
        raise request.error(f"has too few frequencies to fit A∞. Give it with {option('added_mass_inf')}.")
    masses, dampings = A[used, rows, columns], B[used, rows, columns]
    check_values(request.name, omega[used], dampings + 1j * masses, lambda index: "a sample")
    estimates, spreads = added_mass_at_infinity(omega[used], masses, dampings)
    matrix = np.zeros(A.shape[1:])
    matrix[rows, columns] = [[float(f"{value:.{_DIGITS}g}") for value in row] for row in estimates]
    request.assume(
        f"A∞ is not given, and was fitted ({option('added_mass_inf')} gives it). The model holds only with "
        f"A∞ = {_as_option(matrix[rows, columns])}, which varies by {_spread(spreads, masses)} between fits"
    )
    return matrix


def _as_option(matrix: RealArray) -> str:
    return "; ".join(", ".join(f"{value:g}" for value in row) for row in matrix)


def _spread(spreads: RealArray, masses: RealArray) -> str:
    """Over the size of the entry's two diagonal masses, beside which a weak coupling does not matter."""
    diagonal = np.abs(masses).max(axis=0).diagonal()
    sizes = np.sqrt(np.outer(diagonal, diagonal))
    return f"up to {100 * np.where(sizes > 0, spreads / sizes, 0).max():.2g}% of A"
