"""H2 polish of a reduction: the order is filled, and poles are exchanged to leave a poor local minimum.

Most moves are followed by IRKA's iteration alone, which is cheap and converges fastest where the error is small.
It need not descend, so its best stable iterate is taken, and descent follows wherever it does not settle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...memoization import memoized
from ...models.model import StateSpaceModel, modal_model
from ...regions.region import Region
from ...systems.balancing import balance, truncated
from ...systems.dense import DenseSystem
from ...systems.h2 import quick_error, relative_error
from ...systems.interpolation import Tangents, interpolant, iterates, mirrored_tangents
from .state_space import STEPS, polish_state_space

_ITERATIONS = 30
_SETTLED = 1e-3
_ROUNDS = 6
_WORTH_A_ROUND = 0.995
_EXACT = 1e-12
_REAL_CANDIDATES = 40
_SAME_MINIMUM = 1e-4


@dataclass(frozen=True)
class _Effort:
    """A step of descent costs the cube of the number of unknowns, so past `unknowns` fewer steps are taken."""

    steps: int
    unknowns: int

    def steps_for(self, model: StateSpaceModel) -> int:
        unknowns = len(model.A) * (1 + sum(model.D.shape))
        return int(self.steps * min(1, self.unknowns / unknowns) ** 3)


_ON_THE_WAY = _Effort(12, 150)
_AT_THE_END = _Effort(STEPS, 300)


@dataclass(frozen=True, eq=False)
class _Found:
    model: StateSpaceModel
    error: float  # infinite if the model is unstable
    is_settled: bool = False


def _judged(full: DenseSystem, model: StateSpaceModel, is_settled: bool = False) -> _Found:
    is_stable = (model.poles.real < 0).all()
    return _Found(model, relative_error(full, model) if is_stable else np.inf, is_settled)


def _best(*found: _Found) -> _Found:
    return min(found, key=lambda each: each.error)


def _settle(full: DenseSystem, model: StateSpaceModel) -> _Found:
    """A nearby minimum, roughly."""
    best, least, is_settled = model, np.inf, False
    for iterate in islice(iterates(full, _stable_tangents(full, model)), _ITERATIONS):
        if (iterate.model.poles.real < 0).all():
            # Of iterates too accurate to be told apart cheaply, the latest is taken.
            if (error := quick_error(full, iterate.model)) <= least:
                best, least = iterate.model, error
            if is_settled := iterate.change < _SETTLED:
                break
    found = _best(_judged(full, best, is_settled), _judged(full, model))
    return found if found.is_settled else _descended(full, found, _ON_THE_WAY)


def _stable_tangents(full: DenseSystem, model: StateSpaceModel) -> Tangents:
    tangents = mirrored_tangents(model, full.is_real)
    points = np.abs(tangents.points.real) + 1j * tangents.points.imag
    return Tangents(points, tangents.left, tangents.right)


def _descended(full: DenseSystem, found: _Found, effort: _Effort) -> _Found:
    steps = effort.steps_for(found.model)
    polished = polish_state_space(found.model, full, Region(), steps) if steps else None
    return found if polished is None else _best(found, _judged(full, polished))


def _grown(full: DenseSystem, model: StateSpaceModel, room: int) -> StateSpaceModel | None:
    """With the one further pole or pair, of at most `room` states, that alone takes most from the error."""
    sizes = np.abs(full.poles)
    points = np.append(-full.poles.conj(), np.geomspace(sizes.min(), sizes.max(), _REAL_CANDIDATES))
    if full.is_real:
        points = points[points.imag >= 0 if room > 1 else points.imag == 0]
    errors = full(points) - model(points)
    pick = int(np.nanargmax(points.real * np.sum(np.abs(errors) ** 2, axis=(1, 2))))
    is_real_point = full.is_real and points[pick].imag == 0
    U, _, Vh = np.linalg.svd(errors[pick].real if is_real_point else errors[pick])
    old = _stable_tangents(full, model)
    left, right = np.vstack([old.left, U[:, 0].conj()]), np.vstack([old.right, Vh[0].conj()])
    return interpolant(full, Tangents(np.append(old.points, points[pick]), left, right))


def _filled(full: DenseSystem, model: StateSpaceModel, order: int) -> _Found:
    while len(model.A) < order and (larger := _grown(full, model, order - len(model.A))) is not None:
        model = larger
    return _settle(full, model)


def _shrunk(full: DenseSystem, larger: _Found, order: int) -> Iterator[_Found]:
    """Models of `order` states from a larger one: its balanced truncation, and it without its weakest poles."""
    model = larger.model
    if not np.isfinite(larger.error):
        return
    yield _filled(full, truncated(balance(DenseSystem(*model.state_space()))[1], order), order)
    if model.modal_form is None:
        return
    c, b = model.modal_form[0].T, model.modal_form[1]
    strengths = np.linalg.norm(c, axis=1) * np.linalg.norm(b, axis=1) / np.sqrt(-model.poles.real)
    # Conjugates are equally strong, and leave together.
    kept = strengths > np.sort(strengths)[::-1][min(order, len(strengths) - 1)] * (1 + 1e-9)
    if kept.any():
        yield _filled(full, modal_model(model.poles[kept], c[kept], b[kept], full.D, full.is_real), order)


def _exchanged(full: DenseSystem, found: _Found, order: int) -> _Found:
    most = len(balance(full)[1].A)
    for _ in range(_ROUNDS):
        before = found.error
        for extra in (2, 4):
            if order + extra <= most and found.error > _EXACT:
                found = _best(found, *_shrunk(full, _filled(full, found.model, order + extra), order))
        if not found.error < _WORTH_A_ROUND * before:
            break
    return found


@memoized
def _settled_truncation(full: DenseSystem, order: int) -> _Found:
    return _settle(full, truncated(balance(full)[1], order))


@memoized
def _exchanged_truncation(full: DenseSystem, order: int) -> _Found:
    return _exchanged(full, _settled_truncation(full, order), order)


def search_in_h2(model: StateSpaceModel, full: DenseSystem, order: int) -> StateSpaceModel | None:
    """A stable model no worse than `model` or balanced truncation at `order`; None if none is found."""
    order = min(order, len(balance(full)[1].A))
    given = _judged(full, model)
    if given.error <= _EXACT:
        return model
    own = _best(_filled(full, model, order), given)
    if not math.isclose(own.error, _settled_truncation(full, order).error, rel_tol=_SAME_MINIMUM):
        own = _exchanged(full, own, order)
    best = _descended(full, _best(own, _exchanged_truncation(full, order)), _AT_THE_END)
    return best.model if np.isfinite(best.error) else None
