"""Passivity enforcement that keeps one state for each pole.

The iteration and ADMM of `passivity` apply to the model's linearization in its poles, c and b, which is renewed in
each iteration. The margins are those of the fit with common poles, whose response is about as free.
"""

from dataclasses import replace

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..fitting.regularized_fit import RegularizedFit
from ..models.model import Model
from ..models.poles import PoleSet
from ..numerics.least_squares import as_real
from ..passivity.attempts import best_model
from ..passivity.iteration import NEGLIGIBLE_RISE, Enforcer
from ..passivity.perturbation import Refit, ResiduePerturbation
from ..passivity.problem import Candidate, EnforcementProblem
from .fit import FIRST_DAMPING, TermsFit, after_a_step, limits_of
from .products import coefficients_of_step, gradient
from .structure import RankOneResidues
from .terms import Terms


class _TermsRefit(Refit):
    """The step that fits the data and the targets together, to first order."""

    def __init__(self, owner: "_TermsPerturbation", omega: RealArray, weights: RealArray) -> None:
        self._owner, self._omega, self._weights = owner, omega, weights
        self._start = owner.model()(1j * omega)
        self._fit = fit = self._fit_of(self._start)
        self._equations = fit.linearized()
        owner.damping = self._equations.damp(owner.damping)
        rows = slice(len(fit.target.weights) - len(omega), None)
        self._functions = as_real(np.ascontiguousarray(fit.functions[:, rows]))
        self._means = fit.functions.real @ fit.shares.T
        self._shares = fit.shares[:, rows]
        self._errors = fit.errors[:, rows]

    def _fit_of(self, targets: ComplexArray) -> TermsFit:
        return TermsFit(
            self._owner.target.with_penalty(self._omega, self._weights, targets), self._owner.terms
        )

    def response(self, targets: ComplexArray) -> ComplexArray:
        fit = self._fit
        changes = np.ascontiguousarray(
            fit.target.combined((targets - self._start).reshape(self._errors.T.shape)).T
        )
        pulls = changes * self._weights**2
        overlaps = self._functions @ as_real(pulls).T - self._means * pulls.real.sum(axis=1)
        step = self._equations.step(fit.gradient + gradient(fit.terms, overlaps))
        coefficients = coefficients_of_step(fit.terms, step)
        constant = np.sum(changes.real * self._shares, axis=1) - np.sum(coefficients * self._means, axis=0)
        moved = (coefficients.T @ self._functions).view(complex) + constant[:, None] - self._errors
        return self._start + fit.target.separated(moved.T).reshape(targets.shape)

    def model(self, targets: ComplexArray) -> Model:
        owner = self._owner
        fit = self._fit_of(targets)
        owner.fit, owner.damping = after_a_step(
            fit, self._equations, owner.damping, limits_of(fit, owner.region)
        )
        return owner.model()


class _TermsPerturbation(ResiduePerturbation):
    def __init__(self, free: RegularizedFit, problem: EnforcementProblem, fit: TermsFit) -> None:
        super().__init__(free, problem.constraint, problem.keeps_dc)
        self.region = problem.region
        self.target, self.fit, self.damping = fit.target, fit, FIRST_DAMPING

    @property
    def terms(self) -> Terms:
        return self.fit.terms

    def model(self) -> Model:
        return self.fit.model()

    def _refit(self, omega: RealArray, bases: list[ComplexArray], weights: RealArray) -> Refit:
        return _TermsRefit(self, omega, weights)


class _TermsEnforcer(Enforcer):
    def __init__(self, structure: RankOneResidues, terms: Terms, problem: EnforcementProblem) -> None:
        self._structure, self._terms = structure, terms
        super().__init__(structure.full, problem, problem.target.rms_error(structure.full))
        self._first_error = NEGLIGIBLE_RISE * max(self._iterate.error, self.free_error)

    def _use(self, poles: PoleSet) -> None:
        free = RegularizedFit.at_error(self._reweighted, poles, self._expected_error)
        fit = self._structure.anchored(self._structure.objective_of(self._reweighted, False), self._terms)
        self._perturbation = self._own = _TermsPerturbation(free, self.problem, fit)

    def _perturb(self) -> None:
        super()._perturb()
        self._terms = self._own.terms

    def _has_converged(self, best: Candidate, latest: Candidate, stalled: int) -> bool:
        """A step far from the linearization may be feasible and yet cost accuracy, which the next ones win back."""
        return (stalled >= 3 or best.error <= self._first_error) and super()._has_converged(
            best, latest, stalled
        )

    def _wants_symmetric_part(self) -> bool:
        return False  # reciprocal terms stay so, and that of any others has twice the states


def passive_model(structure: RankOneResidues, fit: TermsFit, problem: EnforcementProblem) -> Model:
    """With the states of `fit`. The caller verifies it."""
    problem = replace(problem, keeps_poles=True, max_poles=0)
    enforcer = _TermsEnforcer(structure, fit.terms, problem)
    free = fit.model()
    # The weights that brought the fit within its tolerances stay, apart from that of 0 Hz, which is set anew.
    emphasis = fit.target.weights[fit.target.sample_rows] / problem.target.weights
    emphasis[0] = 1 if problem.keeps_dc else emphasis[0]
    if (emphasis > 1).any():
        enforcer = enforcer.with_weights_times(emphasis)
    return best_model(enforcer, free, Candidate(structure.full, enforcer.free_error, problem.ratios))
