"""Choosing the start, the weights and the order of a passive model.

Each choice is an attempt, which is judged by the first phase of the `iteration`. Only one that promises to meet the
tolerance, or the best of all, goes through the second.
"""

from typing import NamedTuple

import numpy as np

from ..fitting.local_interpolation import gaps_to_samples
from ..fitting.pole_descent import improve_poles
from ..fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ..fitting.relocation import relocate
from ..models.model import Model, PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.matrix_stacks import adjoint
from ..regions.geometry import reflect_inside
from ..supervision import should_stop
from .constraints import PositiveReal
from .iteration import Enforcer
from .problem import Candidate, EnforcementProblem
from .verification import passivity_check

# Each of these attempts costs several iterations, so there are few.
MAX_RESTARTS = 4
_MAX_REWEIGHTINGS = 5
_MAX_ADDITIONS = 6
_MAX_FAILED_ADDITIONS = 3  # in a row
_USEFUL_REWEIGHTING = 0.93  # the factor by which it must lower the worst error to be kept
_USEFUL_ADDITION = 0.88  # the factor by which added poles must lower the error to be worth their states
_MUCH_NEARER = 0.75  # or the factor by which they must lower the worst error
_HARMFUL_ADDITION = 1.5  # after such a rise of the error, the iteration does not recover
_COST_WORTH_POLES = 1.15  # below this rise of the error, no addition could be useful
_COST_WORTH_A_RESTART = 1.1  # on noisy data, this rise is a bias of about half the noise
_COST_WORTH_A_RESTART_WITH_TOL = 2.0  # a smaller one is won back faster by adding poles
_NEAR_MISS = 3.0  # times the tolerance; reweighting mends that for less than a restart costs
_MISS_OF_WEIGHTS_ALONE = 1.8  # times the tolerance; on many ports, a larger one gets poles at once
_USEFUL_RESTART = 0.9  # a restart that lowers the error by less has found the same minimum
_LOSSLESS_WIDTH = 0.01  # a pole's half-width over its distance to the nearest sample: the data show no loss


class Attempt(NamedTuple):
    """An enforcer at the end of its first phase, with its estimate. `fallback` is a verified model, if one is known."""

    enforcer: Enforcer
    estimate: Candidate
    fallback: Candidate | None = None

    @property
    def miss(self) -> float:
        """The estimate's worst error over its tolerance."""
        return float(self.estimate.ratios.max())

    def is_nearer_than(self, other: "Attempt") -> bool:
        """Whether it misses the tolerance by less, with no more poles."""
        is_as_small = len(self.estimate.model.poles) <= len(other.estimate.model.poles)
        return is_as_small and self.miss < other.miss

    def solved(self) -> Candidate:
        solution = self.enforcer.snapshot().solve()
        return self.fallback if self.fallback and self.fallback.error < solution.error else solution


def best_start(free: Model, problem: EnforcementProblem, free_error: float, restarts: int = 0) -> Attempt:
    """The best attempt, from the poles of `free` or from regularized ones.

    An unconstrained fit may buy its last digits with a high gain outside the band. From such poles the descent ends
    in a poor local minimum: they run off to infinity, where they act as a constant and have no gradient, or stay a
    complex pair where two real poles are needed.
    """
    poles = reflect_inside(problem.region, PoleSet.of(free.poles))
    enforcer = Enforcer(poles, problem, free_error)
    best = Attempt(enforcer, enforcer.estimate())
    limit = enforcer.free_error * (
        _COST_WORTH_A_RESTART if problem.ratios is None else _COST_WORTH_A_RESTART_WITH_TOL
    )
    fallback = None
    if restarts and (foster := _with_foster_residues(free, problem)):
        latest = enforcer.without_refit(foster)
        fallback = latest if passivity_check(latest.model, problem.constraint).is_passive else None
    for _ in range(restarts if 0 < len(poles) <= MAX_RELOCATED_POLES else 0):
        estimate = min(best.estimate, fallback or best.estimate, key=lambda each: each.error)
        if estimate.error <= limit or estimate.ratios.max() <= _NEAR_MISS or should_stop():
            break
        restarted = Enforcer(_regularized_poles(best.estimate, problem), problem, free_error)
        latest = restarted.estimate()
        if latest.error < best.estimate.error:
            best = Attempt(restarted, latest)
        if latest.error > _USEFUL_RESTART * estimate.error:
            break
    return best._replace(fallback=fallback)


