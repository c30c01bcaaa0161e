"""Choosing the weights, the order and the start of a passive model.

Each choice is an attempt: one run of the `iteration`. Attempts go on for as long as one of the changes pays.
"""

from typing import NamedTuple

import numpy as np

from ..fitting.local_interpolation import gaps_to_samples
from ..fitting.pole_descent import improve_poles
from ..fitting.pole_edits import pairs_at_the_error
from ..fitting.regularized_fit import RegularizedFit
from ..fitting.relocation import relocate
from ..models.model import Model, PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.matrix_stacks import adjoint
from ..regions.geometry import reflect_inside
from ..supervision import should_stop
from .constraints import PositiveReal
from .iteration import Enforcer
from .problem import Candidate
from .verification import passivity_check

_PAYS = 1.1  # the factor by which an attempt must lower the loss; on noisy data, that much is a bias of half the noise
_AIM = 0.8  # of its allowed error, for a sample that gets more weight, because the others' errors will rise
_FAR = 100.0  # times the end of the band; a pole beyond that acts as a constant
_LOSSLESS_WIDTH = 0.01  # a pole's half-width over its distance to the nearest sample: the data show no loss


class Attempt(NamedTuple):
    """An enforcer that has run, and its result."""

    enforcer: Enforcer
    result: Candidate

    @classmethod
    def of(cls, enforcer: Enforcer) -> "Attempt":
        enforcer.move_poles()
        return cls(enforcer, enforcer.solve(may_give_up=True))


def best_model(enforcer: Enforcer, free: Model, unconstrained: Candidate) -> Model:
    """The proper part of the passive model with the least `Candidate.loss`. `enforcer` has the poles of `free`."""
    best = Attempt.of(enforcer)
    if (foster := with_foster_residues(free, enforcer)) and foster.error < best.result.error:
        best = Attempt(enforcer, foster)
    # A restart keeps the model small, but new poles succeed more often, which counts where an attempt is slow.
    costly_changes = (with_more_poles, restarted) if enforcer.has_many_ports else (restarted, with_more_poles)
    # An attempt is to win back what the constraint cost, and not to improve on the unconstrained model.
    while unconstrained.loss < (goal := best.result.loss / _PAYS):
        for change in (reweighted, *costly_changes):
            if not should_stop() and (changed := change(best.enforcer, best.result)):
                best = min(best, Attempt.of(changed), key=lambda each: each.result.loss)
            if best.result.loss < goal:
                break
        else:
            break
    return (best.result if best.result.is_finished else best.enforcer.solve()).model


def reweighted(enforcer: Enforcer, latest: Candidate) -> Enforcer | None:
    """With more weight on the samples that are near or above their allowed error."""
    # Weights only move error between samples, so its mean square must leave room.
    if enforcer.problem.ratios is None or np.mean(latest.ratios**2) > _AIM**2:
        return None
    return enforcer.with_weights_times((latest.ratios / _AIM).clip(1, 3) ** 2)


def with_more_poles(enforcer: Enforcer, latest: Candidate) -> Enforcer | None:
    """With about a sixth more poles: where the error is, and above the band, where the gain must be held down."""
    problem = enforcer.problem
    omega = problem.target.samples.omega
    order = len(enforcer.poles)
    room = min(problem.max_poles, len(omega) - 1) - order
    pairs = min(room // 2, 1 + order // 12, 16)
    if pairs < 1 or problem.ratios is None or problem.has_real_poles:
        return None
    stagger = 1 + order % 7 / 7  # so that successive calls do not add the same poles
    above = omega[-1] + (omega[-1] - omega[0]) * np.geomspace(0.1, 1, pairs // 2) * stagger
    # A nearly lossless response needs real poles far above the band, which the samples hardly show and descent is
    # slow to reach. One goes into the widest gap there.
    sizes = np.sort(np.append(np.abs(enforcer.poles.all) / omega[-1], [1, _FAR]).clip(1, _FAR))
    gap = np.argmax(sizes[1:] / sizes[:-1])
    far = [-omega[-1] * np.sqrt(sizes[gap] * sizes[gap + 1])] if room > 2 * pairs else []
    added = PoleSet(np.array(far), 1j * above - 0.7 * (above - omega[-1]))  # wide enough to reach the band
    added += pairs_at_the_error(problem.target.errors_of(latest.model).T ** 2, omega, pairs - pairs // 2)
    return enforcer.with_added(reflect_inside(problem.region, added))


def restarted(enforcer: Enforcer, latest: Candidate) -> Enforcer | None:
    """From as many poles of a fit that penalizes gain where there are no samples.

    An unconstrained fit may buy its last digits with a high gain outside the band. From such poles the descent ends
    in a poor local minimum: they run off to infinity, where they act as a constant and have no gradient, or stay a
    complex pair where two real poles are needed. Relocation can bring a pole back and split a pair.

    The regularization weight suits the error of the passive model, and is held: left to follow the fit's own error,
    it would fall and lead back to the unconstrained poles. A few steps suffice, because enforcement moves them again.
    """
    if not enforcer.can_relocate_poles:
        return None
    problem = enforcer.problem
    fit = RegularizedFit.at_error(problem.target, PoleSet.of(latest.model.poles), latest.error)
    for _ in range(4):
        fit = fit.moved(reflect_inside(problem.region, relocate(fit, relaxed=True).zeros))
    return enforcer.from_poles(improve_poles(fit, problem.region, steps=8).poles)


def with_foster_residues(free: Model, enforcer: Enforcer) -> Candidate | None:
    """The proper part of a Y or Z, with the nearest Hermitian, positive semidefinite residue at each lossless pole.

    Such a term is passive by itself (Foster's reactance theorem). The iteration cannot find it, because its
    regularization penalizes the almost infinite peak. None if there are no such poles, or any outside the region.
    """
    problem = enforcer.problem
    if not isinstance(problem.constraint, PositiveReal) or not (fractions := free.partial_fractions()):
        return None
    poles, residues = fractions
    to_samples = gaps_to_samples(np.abs(poles.imag), problem.target.samples.omega)
    is_lossless = -poles.real < _LOSSLESS_WIDTH * to_samples
    if problem.keeps_poles or not is_lossless.any() or not problem.region.contains(poles).all():
        return None
    nearest = problem.constraint.nearest((residues + adjoint(residues)) / 2, np.zeros(len(poles)))
    model = PoleResidueModel(poles, np.where(is_lossless[:, None, None], nearest, residues), free.D)
    candidate = enforcer.without_refit(model)
    return candidate if passivity_check(candidate.model, problem.constraint).is_passive else None
