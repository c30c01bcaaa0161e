"""The outer iteration of passivity enforcement, an exchange method for a constraint at infinitely many frequencies.

Each iteration finds the local maxima of the excess, adds those that violate the constraint to the constraint
frequencies, drops the inactive ones, and perturbs the residues (see `perturbation`). There are two phases:

1. The poles move, by variable projection on the data and ADMM's targets together. The iterates are not quite feasible,
   but their error shows what the constraint will cost.
2. The poles stay, unless feasibility proves costly. Every iterate gives a candidate, by scaling or shifting away the
   excess that is left. The best candidate is verified and returned.

References: R. Hettich and K. O. Kortanek, "Semi-infinite programming: theory, methods, and applications", SIAM Review
35(3), 1993. G. H. Golub and V. Pereyra, "The differentiation of pseudo-inverses and nonlinear least squares problems
whose variables separate", SIAM J. Numer. Anal. 10(2), 1973.
"""

import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, RealArray
from ..fitting.exact_dc import with_exact_dc, with_heavy_dc_weight
from ..fitting.pole_descent import improve_poles
from ..fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit, penalty_frequencies
from ..fitting.target import Target, combined_along
from ..models.model import Model
from ..models.poles import PoleSet
from ..numerics.crowding import are_crowded
from ..numerics.matrix_stacks import MANY_PORTS
from ..regions.geometry import reflect_inside
from ..supervision import report, should_stop
from .constraints import SLACK, corrected_keeping_dc
from .effort import FOR_MANY_PORTS, THOROUGH
from .perturbation import ConstraintPoints, Perturbation, Perturbed, ResiduePerturbation, Room
from .problem import Candidate, EnforcementProblem
from .verification import ExcessCurve, PassivityCheck, passivity_check

_MAX_ITERATIONS = 60  # a safeguard: the tests of convergence normally end the second phase
_PATIENCE = 10  # iterations that may pass without a better candidate, or without a usable one when time is up
NEGLIGIBLE_RISE = 1.03  # of the RMS error: not worth another iteration
_DIVERGED = 2.0  # times the lowest error of the first phase
_WIDE_MARGIN = 0.02  # the data hardly determine the response there, so such a constraint is never dropped
_AFFORDABLE_MARGINS = 0.15  # of the squared error; the widest ones are halved while they cost more
_NARROW_MARGIN = 1e-4  # but not below this, where the last violations would take many iterations
_LARGEST_DC_SHIFT = 1e-6  # the last digit of a typical Touchstone file
_DC_SHIFT_HANDICAP = 1.15  # a factor on the error, so that candidates that keep 0 Hz exactly are preferred


class _Violations(NamedTuple):
    check: PassivityCheck
    omega: RealArray  # of the peaks of the excess that use up most of their margin
    worst: float


def _apart(omega: RealArray, others: RealArray, poles: PoleSet, share: float) -> RealArray:
    """Those farther from the others than this share of the distance to the poles, on which the response varies."""
    to_others = np.abs(omega[:, None] - others).min(axis=1, initial=np.inf)
    to_poles = np.abs(1j * omega[:, None] - poles.all).min(axis=1, initial=np.inf)
    return omega[to_others > share * to_poles]