def _with_foster_residues(model: Model, problem: EnforcementProblem) -> PoleResidueModel | None:
    """The proper part of a Y or Z, with the nearest Hermitian, positive semidefinite residue at each lossless pole.

    Such a term is passive by itself (Foster's reactance theorem). The iteration cannot find it, because its
    regularization penalizes the almost infinite peak. None if there are no such poles, or any outside the region.
    """
    if not isinstance(problem.constraint, PositiveReal) or not (fractions := model.partial_fractions()):
        return None
    poles, residues = fractions
    to_samples = gaps_to_samples(np.abs(poles.imag), problem.target.samples.omega)
    is_lossless = -poles.real < _LOSSLESS_WIDTH * to_samples
    if not is_lossless.any() or not problem.region.contains(poles).all():
        return None
    hermitian = (residues + adjoint(residues)) / 2
    nearest = problem.constraint.nearest(hermitian, np.zeros(len(poles)))
    return PoleResidueModel(poles, np.where(is_lossless[:, None, None], nearest, residues), model.D)


def _regularized_poles(start: Candidate, problem: EnforcementProblem) -> PoleSet:
    """As many poles, from a fit that penalizes gain where there are no samples.

    The regularization weight suits the error of the passive model, and is held: left to follow the fit's own error,
    it would fall and lead back to the unconstrained poles. Unlike descent, relocation can bring a pole back from
    infinity and split a pair. A few steps of each suffice, because enforcement moves the poles again.
    """
    fit = RegularizedFit.at_error(problem.target, PoleSet.of(start.model.poles), start.error)
    for _ in range(4):
        fit = fit.moved(reflect_inside(problem.region, relocate(fit, relaxed=True).zeros))
    return improve_poles(fit, problem.region, steps=8).poles


def with_enough_poles(first: Attempt, free: Model, problem: EnforcementProblem) -> Candidate:
    """If the tolerance is missed, reweight the samples or add poles, for as long as either helps."""
    if first.fallback and first.fallback.meets_tolerance:
        return first.fallback
    if problem.ratios is None:
        return first.solved()
    # If the unconstrained model misses the tolerance too, poles can win back only what the constraint cost.
    is_within_reach = first.estimate.meets_tolerance or problem.is_met_by(free)
    reweightings = _MAX_REWEIGHTINGS if is_within_reach else 0
    additions = _MAX_ADDITIONS
    failures = 0
    weights_may_help = True
    best = latest = nearest = first
    while not should_stop():
        if latest.estimate.meets_tolerance:
            enforcer = latest.enforcer.snapshot()
            if (solution := enforcer.solve()).meets_tolerance:
                return solution
            latest = Attempt(enforcer, solution, first.fallback)
        enforcer = latest.enforcer.snapshot()
        # On many ports an attempt is slow, and weights alone mend little.
        needs_both = enforcer.has_many_ports and latest.miss > _MISS_OF_WEIGHTS_ALONE
        if reweightings and weights_may_help and enforcer.reweight(latest.estimate) and not needs_both:
            reweightings -= 1
            reweighted = Attempt(enforcer, enforcer.estimate(), first.fallback)
            if reweighted.miss > latest.miss and not enforcer.has_many_ports:
                # The old poles do not suit these weights. A second estimate moves them; on many ports the first did.
                reweighted = Attempt(enforcer, enforcer.estimate(), first.fallback)
            nearest = min(nearest, reweighted, key=lambda each: each.miss)
            weights_may_help = reweighted.miss < _USEFUL_REWEIGHTING * latest.miss or reweighted.miss <= 1
            if weights_may_help:
                best = reweighted if reweighted.is_nearer_than(best) else best
                latest = reweighted
            continue
        is_costly = best.estimate.error > _COST_WORTH_POLES * enforcer.free_error
        # Poles that cannot move afterwards get one chance.
        patience = _MAX_FAILED_ADDITIONS if len(free.poles) <= MAX_RELOCATED_POLES else 1
        may_add = additions and failures < (patience if is_within_reach else is_costly)
        if not (may_add and enforcer.add_poles(latest.estimate)):
            break
        additions -= 1
        weights_may_help = True
        failures += 1
        latest = Attempt(enforcer, enforcer.estimate(), first.fallback)
        nearest = min(nearest, latest, key=lambda each: each.miss)
        gain = max(latest.estimate.error, enforcer.free_error) / (best.estimate.error + 1e-300)
        # Where the data are active the worst error stays, and a lower mean is worth only one addition.
        is_stuck = latest.miss > _USEFUL_REWEIGHTING * best.miss and additions < _MAX_ADDITIONS - 1
        if gain < _USEFUL_ADDITION**failures and not is_stuck:
            best = latest
            failures = 0
        elif gain > _HARMFUL_ADDITION:
            break
    return _solved_or_much_nearer(best, nearest) if is_within_reach else best.solved()


def _solved_or_much_nearer(best: Attempt, nearest: Attempt) -> Candidate:
    """Where every attempt misses the tolerance, one that misses it by much less is worth its further poles."""
    solution = best.solved()
    goal = _MUCH_NEARER * solution.ratios.max()
    if nearest is best or nearest.miss > goal or solution.meets_tolerance or should_stop():
        return solution
    other = nearest.solved()
    return other if other.ratios.max() <= goal else solution
