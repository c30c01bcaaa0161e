"""H2 polish of a reduction: minimize ‖G − R‖ over the stable models R of a given order.

The problem has many local minima. The search adds poles greedily up to the order, and then exchanges poles: it adds
a few states and removes the weakest. After each move it runs IRKA's iteration (see `systems.interpolation`), which is
cheap and converges fastest where the error is small. That need not lower the error, so its best stable iterate is
taken, and Levenberg–Marquardt (see `state_space`) follows wherever it does not converge.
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
from ...systems.interpolation import InterpolationData, interpolant, iterates, mirror_images
from .state_space import STEPS, polish_state_space

# These only need to rank candidates, since the best one is refined at the end.
_ITERATIONS = 30
_CONVERGED = 1e-3
_ROUNDS = 6  # of exchanges, which bounds the time
_LEAST_PROGRESS = 0.995  # a round that leaves more of the error has found the same minimum again
_EXACT = 1e-12  # a relative error that is only rounding
_REAL_CANDIDATES = 40  # for a new pole; a real pole is broad, so a few in each decade are enough
_SAME_MINIMUM = 1e-4  # errors that agree this well come from one minimum, which is searched from only once


@dataclass(frozen=True)
class _StepBudget:
    """A step of descent costs the cube of the number of unknowns, so past `unknowns` fewer steps are taken."""

    steps: int
    unknowns: int

    def steps_for(self, model: StateSpaceModel) -> int:
        unknowns = len(model.A) * (1 + sum(model.D.shape))
        return int(self.steps * min(1, self.unknowns / unknowns) ** 3)


_DURING_SEARCH = _StepBudget(12, 150)
_AT_THE_END = _StepBudget(STEPS, 300)


@dataclass(frozen=True, eq=False)
class _Candidate:
    model: StateSpaceModel
    error: float  # infinite if the model is unstable
    has_converged: bool = False


def _scored(full: DenseSystem, model: StateSpaceModel, has_converged: bool = False) -> _Candidate:
    is_stable = (model.poles.real < 0).all()
    return _Candidate(model, relative_error(full, model) if is_stable else np.inf, has_converged)


def _best(*current: _Candidate) -> _Candidate:
    return min(current, key=lambda each: each.error)


def _local_minimum(full: DenseSystem, model: StateSpaceModel) -> _Candidate:
    """An approximate local minimum near the model, and no worse than it."""
    best = model
    least = np.inf
    has_converged = False
    for iterate in islice(iterates(full, _interpolation_data(full, model)), _ITERATIONS):
        if (iterate.model.poles.real < 0).all():
            # Of iterates too accurate to be told apart cheaply, the latest is taken.
            if (error := quick_error(full, iterate.model)) <= least:
                best = iterate.model
                least = error
            has_converged = iterate.change < _CONVERGED
            if has_converged:
                break
    current = _best(_scored(full, best, has_converged), _scored(full, model))
    return current if current.has_converged else _refine(full, current, _DURING_SEARCH)


def _interpolation_data(full: DenseSystem, model: StateSpaceModel) -> InterpolationData:
    """The mirror images of the model's poles, with those of unstable poles flipped into the right half-plane."""
    data = mirror_images(model, full.is_real)
    points = np.abs(data.points.real) + 1j * data.points.imag
    return InterpolationData(points, data.left, data.right)


def _refine(full: DenseSystem, current: _Candidate, budget: _StepBudget) -> _Candidate:
    steps = budget.steps_for(current.model)
    polished = polish_state_space(current.model, full, Region(), steps) if steps else None
    return current if polished is None else _best(current, _scored(full, polished))


