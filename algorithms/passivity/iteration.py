"""The outer iteration of passivity enforcement, an exchange method for a constraint at infinitely many frequencies.

Each iteration finds the local maxima of the excess, adds those that violate the constraint to the constraint
frequencies, drops the inactive ones, and perturbs the residues (see `perturbation`). There are two phases:

1. The poles move, by variable projection on the data and ADMM's targets together. The iterates are not quite feasible,
   but their error shows what the constraint will cost. That is enough to choose among starts, weights and orders.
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
from ..fitting.pole_edits import pairs_at_the_error
from ..fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit, penalty_frequencies
from ..fitting.target import Target, combined_along
from ..models.model import Model
from ..models.poles import PoleSet
from ..numerics.matrix_stacks import MANY_PORTS
from ..regions.geometry import reflect_inside
from ..supervision import report, should_stop
from .constraints import SLACK, corrected_keeping_dc
from .effort import FOR_MANY_PORTS, THOROUGH
from .perturbation import ConstraintPoints, Perturbation, Perturbed, ResiduePerturbation, Room
from .problem import Candidate, EnforcementProblem
from .verification import ExcessCurve, PassivityCheck, passivity_check

_MAX_MOVES = 20
_MAX_ITERATIONS = 60  # a safeguard: the tests of convergence normally end the loop
_MAX_ITERATIONS_OUT_OF_TIME = 10  # the first candidates are scaled down too far to be of use
_MAX_STALLED_ITERATIONS = 10
_POLE_STEPS = 2
_NEGLIGIBLE_RISE = 1.03  # of the RMS error: not worth another iteration
_RISE_THAT_MOVES_POLES = 1.05  # below this, refining the poles has too little to win back
_COSTLY_FEASIBILITY = 1.1  # times the error of the first phase, whose poles then made use of a violation
_DIVERGED = 2.0  # times the lowest error of a phase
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
    """The state of the iteration. `estimate` can be called again after `reweight` or `add_poles`.

    Parameters
    ----------
    poles : PoleSet
        The starting poles, inside the problem's region.
    problem : EnforcementProblem
        Its target has no term in s.
    free_error : float
        The weighted RMS error of the unconstrained model, which is the error to aim for.
    """

    def __init__(self, poles: PoleSet, problem: EnforcementProblem, free_error: float) -> None:
        self._problem = problem
        self._constraint = problem.constraint
        self._target = problem.target
        self.has_many_ports = min(problem.target.samples.values.shape[1:]) >= MANY_PORTS
        self._effort = FOR_MANY_PORTS if self.has_many_ports else THOROUGH
        self._reweighted = problem.target  # what is fitted; errors are always measured on `_target`
        self.free_error = max(free_error, 1e-14)  # not 0, because it scales the margins
        self._expected_error = self.free_error
        self._violation = np.inf  # the largest excess that was found last
        self._lowest_error = np.inf  # of the perturbed iterates
        self._widest_margin = self._constraint.widest_margin
        # Where the data themselves violate the constraint, a large error must not hide the rest, or widen the margins.
        self._unavoidable = max(problem.least_error**2 - free_error**2, 0.0)
        self._use(poles)
        self._model = self._perturbation.model()
        self._perturbed: Perturbed | None = None
        # The poles with which `estimate` must fit again, after a change of the weights or the order.
        self._next_poles: PoleSet | None = None
        self._points = ConstraintPoints.at(np.empty(0), problem.target.samples.values[:0])
        self._extra_omega = np.empty(0)  # where verification found violations that the coarse search missed
        if problem.keeps_dc:  # a response that is lossless there can violate the limit arbitrarily near it
            self._extra_omega = np.abs(poles.all).min(initial=1) * np.geomspace(1e-5, 0.1, 9)
        self._is_reciprocal = problem.is_reciprocal_for(self._model)

    def _use(self, poles: PoleSet) -> None:
        free = RegularizedFit.at_error(self._reweighted, poles, self._expected_error)
        self._regularization = free.weight
        self._perturbation: Perturbation = ResiduePerturbation(free, self._constraint, self._problem.keeps_dc)

    def _candidate(self, model: Model, handicap: float = 1.0) -> Candidate:
        squared = max(self._target.rms_error(model) ** 2 - self._unavoidable, 0.0)
        return Candidate(model, handicap * float(np.sqrt(squared)), self._problem.ratios)

    def _latest(self) -> Candidate:
        latest = self._candidate(self._with_equalities(self._model))
        report(self._problem.activity, len(latest.model.poles), latest.error)
        return latest

    def _adapt_margins(self, error: float) -> None:
        """The margins and the regularization follow the lowest error so far, because they also raise the error."""
        if self._perturbed is None:
            return
        self._lowest_error = min(self._lowest_error, error)
        self._expected_error = max(self.free_error, min(self._lowest_error, 4 * self._expected_error))
        affordable = _AFFORDABLE_MARGINS * self._expected_error**2 * self._target.samples.values.size
        widest = min(self._widest_margin, self._perturbed.margins.max(initial=0))
        if (
            not self.has_many_ports
            and widest > _NARROW_MARGIN
            and self._perturbed.cost_of_margins > affordable
        ):
            self._widest_margin = widest / 2

    @property
    def _room(self) -> Room:
        return Room(
            min(self._expected_error, self._problem.margin_scale) * self._effort.margins, self._widest_margin
        )

    def estimate(self) -> Candidate:
        """The first phase: move the poles while that lowers the error. The result need not be feasible."""
        # New weights alone hardly change where the poles belong, unless the last phase was cut short, as on many ports.
        moves_poles = self.has_many_ports or self._next_poles is not self._perturbation.poles
        if self._next_poles is not None:
            self._refit(self._next_poles)
        errors: list[float] = []
        for _ in range(_MAX_MOVES):
            latest = self._latest()
            if self._perturbed is not None:
                errors.append(latest.error)
            is_settled = len(errors) > 1 and not moves_poles
            if should_stop() or is_settled or (errors and self._has_moved_enough(latest, errors)):
                return latest
            violations = self._find_violations(latest.model)
            if not errors and not len(violations.omega):
                return latest
            self._adapt_margins(latest.error)
            self._exchange_points(violations, raise_by=2)
            if moves_poles and errors and latest.error > _RISE_THAT_MOVES_POLES * self.free_error:
                self._refine_poles()
            self._perturb()
        return self._latest()

    def _has_moved_enough(self, latest: Candidate, errors: list[float]) -> bool:
        if not self._can_move_poles:
            return True
        if len(errors) < 2:
            return False
        if latest.error <= _RISE_THAT_MOVES_POLES * self.free_error:
            return True
        if latest.error > _DIVERGED * min(errors):
            return True
        recent = errors[-1 - self._effort.window :]
        # An error that still rises comes from violations that were found late.
        is_steady = self._effort.slow * recent[0] < latest.error < _NEGLIGIBLE_RISE * min(recent)
        if is_steady and len(recent) > self._effort.window:
            return True
        return latest.error > 0.9 * errors[-2] and latest.meets_tolerance

    def snapshot(self) -> Self:
        """An enforcer that can go on from here while this one changes."""
        return copy.copy(self)

    def solve(self) -> Candidate:
        """The second phase: iterate until the error stops falling, and return the best candidate, verified."""
        best = None
        stalled = 0  # iterations since the best candidate last improved by 1%
        first_error = 0.0
        for iteration in range(_MAX_ITERATIONS):
            latest = self._latest()
            first_error = first_error or max(latest.error, self.free_error)
            violations = self._find_violations(latest.model)
            candidate = self._corrected(latest, violations.worst)
            stalled = 0 if best is None or candidate.error < 0.99 * best.error else stalled + 1
            if best is None or candidate.error < best.error or self._is_rescue(candidate, best):
                best = candidate
            is_usable = best.error < 1.5 * latest.error or iteration >= _MAX_ITERATIONS_OUT_OF_TIME
            is_last = iteration == _MAX_ITERATIONS - 1 or (should_stop() and is_usable)
            is_costly = self._can_move_poles and latest.error > _COSTLY_FEASIBILITY * first_error
            is_enough = (
                iteration >= self._effort.patience and best.error <= self._effort.enough * latest.error
            )
            is_converged = self._has_converged(best, latest, stalled) and (stalled >= 2 or not is_costly)
            if is_last or is_converged or (is_enough and best.meets_tolerance):
                verified = self._verified(best)
                if is_last or verified.error <= _NEGLIGIBLE_RISE * best.error:
                    break
                best = verified
            self._adapt_margins(latest.error)
            self._exchange_points(violations, raise_by=3)
            if is_costly:
                self._refine_poles()
            self._perturb()
        return verified

    def _is_rescue(self, candidate: Candidate, best: Candidate) -> bool:
        """Whether it meets the tolerance that `best` misses, at about the same error."""
        is_alike = candidate.error <= _NEGLIGIBLE_RISE * best.error
        return is_alike and candidate.meets_tolerance and not best.meets_tolerance

    def without_refit(self, model: Model) -> Candidate:
        """This model with its excess scaled or shifted away, verified."""
        return self._verified(self._corrected(self._candidate(self._with_equalities(model)), 0.0))

    def _has_converged(self, best: Candidate, latest: Candidate, stalled: int) -> bool:
        # The latest iterate is not quite feasible, so its error shows how much more a candidate could gain.
        # While candidates improve, hardly any gap is allowed: scaling costs the most sensitive readings most.
        gap = 1.2 if stalled >= _MAX_STALLED_ITERATIONS else _NEGLIGIBLE_RISE if stalled >= 2 else 1.002
        if best.error > max(gap * latest.error, min(gap, _NEGLIGIBLE_RISE) * self.free_error, SLACK):
            return False
        return stalled >= _MAX_STALLED_ITERATIONS or best.meets_tolerance or not latest.meets_tolerance

    def _with_equalities(self, model: Model) -> Model:
        """With reciprocity and the sample at 0 Hz restored to rounding, where they are to be kept."""
        if self._is_reciprocal:
            model = model.symmetric_part()
        return with_exact_dc(model, self._target.samples) if self._problem.keeps_dc else model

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
        if self._problem.keeps_dc:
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
            if check.is_passive and check.worst_excess <= SLACK * self._problem.keeps_dc:
                break
            curve = check.excess_curve
            peaks = self._peaks(curve)
            violations = peaks[curve.excess[peaks] > 0]
            self._extra_omega = np.union1d(self._extra_omega, curve.omega[violations])
            candidate = self._corrected(candidate, max(curve.worst, 0) + SLACK * 10**attempt)
        return candidate

    def _exchange_points(self, violations: _Violations, raise_by: float) -> None:
        """Keep the active constraints. Add the violations, and the frequencies that no sample determines."""
        points = self._points
        poles = self._perturbation.poles
        unsampled, remoteness = penalty_frequencies(poles, self._target.samples.omega)
        # The nearest sample is about a pole's half-width away, or more.
        unsampled = unsampled[remoteness > 0.3]
        model = violations.check.model
        self._violation = max(violations.worst, 0.0)
        peaks = violations.omega
        if self._perturbed is not None:
            response = model(1j * points.omega)
            margins = self._perturbed.margins
            is_active = self._perturbed.duals > 1e-3 * margins
            is_kept = is_active | (margins >= _WIDE_MARGIN)
            # A constraint that is nearly active stays too, or it would leave and return by turns.
            is_kept[~is_kept] = ~self._constraint.is_within(response[~is_kept], -3 * margins[~is_kept])
            is_violated = ~self._constraint.is_within(response, -0.3 * margins)
            peaks = _apart(peaks, points.omega[is_violated], poles, self._effort.spacing)
            points = points.with_raised_penalty(is_violated, raise_by)[is_kept]
            unsampled = _apart(unsampled, points.omega, poles, 0.3)
        new = np.setdiff1d(np.append(peaks, unsampled), points.omega)
        new = new[new > 0] if self._problem.keeps_dc else new
        self._points = points + ConstraintPoints.at(new, model(1j * new))

    def _perturb(self) -> None:
        self._perturbed = self._perturbation.solve(
            self._points, self._room, self._violation, self._effort.admm_steps
        )
        self._points = self._perturbed.points
        self._model = self._perturbed.model

    def _augmented_target(self, directions: RealArray | None = None) -> Target:
        """The data and ADMM's targets, `along` the directions if any. Its cost is the augmented Lagrangian."""
        data = with_heavy_dc_weight(self._reweighted) if self._problem.keeps_dc else self._reweighted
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
        poles = self._perturbation.poles
        directions = None
        fractions = self._model.partial_fractions()
        if self.has_many_ports and self._reweighted.entry_weights is None and fractions:
            # The gradient depends only on those combinations of the entries that the model has.
            residues = fractions[1][: len(poles.distinct)].reshape(len(poles.distinct), -1)
            terms = np.vstack([residues.real, residues[len(poles.real) :].imag, self._model.D.real.ravel()])
            directions = np.linalg.qr(terms.T).Q.T
        fit = RegularizedFit(self._augmented_target(directions), poles, self._regularization)
        return improve_poles(fit, self._problem.region, steps, is_free_between_samples=False).poles

    @property
    def _can_move_poles(self) -> bool:
        return 0 < len(self._model.poles) <= MAX_RELOCATED_POLES and not self._problem.keeps_poles

    def _refine_poles(self) -> None:
        self._use(self._descended(_POLE_STEPS))

    def reweight(self, latest: Candidate) -> bool:
        """Raise the weights of the samples near or above the tolerance. False if that cannot meet it."""
        errors = latest.ratios
        goal = 0.8  # below the tolerance, because the other samples' errors will rise
        # Weights only move error between samples, so the misses must be few.
        if np.mean(errors > goal) > 0.2:
            return False
        weights = self._reweighted.weights * np.clip(errors / goal, 1, 3) ** 2
        self._reweighted = replace(self._reweighted, weights=weights)
        self._next_poles = self._perturbation.poles
        return True

    def _refit(self, poles: PoleSet) -> None:
        self._next_poles = None
        self._use(poles)
        if self._perturbed is None:
            self._model = self._perturbation.model()
        else:
            self._perturb()

    def add_poles(self, latest: Candidate) -> bool:
        """Add pairs where the error is, and above the band, where the gain must fall. False if there is no room."""
        poles = self._perturbation.poles
        omega = self._target.samples.omega
        room = (min(self._problem.max_poles, len(omega) - 1) - len(poles)) // 2
        count = min(
            room, 1 + len(poles) // 12, 16
        )  # the order grows by about a sixth, so it overshoots little
        if count < 1 or self._problem.has_real_poles:
            return False
        stagger = 1 + len(poles) % 7 / 7  # so that successive calls do not add the same poles
        above = omega[-1] + (omega[-1] - omega[0]) * np.geomspace(0.1, 1, count // 2) * stagger
        added = PoleSet(np.empty(0), 1j * above - 0.7 * (above - omega[-1]))  # wide enough to reach the band
        squared_errors = self._target.errors_of(latest.model).T ** 2
        added += pairs_at_the_error(squared_errors, omega, count - count // 2)
        self._next_poles = self._with_added(reflect_inside(self._problem.region, added))
        return True

    def _with_added(self, added: PoleSet) -> PoleSet:
        return self._perturbation.poles + added
