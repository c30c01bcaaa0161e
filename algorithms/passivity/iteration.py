"""The outer iteration of passivity enforcement, an exchange method for a constraint at infinitely many frequencies.

Each iteration finds the local maxima of the excess, adds those that violate the constraint to the constraint
frequencies, drops the inactive ones, and perturbs the residues (see `perturbation`). If that raises the error, the
poles are refined by variable projection on the data and ADMM's targets together. Every iterate gives a candidate, by
scaling or shifting away the excess that is left. The best candidate is verified and returned.

References: R. Hettich and K. O. Kortanek, "Semi-infinite programming: theory, methods, and applications", SIAM Review
35(3), 1993. G. H. Golub and V. Pereyra, "The differentiation of pseudo-inverses and nonlinear least squares problems
whose variables separate", SIAM J. Numer. Anal. 10(2), 1973.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, RealArray
from ..fitting.exact_dc import with_exact_dc, with_heavy_dc_weight
from ..fitting.pole_descent import polish_poles
from ..fitting.pole_edits import pairs_at_the_error
from ..fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit, penalty_frequencies
from ..fitting.target import Target
from ..models.model import Model
from ..models.poles import PoleSet
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from ..supervision import report, should_stop
from .constraints import SLACK, Constraint, corrected_keeping_dc
from .perturbation import ConstraintPoints, Perturbation, Perturbed, ResiduePerturbation
from .reciprocity import asymmetry, is_reciprocal
from .verification import ExcessCurve, PassivityCheck, passivity_check

_MAX_ITERATIONS = 60  # a safeguard: the tests of convergence normally end the loop
_MAX_ITERATIONS_OUT_OF_TIME = 10  # the first candidates are scaled down too far to be of use
_MAX_STALLED_ITERATIONS = 10
# Few steps suffice, because each solve resumes the last and the constraint frequencies change anyway.
_ADMM_STEPS = 12
_ADMM_STEPS_AFTER_REFINING = 6
_POLE_STEPS = 2
_POINTS_PER_PANEL = 3  # a coarse search will do: verification reports what it misses
_NEGLIGIBLE_RISE = 1.03  # of the RMS error: not worth another iteration
_RISE_THAT_MOVES_POLES = 1.05  # below this, refining the poles has too little to win back
MISS_THAT_WEIGHTS_MEND = (
    2.0  # times the tolerance; reweighting is then tried, which costs less than a restart
)
_WIDE_MARGIN = 0.02  # the data hardly determine the response there, so such a constraint is never dropped
_LARGEST_DC_SHIFT = 1e-6  # the last digit of a typical Touchstone file
_DC_SHIFT_HANDICAP = 1.15  # a factor on the error, so that candidates that keep 0 Hz exactly are preferred


@dataclass(frozen=True, eq=False)
class EnforcementProblem:
    """Minimize the weighted RMS error on `target`, subject to `constraint` at every frequency.

    Parameters
    ----------
    target : Target
        Weighted samples, with values of shape (samples, outputs, inputs).
    constraint : Constraint
        The set of allowed responses.
    region : Region
        Where the poles must stay.
    keeps_dc : bool
        Whether H(0) must equal the first sample.
    ratios : callable, optional
        A model's error at each sample, over its tolerance. For that, samples may be reweighted and poles added.
    max_poles : int
        The order up to which poles may be added.
    has_real_poles : bool
        Whether the poles must stay real. They are then only moved, because added or relocated ones may be complex.
    keeps_poles : bool
        Whether only the residues may change.
    activity : str
        What the progress display calls it.
    """

    target: Target
    constraint: Constraint
    region: Region
    keeps_dc: bool = False
    ratios: Callable[[Model], RealArray] | None = None
    max_poles: int = 0
    has_real_poles: bool = False
    keeps_poles: bool = False
    activity: str = "enforcing passivity"

    def is_met_by(self, model: Model) -> bool:
        """Whether there are tolerances, and the model meets them."""
        return self.ratios is not None and bool(self.ratios(model).max() <= 1)


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Model
    error: float  # RMS, weighted


def is_to_be_reciprocal(model: Model, problem: EnforcementProblem) -> bool:
    """Keeping a sample or a tolerance comes before a reciprocity that the data have only nearly."""
    if not is_reciprocal(model, problem.target):
        return False
    if problem.keeps_dc and asymmetry(problem.target.samples.values[:1].real) > 1e-12:  # more than rounding
        return False
    return not problem.is_met_by(model) or problem.is_met_by(model.symmetric_part())


class Enforcer:
    """The state of the iteration. `solve` can be called again after `reweight` or `add_poles`.

    Parameters
    ----------
    poles : PoleSet
        The starting poles, inside the problem's region.
    problem : EnforcementProblem
        Its target has one weight a sample, and no term in s.
    free_error : float
        The weighted RMS error of the unconstrained model, which is the error to aim for.
    """

    def __init__(self, poles: PoleSet, problem: EnforcementProblem, free_error: float) -> None:
        self._problem = problem
        self._constraint = problem.constraint
        self._target = problem.target
        self._reweighted = problem.target  # what is fitted; errors are always measured on `_target`
        self.free_error = max(free_error, 1e-14)  # not 0, because it scales the margins
        self._expected_error = self.free_error
        self._use(poles)
        self._model = self._perturbation.model()
        self._perturbed: Perturbed | None = None
        self._points = ConstraintPoints.at(np.empty(0), problem.target.samples.values[:0])
        self._extra_omega = np.empty(0)  # where verification found violations that the coarse search missed
        if problem.keeps_dc:  # a response that is lossless there can violate the limit arbitrarily near it
            self._extra_omega = np.abs(poles.all).min(initial=1) * np.geomspace(1e-5, 0.1, 9)
        self._is_reciprocal = is_to_be_reciprocal(self._model, problem)

    def _use(self, poles: PoleSet) -> None:
        free = RegularizedFit.at_error(self._reweighted, poles, self._expected_error)
        self._regularization = free.weight
        self._perturbation: Perturbation = ResiduePerturbation(free, self._constraint, self._problem.keeps_dc)

    def meets_tolerance(self, candidate: Candidate) -> bool:
        return self._problem.is_met_by(candidate.model)

    def solve(self) -> Candidate:
        """Iterate until the error stops falling, and return the best candidate, verified."""
        best = None
        stalled = 0  # iterations since the best candidate last improved by 1%
        errors = [np.inf]
        for iteration in range(_MAX_ITERATIONS):
            model = self._with_equalities(self._model)
            check = PassivityCheck(model, self._constraint, is_rough=True)
            curve, violations = self._find_violations(check)
            error = self._target.rms_error(model)
            errors.append(error)
            report(self._problem.activity, len(model.poles), error)

            candidate = self._corrected(model, curve.worst)
            stalled = 0 if best is None or candidate.error < 0.99 * best.error else stalled + 1
            best = candidate if best is None or candidate.error < best.error else best
            is_usable = best.error < 1.5 * error or iteration >= _MAX_ITERATIONS_OUT_OF_TIME
            is_last = iteration == _MAX_ITERATIONS - 1 or (should_stop() and is_usable)
            if is_last or self._has_converged(best, errors, stalled):
                verified = self._verified(best)
                if is_last or verified.error <= _NEGLIGIBLE_RISE * best.error:
                    break
                best = verified

            # The margins follow the error. Its growth is limited, so that one bad iterate cannot widen them for good.
            self._expected_error = max(self.free_error, min(error, best.error, 4 * self._expected_error))
            self._exchange_points(check, violations)
            self._perturb(_ADMM_STEPS)
            limit = _RISE_THAT_MOVES_POLES * self.free_error
            if error > limit or self._target.rms_error(self._model) > limit:
                self._refine_poles()
        return verified

    def without_refit(self, model: Model) -> Candidate:
        """This model with its excess scaled or shifted away, verified."""
        return self._verified(self._corrected(self._with_equalities(model), 0.0))

    def _has_converged(self, best: Candidate, errors: list[float], stalled: int) -> bool:
        if best.error <= _NEGLIGIBLE_RISE * self.free_error:
            return True
        # The latest iterate is not quite feasible, so its error shows how much more a candidate could gain.
        allowed_gap = 1.2 if stalled >= _MAX_STALLED_ITERATIONS else _NEGLIGIBLE_RISE
        if best.error > allowed_gap * errors[-1]:
            return False
        return stalled >= 2 or (errors[-1] > 0.95 * errors[-2] and self.meets_tolerance(best))

    def _with_equalities(self, model: Model) -> Model:
        """With reciprocity and the sample at 0 Hz restored to rounding, where they are to be kept."""
        if self._is_reciprocal:
            model = model.symmetric_part()
        return with_exact_dc(model, self._target.samples) if self._problem.keeps_dc else model

    def _find_violations(self, check: PassivityCheck) -> tuple[ExcessCurve, RealArray]:
        """The excess on a coarse grid, and the frequencies of the peaks that use up most of their margin."""
        curve = check.at(np.union1d(check.panels.grid(_POINTS_PER_PANEL), self._extra_omega))
        # More peaks are refined than kept, because refining can only raise them.
        curve = check.refined(curve, self._peaks_within(curve, 0.7), steps=2)
        return curve, curve.omega[self._peaks_within(curve, 0.3)]

    def _peaks(self, curve: ExcessCurve) -> Array:
        return curve.peaks

    def _peaks_within(self, curve: ExcessCurve, share_of_margin: float) -> Array:
        peaks = self._peaks(curve)
        margins = self._perturbation.margins(curve.omega[peaks], self._expected_error)
        return peaks[curve.excess[peaks] > -share_of_margin * margins]

    def _corrected(self, model: Model, excess: float) -> Candidate:
        """The model with its largest excess scaled or shifted away."""
        rms_error = self._target.rms_error
        if self._problem.keeps_dc:
            mixed = corrected_keeping_dc(model, self._constraint, excess)
            if excess > _LARGEST_DC_SHIFT or rms_error(mixed) <= 1.1 * rms_error(model):
                return Candidate(mixed, rms_error(mixed))
            # Mixing with a lossless H(0) removes no excess, so the last trace of one must move that sample.
            model = self._constraint.corrected(model, excess)
            return Candidate(model, _DC_SHIFT_HANDICAP * rms_error(model))
        if excess > 0:  # a little more than that is removed, so that rounding leaves none
            model = self._constraint.corrected(model, excess * (1 + 1e-6) + 1e-13)
        return Candidate(model, rms_error(model))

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
            candidate = self._corrected(candidate.model, max(curve.worst, 0) + SLACK * 10**attempt)
        return candidate

    def _exchange_points(self, check: PassivityCheck, violations: RealArray) -> None:
        """Keep the active constraints. Add the violations, and the frequencies that no sample determines."""
        points = self._points
        poles = self._perturbation.poles
        unsampled, remoteness = penalty_frequencies(poles, self._target.samples.omega)
        unsampled = unsampled[
            remoteness > 0.3
        ]  # the nearest sample is about a pole's half-width away, or more
        if self._perturbed is not None:
            excess = check.at(points.omega).excess
            margins = self._perturbed.margins
            is_active = self._perturbed.duals > 1e-3 * margins
            # A constraint that is nearly active stays too, or it would leave and return by turns.
            is_kept = is_active | (excess > -3 * margins) | (margins >= _WIDE_MARGIN)
            points = points.with_doubled_penalty(excess > -0.3 * margins)[is_kept]
            # The response varies on the scale of the distance to the poles, so a nearer point adds nothing.
            to_points = np.abs(unsampled[:, None] - points.omega).min(axis=1, initial=np.inf)
            to_poles = np.abs(1j * unsampled[:, None] - poles.all).min(axis=1, initial=np.inf)
            unsampled = unsampled[to_points > 0.3 * to_poles]
        new = np.setdiff1d(np.append(violations, unsampled), points.omega)
        new = new[new > 0] if self._problem.keeps_dc else new
        self._points = points + ConstraintPoints.at(new, check.model(1j * new))

    def _perturb(self, steps: int) -> None:
        self._perturbed = self._perturbation.solve(self._points, self._expected_error, steps)
        self._points = self._perturbed.points
        self._model = self._perturbed.model

    def _augmented_target(self) -> Target:
        """The data and ADMM's targets. The cost of their fit is the augmented Lagrangian."""
        data = with_heavy_dc_weight(self._reweighted) if self._problem.keeps_dc else self._reweighted
        if self._perturbed is not None:
            data = data.with_penalty(self._points.omega, self._points.weights, self._perturbed.targets)
        return data

    def _descended(self, target: Target, steps: int) -> PoleSet:
        fit = RegularizedFit(target, self._perturbation.poles, self._regularization)
        return polish_poles(fit, self._problem.region, steps, slides=False).poles

    def _refine_poles(self) -> None:
        is_movable = 0 < len(self._model.poles) <= MAX_RELOCATED_POLES and not self._problem.keeps_poles
        if is_movable and not should_stop():
            self._use(self._descended(self._augmented_target(), _POLE_STEPS))
            self._perturb(_ADMM_STEPS_AFTER_REFINING)

    def reweight(self, latest: Candidate) -> bool:
        """Raise the weights of the samples near or above the tolerance. False if that cannot meet it."""
        assert self._problem.ratios is not None
        errors = self._problem.ratios(latest.model)
        goal = 0.8  # below the tolerance, because the other samples' errors will rise
        # Weights only move error between samples, so the misses must be small and few.
        if errors.max() > MISS_THAT_WEIGHTS_MEND or np.mean(errors > goal) > 0.2:
            return False
        weights = self._reweighted.weights * np.maximum(errors / goal, 1) ** 2
        self._reweighted = replace(self._reweighted, weights=weights)
        self._refit(self._perturbation.poles)
        return True

    def _refit(self, poles: PoleSet) -> None:
        self._use(poles)
        if self._perturbed is None:
            self._model = self._perturbation.model()
        else:
            self._perturb(_ADMM_STEPS)
            self._refine_poles()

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
        self._refit(self._with_added(reflect_inside(self._problem.region, added)))
        return True

    def _with_added(self, added: PoleSet) -> PoleSet:
        return self._perturbation.poles + added