def _add_pole(full: DenseSystem, model: StateSpaceModel, room: int) -> StateSpaceModel | None:
    """Add the pole or pair, of at most `room` states, that alone lowers the error most.

    A pole at −σ̄ can lower the squared error by up to 2 Re σ ‖G(σ) − R(σ)‖².
    """
    sizes = np.abs(full.poles)
    points = np.append(-full.poles.conj(), np.geomspace(sizes.min(), sizes.max(), _REAL_CANDIDATES))
    if full.is_real:
        points = points[points.imag >= 0 if room > 1 else points.imag == 0]
    errors = full(points) - model(points)
    pick = int(np.nanargmax(points.real * np.sum(np.abs(errors) ** 2, axis=(1, 2))))
    is_real_point = full.is_real and points[pick].imag == 0
    U, _, Vh = np.linalg.svd(errors[pick].real if is_real_point else errors[pick])
    old = _interpolation_data(full, model)
    left = np.vstack([old.left, U[:, 0].conj()])
    right = np.vstack([old.right, Vh[0].conj()])
    return interpolant(full, InterpolationData(np.append(old.points, points[pick]), left, right))


def _grow_to(full: DenseSystem, model: StateSpaceModel, order: int) -> _Candidate:
    while len(model.A) < order and (larger := _add_pole(full, model, order - len(model.A))) is not None:
        model = larger
    return _local_minimum(full, model)


def _shrink_to(full: DenseSystem, larger: _Candidate, order: int) -> Iterator[_Candidate]:
    """Models of `order` states from a larger one: its balanced truncation, and its modal truncation."""
    model = larger.model
    if not np.isfinite(larger.error):
        return
    yield _grow_to(full, truncated(balance(DenseSystem(*model.state_space()))[1], order), order)
    if model.modal_form is None:
        return
    c = model.modal_form[0].T
    b = model.modal_form[1]
    norms = np.linalg.norm(c, axis=1) * np.linalg.norm(b, axis=1) / np.sqrt(-model.poles.real)
    # The terms of a conjugate pair have the same H2 norm but for rounding, and are dropped together.
    kept = norms > np.sort(norms)[::-1][min(order, len(norms) - 1)] * (1 + 1e-9)
    if kept.any():
        yield _grow_to(full, modal_model(model.poles[kept], c[kept], b[kept], full.D, full.is_real), order)


def _exchange_poles(full: DenseSystem, current: _Candidate, order: int) -> _Candidate:
    """Add one or two pairs' worth of states and remove the weakest again, for as long as that helps."""
    most = len(balance(full)[1].A)
    for _ in range(_ROUNDS):
        before = current.error
        for extra in (2, 4):
            if order + extra <= most and current.error > _EXACT:
                current = _best(
                    current, *_shrink_to(full, _grow_to(full, current.model, order + extra), order)
                )
        if not current.error < _LEAST_PROGRESS * before:
            break
    return current


@memoized
def _minimum_near_truncation(full: DenseSystem, order: int) -> _Candidate:
    return _local_minimum(full, truncated(balance(full)[1], order))


@memoized
def _search_from_truncation(full: DenseSystem, order: int) -> _Candidate:
    return _exchange_poles(full, _minimum_near_truncation(full, order), order)


def search_in_h2(model: StateSpaceModel, full: DenseSystem, order: int) -> StateSpaceModel | None:
    """Search from the given model and from the balanced truncation, and refine the better result.

    Parameters
    ----------
    model : StateSpaceModel
        The start, with at most `order` states. It may be unstable.
    full : DenseSystem
        The stable system G.
    order : int

    Returns
    -------
    StateSpaceModel or None
        A stable model that is no worse than either start, or None if the search finds none.
    """
    order = min(order, len(balance(full)[1].A))
    given = _scored(full, model)
    if given.error <= _EXACT:
        return model
    own = _best(_grow_to(full, model, order), given)
    if not math.isclose(own.error, _minimum_near_truncation(full, order).error, rel_tol=_SAME_MINIMUM):
        own = _exchange_poles(full, own, order)
    best = _refine(full, _best(own, _search_from_truncation(full, order)), _AT_THE_END)
    return best.model if np.isfinite(best.error) else None
