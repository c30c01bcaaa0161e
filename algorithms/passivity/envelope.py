"""The panels on which a model with delays must be checked, and a bound that settles all others, up to infinity.

H(jω) = R₀(jω) + Σ exp(−jω τₖ) Rₖ(jω) oscillates for ever, so no finite set of panels resolves it. The envelope is a
bound on the excess that holds whatever the phases are, and so does not oscillate. It is the lower of two:

- By the triangle inequality, excess(H) ≤ excess(R₀) + Σ ‖Rₖ‖.
- For any positive definite W, 2 |xᴴ R y| ≤ xᴴ R W⁻¹ Rᴴ x + yᴴ W y. With a W for each term that is about (Rᴴ R)^½, a
  term counts only in its own directions. That matters if R₀ is on the limit in others, as in an open common mode.

Both are convex in the Rₖ, so on a panel each is at most its largest value at their Bernstein coefficients (see
`bernstein`). The Rₖ vanish at infinity, so the envelope settles the last panel unless the constant term is itself on
the limit. Where it is too high, a panel is cut into pieces in which the phase of the longest delay turns little, and
these are checked as usual.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, RealArray
from ..models.model import Model
from ..numerics.matrix_stacks import adjoint, largest_eigenvalues
from .bernstein import bernstein_coefficients
from .constraints import SLACK, Constraint
from .panels import INFINITY, Panels

_TURN = 3.0  # radians across a piece; the 12th Chebyshev coefficient of exp(−jω τ) is then 1e-10
_GROWTH = 1.5  # a panel that is cut off the infinite one keeps its distance from the poles
_CUTS_AT_ONCE = 6
_MOST_CUTS = 10  # times; the infinite panel then starts 4e10 times farther out
_MOST_PIECES = 400_000  # some tens of seconds
# Where no verification is at stake, this many are enough to find about the highest peak.
_PIECES_FOR_THE_PEAK = 10_000


class Partition(NamedTuple):
    """Of the frequency axis."""

    panels: Panels
    is_open: Array  # the envelope does not settle the panel, and it is narrow enough for the Bernstein test
    undecided: RealArray  # a frequency of each panel that is neither settled nor narrow enough


def partition(model: Model, constraint: Constraint, is_rough: bool = False) -> Partition:
    """`model` has no term in s. Without delays all panels are open."""
    panels = Panels.around(model.poles, model.is_real)
    if not len(model.delays) or (model.poles.real == 0).any():
        return Partition(panels, np.ones(len(panels), bool), np.empty(0))
    worst = float(constraint.excess(model(1j * panels.grid(4))).max())
    bounds = envelope(model, panels, constraint)
    has_room = constraint.excess(model.D[None] + 0j)[0] < SLACK / 2
    for _ in range(_MOST_CUTS if has_room else 0):
        if (bounds[_is_infinite(panels)] <= SLACK).all():
            break
        panels = _with_shorter_tails(panels)
        bounds = envelope(model, panels, constraint)
    is_unsettled = ~(bounds <= SLACK)
    widths = np.where(_is_infinite(panels), 0, panels.high - panels.low)
    needed = np.ceil(widths * model.delays.max(initial=0) / _TURN).clip(min=1)
    can_verify = not is_rough and worst <= SLACK and needed[is_unsettled].sum() <= _MOST_PIECES
    most = _MOST_PIECES if can_verify else _PIECES_FOR_THE_PEAK
    counts = np.where(is_unsettled, _within(needed * is_unsettled, most), 1)
    may_hold_the_peak = ~is_unsettled & (bounds > worst)
    counts = np.where(may_hold_the_peak, _within(needed * may_hold_the_peak, _PIECES_FOR_THE_PEAK), counts)
    is_open = is_unsettled & (counts == needed) & ~_is_infinite(panels)
    undecided = panels[is_unsettled & ~is_open].at(np.array([0.5])).ravel()
    pieces = counts.astype(int)
    return Partition(_cut(panels, pieces), np.repeat(is_open, pieces), undecided)


def envelope(model: Model, panels: Panels, constraint: Constraint) -> RealArray:
    """An upper bound on the excess on each panel."""
    first, delayed = model.split_by_delay()
    undelayed, remainder = bernstein_coefficients(first, panels)
    count, nodes, outputs, inputs = undelayed.shape
    by_norms = constraint.excess(undelayed.reshape(-1, outputs, inputs)).reshape(count, nodes)
    left = np.zeros((count, nodes, outputs, outputs), complex)
    right = np.zeros((count, nodes, inputs, inputs), complex)
    for term in delayed:
        rows = np.flatnonzero(term.residues.any(axis=(0, 2)))
        columns = np.flatnonzero(term.residues.any(axis=(0, 1)))
        if not len(rows):
            continue
        coefficients, error = bernstein_coefficients(term, panels)
        remainder += error
        R = coefficients[:, :, rows[:, None], columns]
        squares = adjoint(R) @ R
        norms = np.sqrt(largest_eigenvalues(squares).clip(min=0))
        by_norms += norms
        W, inverse = _root_and_inverse(squares.mean(axis=1), norms.max(axis=1))
        left[:, :, rows[:, None], rows] += R @ inverse[:, None] @ adjoint(R)
        right[:, :, columns[:, None], columns] += W[:, None]
    by_directions = constraint.excess_with_unknown_phases(undelayed, left, right)
    return np.minimum(by_norms.max(axis=1), by_directions.max(axis=1)) + remainder


def _root_and_inverse(squares: Array, norms: RealArray) -> tuple[Array, Array]:
    """A positive definite W with these norms that is about a multiple of the root of `squares`, and W⁻¹."""
    eigenvalues, V = np.linalg.eigh(squares)
    shares = np.sqrt((eigenvalues / (eigenvalues[:, -1:] + 1e-300)).clip(min=1e-12))
    roots = (shares * (norms[:, None] + 1e-100))[:, None, :]
    return (V * roots) @ adjoint(V), (V / roots) @ adjoint(V)


def _is_infinite(panels: Panels) -> Array:
    return np.maximum(-panels.low, panels.high) == INFINITY


def _with_shorter_tails(panels: Panels) -> Panels:
    edges = np.append(panels.low, INFINITY)
    finite = edges[np.abs(edges) < INFINITY]
    factors = _GROWTH ** np.arange(1, _CUTS_AT_ONCE + 1)
    edges = np.union1d(edges, np.outer(finite[[0, -1]], factors))
    return Panels(edges[:-1], edges[1:])


def _within(counts: RealArray, total: int) -> RealArray:
    """The counts, with the largest lowered to a common value so that their sum is about `total` at most."""
    rising = np.sort(counts)
    left = np.arange(len(counts), 0, -1)
    allowed = (total - (np.cumsum(rising) - rising)) / left
    too_many = np.flatnonzero(rising > allowed)
    return np.minimum(counts, max(np.floor(allowed[too_many[0]]), 1)) if len(too_many) else counts


def _cut(panels: Panels, counts: Array) -> Panels:
    """Each panel in so many equal pieces."""
    panel = np.repeat(np.arange(len(panels)), counts)
    place = np.arange(len(panel)) - (np.cumsum(counts) - counts)[panel]
    low = panels.low[panel] + (panels.high - panels.low)[panel] * place / counts[panel]
    return Panels(low, np.append(low[1:], INFINITY))
