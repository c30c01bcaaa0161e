"""Verifying a constraint at every frequency, without a Hamiltonian eigenvalue problem.

On each panel (see `panels`) the constraint's form F(H(jω)), a Hermitian matrix, is interpolated at 14 Chebyshev points:

    F = Σ_k B_k b_k(t) + R(t),   0 ≤ t ≤ 1.

The Bernstein polynomials b_k are not negative and sum to 1. So λ_max(F) ≤ max_k λ_max(B_k) + ‖R‖, and one Cholesky
factorization for each B_k tests the whole panel. A panel that fails is halved, which brings the B_k four times nearer
to the values, until it passes or a value fails.

‖R‖ is estimated from the last two Chebyshev coefficients and is not bounded rigorously, so this is a numerical
verification and not a proof.

Reference: R. T. Farouki, "The Bernstein polynomial basis: a centennial retrospective", Computer Aided Geometric Design
29(6), 2012.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..numerics.matrix_stacks import are_below
from ..numerics.peak_gain import Response
from ..supervision import parallel_map
from .constraints import Constraint
from .panels import INFINITY, Panels

_DEGREE = 13  # the remainder is then about 8⁻¹⁴ = 2e-13 of the form, far below the allowance
_MAX_HALVINGS = 24  # the coefficients are then within 4⁻²⁴ = 4e-15 of the values, which is rounding
_BLOCK_ELEMENTS = 1 << 19  # 8 MB of complex numbers at a time

_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_INDEX = np.arange(_DEGREE + 1)
_BINOMIALS = np.array([[math.comb(n, k) for k in _INDEX] for n in _INDEX], float)
_TO_BERNSTEIN = np.linalg.inv(
    _BINOMIALS[-1] * _NODES[:, None] ** _INDEX * (1 - _NODES[:, None]) ** _INDEX[::-1]
)
_TO_LAST_CHEBYSHEV = np.linalg.inv(np.cos(np.outer(np.arccos(2 * _NODES - 1), _INDEX)))[-2:]
_TO_LOWER_HALF = _BINOMIALS / 2.0 ** _INDEX[:, None]  # de Casteljau's scheme
_TO_UPPER_HALF = _TO_LOWER_HALF[::-1, ::-1]


class _Pieces(NamedTuple):
    """Parts of panels that are equally wide, as shares of their panels."""

    coefficients: ComplexArray  # by piece, degree, row and column
    panel: Array
    start: RealArray
    width: float


def unverified_frequencies(
    response: Response, panels: Panels, constraint: Constraint, slack: float
) -> RealArray:
    """One frequency from each panel that fails the test. None are returned if the constraint is verified.

    Parameters
    ----------
    response : callable
        Maps s, of shape (n,), to H(s), of shape (n, outputs, inputs).
    panels : Panels
        Built around the poles of `response`.
    constraint : Constraint
        Gives the form F and its level.
    slack : float
        The excess that is allowed.
    """
    if not len(panels):
        return np.empty(0)
    size = max(1, _BLOCK_ELEMENTS // (len(_NODES) * response(np.array([1j * INFINITY])).size))
    blocks = (panels[start : start + size] for start in range(0, len(panels), size))
    return np.concatenate(parallel_map(lambda block: _unverified(response, block, constraint, slack), blocks))


def _combined(weights: RealArray, matrices: ComplexArray) -> ComplexArray:
    flat = np.ascontiguousarray(matrices).reshape(*matrices.shape[:2], -1).view(np.float64)
    return (weights @ flat).view(complex).reshape(len(matrices), len(weights), *matrices.shape[2:])


def _expansion(values: ComplexArray) -> tuple[ComplexArray, RealArray, RealArray]:
    """From matrices at the nodes of each panel to their Bernstein coefficients, and two parts of the remainder.

    The estimate of that uses two Chebyshev coefficients, because symmetry can make every other one vanish.
    """
    values = values.reshape(-1, len(_NODES), *values.shape[1:])
    last = np.linalg.norm(_combined(_TO_LAST_CHEBYSHEV, values), axis=(2, 3))
    return _combined(_TO_BERNSTEIN, values), last[:, 0] / 8, last[:, 1]


def bernstein_coefficients(response: Response, panels: Panels) -> tuple[ComplexArray, RealArray]:
    """Those of the response itself, of shape (panels, 14, outputs, inputs), and the remainder on each panel."""
    coefficients, first, second = _expansion(response(1j * panels.at(_NODES).ravel()))
    return coefficients, first + second


def _unverified(response: Response, panels: Panels, constraint: Constraint, slack: float) -> RealArray:
    whole, first, second = _expansion(constraint.form(response(1j * panels.at(_NODES).ravel())))
    levels = constraint.level_at(slack) - first - second
    failures = np.full(len(panels), np.nan)  # as shares of the panels
    waiting = [_Pieces(whole, np.arange(len(panels)), np.zeros(len(panels)), 1.0)]
    while waiting:
        coefficients, panel, start, width = waiting.pop()
        allowed = are_below(coefficients, levels[panel, None])
        # The first and the last coefficient are values.
        for is_failed, share in ((~allowed[:, 0], start), (~allowed[:, -1], start + width)):
            failures[panel[is_failed]] = share[is_failed]
        is_open = ~allowed.all(axis=1) & np.isnan(failures[panel])
        if width < 2.0**-_MAX_HALVINGS:
            failures[panel[is_open]] = start[is_open]
        elif is_open.any():
            waiting += _halves(_Pieces(coefficients[is_open], panel[is_open], start[is_open], width))
    failed = ~np.isnan(failures)
    return panels[failed].at(failures[failed, None]).ravel()


def _halves(pieces: _Pieces) -> list[_Pieces]:
    """Both halves of each piece: in one batch while that is small, and in two to bound the memory."""
    coefficients, panel, start, width = pieces
    lower = _Pieces(_combined(_TO_LOWER_HALF, coefficients), panel, start, width / 2)
    upper = _Pieces(_combined(_TO_UPPER_HALF, coefficients), panel, start + width / 2, width / 2)
    if 2 * coefficients.size > _BLOCK_ELEMENTS:
        return [lower, upper]
    both = np.concatenate([lower.coefficients, upper.coefficients])
    return [_Pieces(both, np.tile(panel, 2), np.append(lower.start, upper.start), width / 2)]