class Enforcer:
    """The state of the iteration. `move_poles` and then `solve` run it, and the changed copies run on their own.

    Parameters
    ----------
    free : Model
        The unconstrained model. Its poles, reflected into the region, are the start.
    problem : EnforcementProblem
        Its target has no term in s.
    free_error : float
        The weighted RMS error of the unconstrained model, which is the error to aim for.
    """

    most_groups = 40  # of entries with weights of their own, as in an 8-port; each costs a factorization

    def __init__(self, free: Model, problem: EnforcementProblem, free_error: float) -> None:
        self.problem = problem
        self._constraint = problem.constraint
        self._target = problem.target
        self.has_many_ports = min(problem.target.samples.values.shape[1:]) >= MANY_PORTS
        self._effort = FOR_MANY_PORTS if self.has_many_ports else THOROUGH
        self._reweighted = problem.target  # what is fitted; errors are always measured on `_target`
        self.free_error = max(free_error, 1e-14)  # not 0, because it scales the margins
        # Where the data themselves violate the constraint, a large error must not hide the rest, or widen the margins.
        self._unavoidable = max(problem.least_error**2 - free_error**2, 0.0)
        self._start(reflect_inside(problem.region, self._poles_of(free)))

    def _poles_of(self, free: Model) -> PoleSet:
        return PoleSet.of(free.poles)

    def _start(self, poles: PoleSet) -> None:
        self._expected_error = self.free_error
        self._violation = np.inf  # the largest excess that was found last
        self._lowest_error = np.inf  # of the perturbed iterates
        self._widest_margin = self._constraint.widest_margin
        self._use(poles)
        self._model = self._perturbation.model()
        self._is_reciprocal = self._wants_symmetric_part()
        self._iterate = self._candidate(self._with_equalities(self._model))
        # Margins that suit a larger error would cost all that further poles have gained.
        self._least_expected = float(
            np.clip(self._target.rms_error(self._iterate.model), 1e-14, self.free_error)
        )
        self._perturbed: Perturbed | None = None
        self._points = ConstraintPoints.at(np.empty(0), self._target.samples.values[:0])
        self._extra_omega = np.empty(0)  # where verification found violations that the coarse search missed
        if (
            self.problem.keeps_dc
        ):  # a response that is lossless there can violate the limit arbitrarily near it
            self._extra_omega = np.abs(poles.all).min(initial=1) * np.geomspace(1e-5, 0.1, 9)

    def _wants_symmetric_part(self) -> bool:
        return self.problem.is_reciprocal_for(self._model)

    def _use(self, poles: PoleSet) -> None:
        free = RegularizedFit.at_error(self._reweighted, poles, self._expected_error)
        self._regularization = free.weight
        self._perturbation: Perturbation = ResiduePerturbation(free, self._constraint, self.problem.keeps_dc)

    @property
    def poles(self) -> PoleSet:
        return self._perturbation.poles

    def from_poles(self, poles: PoleSet) -> Self:
        """A copy that keeps only the weights. ADMM's targets would hold the new response near the old one."""
        other = copy.copy(self)
        other._start(poles)
        return other

    def with_added(self, added: PoleSet) -> Self:
        return self.from_poles(self.poles + added)

    def with_weights_times(self, factors: RealArray) -> Self:
        """A copy that goes on from here, with a factor on the weight of each sample."""
        other = copy.copy(self)
        other._reweighted = replace(self._reweighted, weights=self._reweighted.weights * factors)
        other._use(self.poles)
        other._perturb()
        return other

    def _candidate(self, model: Model, handicap: float = 1.0) -> Candidate:
        squared = max(self._target.rms_error(model) ** 2 - self._unavoidable, 0.0)
        return Candidate(model, handicap * float(np.sqrt(squared)), self.problem.ratios)

    def _latest(self) -> Candidate:
        report("enforcing passivity", len(self._iterate.model.poles), self._iterate.error)
        return self._iterate

    def _adapt_margins(self, error: float) -> None:
        """The margins and the regularization follow the lowest error so far, because they also raise the error."""
        if self._perturbed is None:
            return
        self._lowest_error = min(self._lowest_error, error)
        self._expected_error = max(self._least_expected, min(self._lowest_error, 4 * self._expected_error))
        affordable = _AFFORDABLE_MARGINS * self._expected_error**2 * self._target.samples.values.size
        widest = min(self._widest_margin, float(self._perturbed.margins.max(initial=0)))
        if widest > _NARROW_MARGIN and self._perturbed.cost_of_margins > affordable:
            self._widest_margin = widest / 2

    @property
    def _room(self) -> Room:
        return Room(
            min(self._expected_error, self.problem.margin_scale) * self._effort.margins, self._widest_margin
        )

    def move_poles(self) -> None:
        """The first phase: move the poles while that lowers the error. The iterate need not be feasible."""
        errors: list[float] = []
        for _ in range(2 * _PATIENCE):
            latest = self._latest()
            if self._perturbed is not None:
                errors.append(latest.error)
            if should_stop() or (errors and self._has_moved_enough(latest, errors)):
                return
            violations = self._find_violations(latest.model)
            if not errors and not len(violations.omega):
                return
            self._adapt_margins(latest.error)
            self._exchange_points(violations, raise_by=2)
            if errors and latest.error > NEGLIGIBLE_RISE * self.free_error:
                self._move_poles_once()
            self._perturb()

    def _has_moved_enough(self, latest: Candidate, errors: list[float]) -> bool:
        if not self._can_move_poles:
            return True
        if len(errors) < 2:
            return False
        has_diverged = latest.error > _DIVERGED * min(errors)
        if has_diverged or latest.error <= NEGLIGIBLE_RISE * self.free_error:
            return True
        recent = errors[-1 - self._effort.window :]
        # An error that still rises comes from violations that were found late.
        is_steady = self._effort.slow * recent[0] < latest.error < NEGLIGIBLE_RISE * min(recent)
        if is_steady and len(recent) > self._effort.window:
            return True
        return latest.error > 0.9 * errors[-2] and latest.meets_tolerance

    def solve(self, may_give_up: bool = False) -> Candidate:
        """The second phase: iterate until the error stops falling, and return the best candidate, verified.

        If it `may_give_up` and its `Effort` says so, it returns the first iterate that misses the tolerance instead.
        """
        best = None
        stalled = 0  # iterations since the best candidate last improved by 1%
        promised = max(self._iterate.error, self.free_error)
        for iteration in range(_MAX_ITERATIONS):
            latest = self._latest()
            if may_give_up and self._effort.gives_up and not latest.meets_tolerance:
                return latest
            violations = self._find_violations(latest.model)
            candidate = self._corrected(latest, violations.worst)
            stalled = 0 if best is None or candidate.error < 0.99 * best.error else stalled + 1
            if best is None or candidate.error < best.error:
                best = candidate
            # The first candidates are scaled down too far to be of use.
            is_usable = best.error < 1.5 * latest.error or iteration >= _PATIENCE
            is_last = iteration == _MAX_ITERATIONS - 1 or (should_stop() and is_usable)
            is_enough = (
                iteration >= self._effort.patience and best.error <= self._effort.enough * latest.error
            )
            # The poles then made use of a violation that the first phase left.
            is_costly = self._can_move_poles and latest.error > self._effort.costly * promised
            is_converged = self._has_converged(best, latest, stalled) and (stalled >= 2 or not is_costly)
            if is_last or is_converged or (is_enough and best.meets_tolerance):
                verified = self._verified(best)
                if is_last or verified.error <= NEGLIGIBLE_RISE * best.error:
                    break
                best = verified
            self._adapt_margins(latest.error)
            self._exchange_points(violations, raise_by=3)
            if is_costly:
                self._move_poles_once()
            self._perturb()
        return verified

    def without_refit(self, model: Model) -> Candidate:
        """This model with its excess scaled or shifted away, verified."""
        return self._verified(self._corrected(self._candidate(self._with_equalities(model)), 0.0))

    def _has_converged(self, best: Candidate, latest: Candidate, stalled: int) -> bool:
        # The latest iterate is not quite feasible, so its error shows how much more a candidate could gain.
        # While candidates improve, hardly any gap is allowed: scaling costs the most sensitive readings most.
        gap = 1.2 if stalled >= _PATIENCE else NEGLIGIBLE_RISE if stalled >= 2 else 1.002
        if best.error > max(gap * latest.error, min(gap, NEGLIGIBLE_RISE) * self.free_error, SLACK):
            return False
        return stalled >= _PATIENCE or best.meets_tolerance or not latest.meets_tolerance

    def _with_equalities(self, model: Model) -> Model:
        """With reciprocity and the sample at 0 Hz restored to rounding, where they are to be kept."""
        if self._is_reciprocal:
            model = model.symmetric_part()
        return with_exact_dc(model, self._target.samples) if self.problem.keeps_dc else model

    def _find_violations(self, model: Model) -> _Violations:
        check = PassivityCheck(model, self._constraint, is_rough=True)
        omega = np.union1d(check.panels.grid(self._effort.points_per_panel), self._extra_omega)
        floor = -self._perturbation.margins(omega, self._room) if self.has_many_ports else None
        curve = check.at(omega, floor)
        # More peaks are refined than kept, because refining can only raise them.
        curve = check.refined(curve, self._peaks_within(curve, 0.7), steps=2)
        return _Violations(check, curve.omega[self._peaks_within(curve, 0.3)], curve.worst)

    def _peaks(self, curve: ExcessCurve) -> Array:
        return curve.peaks

    def _peaks_within(self, curve: ExcessCurve, share_of_margin: float) -> Array:
        peaks = self._peaks(curve)
        peaks = peaks[curve.excess[peaks] > -max(self._widest_margin, _WIDE_MARGIN)]
        margins = self._perturbation.margins(curve.omega[peaks], self._room)
        return peaks[curve.excess[peaks] > -share_of_margin * margins]

    def _corrected(self, start: Candidate, excess: float) -> Candidate:
        """The model with its largest excess scaled or shifted away."""
        if self.problem.keeps_dc:
            mixed = self._candidate(corrected_keeping_dc(start.model, self._constraint, excess))
            if excess > _LARGEST_DC_SHIFT or mixed.error <= 1.1 * start.error:
                return mixed
            # Mixing with a lossless H(0) removes no excess, so the last trace of one must move that sample.
            return self._candidate(self._constraint.corrected(start.model, excess), _DC_SHIFT_HANDICAP)
        if excess <= 0:
            return start
        removed = excess * (1 + self._effort.overshoot) + 1e-13
        return self._candidate(self._constraint.corrected(start.model, removed))

    def _verified(self, candidate: Candidate) -> Candidate:
        """The candidate, corrected by ten times more at each attempt until it passes the full test."""
        for attempt in range(8):
            check = passivity_check(candidate.model, self._constraint)
            if check.is_passive and check.worst_excess <= SLACK * self.problem.keeps_dc:
                break
            curve = check.excess_curve
            peaks = self._peaks(curve)
            violations = peaks[curve.excess[peaks] > 0]
            self._extra_omega = np.union1d(self._extra_omega, curve.omega[violations])
            candidate = self._corrected(candidate, max(curve.worst, 0) + SLACK * 10**attempt)
        return replace(candidate, is_finished=True)

    def _exchange_points(self, violations: _Violations, raise_by: float) -> None:
        """Keep the active constraints. Add the violations, and the frequencies that no sample determines."""
        points = self._points
        poles = self.poles
        unsampled, remoteness = penalty_frequencies(poles, self._target.samples.omega)
        # The nearest sample is about a pole's half-width away, or more.
        unsampled = unsampled[remoteness > 0.3]
        model = violations.check.model
        self._violation = max(violations.worst, 0.0)
        if self._perturbed is not None:
            response = model(1j * points.omega)
            margins = self._perturbed.margins
            is_active = self._perturbed.duals > 1e-3 * margins
            is_kept = is_active | (margins >= _WIDE_MARGIN)
            # A constraint that is nearly active stays too, or it would leave and return by turns.
            is_kept[~is_kept] = ~self._constraint.is_within(response[~is_kept], -3 * margins[~is_kept])
            is_violated = ~self._constraint.is_within(response, -0.3 * margins)
            points = points.with_raised_penalty(is_violated, raise_by)[is_kept]
            unsampled = _apart(unsampled, points.omega, poles, 0.3)
        new = np.setdiff1d(np.append(violations.omega, unsampled), points.omega)
        new = new[new > 0] if self.problem.keeps_dc else new
        self._points = points + ConstraintPoints.at(new, model(1j * new))

    def _perturb(self) -> None:
        self._perturbed = self._perturbation.solve(
            self._points, self._room, self._violation, self._effort.admm_steps
        )
        self._points = self._perturbed.points
        self._model = self._perturbed.model
        self._iterate = self._candidate(self._with_equalities(self._model))

    def _augmented_target(self, directions: RealArray | None = None) -> Target:
        """The data and ADMM's targets, `along` the directions if any. Its cost is the augmented Lagrangian."""
        data = with_heavy_dc_weight(self._reweighted) if self.problem.keeps_dc else self._reweighted
        if directions is not None:
            data = data.along(directions)
        if self._perturbed is not None:
            points = self._perturbed.points
            targets = self._perturbed.targets
            if directions is not None:
                targets = combined_along(targets, directions)
            data = data.with_penalty(points.omega, points.weights, targets)
        return data

    def _descended(self, steps: int) -> PoleSet:
        poles = self.poles
        directions = None
        fractions = self._model.partial_fractions()
        if self.has_many_ports and self._reweighted.entry_weights is None and fractions:
            # The gradient depends only on those combinations of the entries that the model has.
            residues = fractions[1][: len(poles.distinct)].reshape(len(poles.distinct), -1)
            terms = np.vstack([residues.real, residues[len(poles.real) :].imag, self._model.D.real.ravel()])
            directions = np.linalg.qr(terms.T).Q.T
        fit = RegularizedFit(self._augmented_target(directions), poles, self._regularization)
        moved = improve_poles(fit, self.problem.region, steps, is_free_between_samples=False).poles
        return poles if self.problem.has_real_poles and are_crowded(-moved.real) else moved

    def _move_poles_once(self) -> None:
        self._use(self._descended(steps=2))

    @property
    def _can_move_poles(self) -> bool:
        return 0 < len(self._model.poles) <= MAX_RELOCATED_POLES and not self.problem.keeps_poles

    @property
    def can_relocate_poles(self) -> bool:
        """Relocated poles may be complex."""
        return self._can_move_poles and not self.problem.has_real_poles
