"""A proof that a response meets a constraint at every frequency, at a cost linear in the number of poles.

On a panel the constraint's form is a matrix polynomial, up to a remainder that its last Chebyshev coefficients
bound. A polynomial is a convex mix of its Bernstein coefficients, so if those are allowed, all its values are.
Halving a panel brings the coefficients four times nearer to the values.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array, ComplexArray, RealArray
from ..numerics.matrix_stacks import are_below
from ..numerics.peak_gain import Response
from ..supervision import parallel_map
from .constraints import Constraint
from .panels import INFINITY, Panels

_DEGREE = 13
_MOST_HALVINGS = 24
_BLOCK_ELEMENTS = 1 << 19

_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_INDEX = np.arange(_DEGREE + 1)
_BINOMIALS = np.array([[math.comb(n, k) for k in _INDEX] for n in _INDEX], float)
_TO_BERNSTEIN = np.linalg.inv(
    _BINOMIALS[-1] * _NODES[:, None] ** _INDEX * (1 - _NODES[:, None]) ** _INDEX[::-1]
)
_TO_LAST_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))[-2:]
_TO_LOWER_HALF = _BINOMIALS / 2.0 ** _INDEX[:, None]  # de Casteljau's scheme
_TO_UPPER_HALF = _TO_LOWER_HALF[::-1, ::-1]


class _Pieces(NamedTuple):
    """Parts of panels that are equally wide, as shares of their panels."""

    coefficients: ComplexArray  # by piece, degree, row and column
    panel: Array
    start: RealArray
    width: float


def unproved_frequencies(
    response: Response, panels: Panels, constraint: Constraint, slack: float
) -> RealArray:
    """For each panel on which an excess of at most `slack` cannot be proved, a frequency where that fails."""
    size = max(1, _BLOCK_ELEMENTS // (len(_NODES) * response(np.array([1j * INFINITY])).size))
    blocks = (panels[start : start + size] for start in range(0, len(panels), size))
    return np.concatenate(parallel_map(lambda block: _unproved(response, block, constraint, slack), blocks))


def _combined(weights: RealArray, matrices: ComplexArray) -> ComplexArray:
    flat = np.ascontiguousarray(matrices).reshape(*matrices.shape[:2], -1).view(np.float64)
    return (weights @ flat).view(complex).reshape(len(matrices), len(weights), *matrices.shape[2:])


def _unproved(response: Response, panels: Panels, constraint: Constraint, slack: float) -> RealArray:
    forms = constraint.form(response(1j * panels.at(_NODES).ravel()))
    forms = forms.reshape(len(panels), len(_NODES), *forms.shape[1:])
    last = np.linalg.norm(_combined(_TO_LAST_CHEBYSHEV, forms), axis=(2, 3))
    levels = constraint.level_at(slack) - last[:, 0] / 8 - last[:, 1]
    failures = np.full(len(panels), np.nan)  # as shares of the panels
    waiting = [_Pieces(_combined(_TO_BERNSTEIN, forms), np.arange(len(panels)), np.zeros(len(panels)), 1.0)]
    while waiting:
        coefficients, panel, start, width = waiting.pop()
        allowed = are_below(coefficients, levels[panel, None])
        # The first and the last coefficient are values.
        for is_failed, share in ((~allowed[:, 0], start), (~allowed[:, -1], start + width)):
            failures[panel[is_failed]] = share[is_failed]
        is_open = ~allowed.all(axis=1) & np.isnan(failures[panel])
        if width < 2.0**-_MOST_HALVINGS:
            failures[panel[is_open]] = start[is_open]
        elif is_open.any():
            waiting += _halves(_Pieces(coefficients[is_open], panel[is_open], start[is_open], width))
    failed = ~np.isnan(failures)
    return panels[failed].at(failures[failed, None]).ravel()


def _halves(pieces: _Pieces) -> list[_Pieces]:
    """In one batch while that is small, so that neither time nor memory goes to waste."""
    coefficients, panel, start, width = pieces
    lower = _Pieces(_combined(_TO_LOWER_HALF, coefficients), panel, start, width / 2)
    upper = _Pieces(_combined(_TO_UPPER_HALF, coefficients), panel, start + width / 2, width / 2)
    if 2 * coefficients.size > _BLOCK_ELEMENTS:
        return [lower, upper]
    both = np.concatenate([lower.coefficients, upper.coefficients])
    return [_Pieces(both, np.tile(panel, 2), np.append(lower.start, upper.start), width / 2)]
