"""The rounds of enforcement.

Each looks for where the model breaks the constraint, presses it back there (see `anchors`), and moves the poles on
the data and the pressed values together. What excess is left is scaled away, and the result is proved.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, RealArray
from ..fitting.exact_dc import stressing_dc, with_exact_dc
from ..fitting.pole_descent import polish_poles
from ..fitting.pole_edits import pairs_at_the_error
from ..fitting.regularized_fit import MOST_MOVABLE, RegularizedFit, blind_spots
from ..fitting.target import Target
from ..models.model import PoleResidueModel
from ..models.poles import PoleSet
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from ..supervision import report, should_stop
from .anchors import Anchors, Press, Pressed
from .constraints import SLACK, Constraint, towards_dc
from .reciprocity import asymmetry, is_reciprocal, symmetric_part
from .verification import ExcessCurve, PassivityCheck, passivity_check

_ROUNDS, _HURRIED_ROUNDS = 60, 10
_STEPS, _STEPS_AFTER_A_MOVE, _DESCENT_STEPS = 12, 6, 2
_POINTS_PER_PANEL = 3
_CHEAP = 1.03  # a rise of the RMS error that is not worth another round
_WIDE_MARGIN = 0.02  # shows that the data hardly hold the response there
DC_ALLOWANCE = 1e-6
_LAST_RESORT = 1.15  # a factor on the error, by which other candidates are preferred
_MOST_IDLE_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Demand:
    target: Target
    constraint: Constraint
    region: Region
    keeps_dc: bool = False
    tol: float | None = None
    most_poles: int = 0  # up to which poles may be added for the tolerance


@dataclass(frozen=True, eq=False)
class Candidate:
    model: PoleResidueModel
    error: float  # RMS, weighted


def is_to_be_reciprocal(model: PoleResidueModel, demand: Demand) -> bool:
    """Keeping a sample or a tolerance comes before a reciprocity that the data have only nearly."""
    if not is_reciprocal(model, demand.target):
        return False
    if demand.keeps_dc and asymmetry(demand.target.samples.values[:1].real) > 1e-12:
        return False
    largest = demand.target.largest_error
    return demand.tol is None or not largest(model) <= demand.tol < largest(symmetric_part(model))


class Enforcer:
    def __init__(self, poles: PoleSet, demand: Demand, free_error: float) -> None:
        self._demand, self._constraint, self._target = demand, demand.constraint, demand.target
        self._aim = demand.target
        self.free_error = self._error = max(free_error, 1e-14)
        self._use(poles)
        self._model = self._press.model()
        self._pressed: Pressed | None = None
        self._anchors = Anchors.at(np.empty(0), demand.target.samples.values[:0])
        self._suspects = np.empty(0)  # where a full inspection found what the rounds had missed
        if demand.keeps_dc:  # a response that is lossless there can break the limit arbitrarily near it
            self._suspects = np.abs(poles.all).min(initial=1) * np.geomspace(1e-5, 0.1, 9)
        self._is_reciprocal = is_to_be_reciprocal(self._model, demand)

    def _use(self, poles: PoleSet) -> None:
        self._press = Press(
            RegularizedFit.at_error(self._aim, poles, self._error), self._constraint, self._demand.keeps_dc
        )

    def meets_tolerance(self, candidate: Candidate) -> bool:
        tol = self._demand.tol
        return (
            tol is not None and candidate.error <= tol and self._target.largest_error(candidate.model) <= tol
        )

    def solve(self) -> Candidate:
        best, idle, errors = None, 0, [np.inf]
        for round_ in range(_ROUNDS):
            model = self._finished(self._model)
            inspection = PassivityCheck(model, self._constraint)
            survey, offenders = self._look(inspection)
            error, candidate = self._target.rms_error(model), self._relieved(model, survey.worst)
            idle = 0 if best is None or candidate.error < 0.99 * best.error else idle + 1
            best = candidate if best is None or candidate.error < best.error else best
            report("enforcing passivity", len(model.poles), error)
            errors.append(error)
            is_last = round_ == _ROUNDS - 1 or (
                should_stop() and (best.error < 1.5 * error or round_ >= _HURRIED_ROUNDS)
            )
            if is_last or self._is_settled(best, errors, idle):
                proved = self._proved(best)
                if is_last or proved.error <= _CHEAP * best.error:
                    break
                best = proved
            self._error = max(self.free_error, min(error, best.error, 4 * self._error))
            self._gather_anchors(inspection, offenders)
            self._press_once(_STEPS)
            if error > 1.05 * self.free_error or self._target.rms_error(self._model) > 1.05 * self.free_error:
                self._move_poles()
        return proved

    def _is_settled(self, best: Candidate, errors: list[float], idle: int) -> bool:
        if best.error <= _CHEAP * self.free_error:
            return True
        if best.error > (1.2 if idle >= _MOST_IDLE_ROUNDS else _CHEAP) * errors[-1]:
            return False
        return idle >= 2 or (errors[-1] > 0.95 * errors[-2] and self.meets_tolerance(best))

    def _finished(self, model: PoleResidueModel) -> PoleResidueModel:
        if self._is_reciprocal:
            model = symmetric_part(model)
        return with_exact_dc(model, self._target.samples) if self._demand.keeps_dc else model

    def _look(self, inspection: PassivityCheck) -> tuple[ExcessCurve, RealArray]:
        """A quick survey, and its peaks that come too near the limit."""
        survey = inspection.at(np.union1d(inspection.panels.grid(_POINTS_PER_PANEL), self._suspects))
        survey = inspection.refined(survey, self._peaks_within(survey, 0.7), steps=2)
        return survey, survey.omega[self._peaks_within(survey, 0.3)]

    def _peaks_within(self, survey: ExcessCurve, share_of_margin: float) -> Array:
        peaks = survey.peaks
        return peaks[
            survey.excess[peaks] > -share_of_margin * self._press.margins(survey.omega[peaks], self._error)
        ]

    def _relieved(self, model: PoleResidueModel, excess: float) -> Candidate:
        if self._demand.keeps_dc:
            mixed = towards_dc(model, self._constraint, excess)
            # If 0 Hz is lossless a mix cannot relieve anything, and the last trace of an excess must move that sample.
            if excess > DC_ALLOWANCE or self._target.rms_error(mixed) <= 1.1 * self._target.rms_error(model):
                return Candidate(mixed, self._target.rms_error(mixed))
            model = self._constraint.relieved(model, excess)
            return Candidate(model, _LAST_RESORT * self._target.rms_error(model))
        if excess > 0:
            model = self._constraint.relieved(model, excess * (1 + 1e-6) + 1e-13)
        return Candidate(model, self._target.rms_error(model))

    def _proved(self, candidate: Candidate) -> Candidate:
        for attempt in range(8):
            inspection = passivity_check(candidate.model, self._constraint)
            if inspection.is_passive and inspection.worst_excess <= SLACK * self._demand.keeps_dc:
                break
            evidence = inspection.evidence
            self._suspects = np.union1d(
                self._suspects, evidence.omega[evidence.peaks][evidence.excess[evidence.peaks] > 0]
            )
            candidate = self._relieved(candidate.model, max(evidence.worst, 0) + SLACK * 10**attempt)
        return candidate

    def _gather_anchors(self, inspection: PassivityCheck, offenders: RealArray) -> None:
        """Those that push stay. The offenders join them, and so does every place where the data see nothing."""
        anchors, poles = self._anchors, self._press.free.poles
        spots, blindness = blind_spots(poles, self._target.samples.omega)
        spots = spots[blindness > 0.3]
        if self._pressed is not None:
            excess, margins = inspection.at(anchors.omega).excess, self._pressed.margins
            is_needed = (
                (self._pressed.pushes > 1e-3 * margins) | (excess > -3 * margins) | (margins >= _WIDE_MARGIN)
            )
            anchors = anchors.firmer(excess > -0.3 * margins)[is_needed]
            to_anchors = np.abs(spots[:, None] - anchors.omega).min(axis=1, initial=np.inf)
            spots = spots[
                to_anchors > 0.3 * np.abs(1j * spots[:, None] - poles.all).min(axis=1, initial=np.inf)
            ]
        new = np.setdiff1d(np.append(offenders, spots), anchors.omega)
        new = new[new > 0] if self._demand.keeps_dc else new
        self._anchors = anchors + Anchors.at(new, inspection.model(1j * new))

    def _press_once(self, steps: int) -> None:
        self._pressed = self._press.press(self._anchors, self._error, steps)
        self._anchors, self._model = self._pressed.anchors, self._pressed.model

    def _anchored_fit(self) -> RegularizedFit:
        free, aim = self._press.free, stressing_dc(self._aim) if self._demand.keeps_dc else self._aim
        if self._pressed is not None:
            aim = aim.with_anchors(self._anchors.omega, self._anchors.weights, self._pressed.goals)
        return RegularizedFit(aim, free.poles, free.weight)

    def _move_poles(self) -> None:
        if 0 < len(self._model.poles) <= MOST_MOVABLE and not should_stop():
            self._use(
                polish_poles(self._anchored_fit(), self._demand.region, _DESCENT_STEPS, slides=False).poles
            )
            self._press_once(_STEPS_AFTER_A_MOVE)

    def stress_the_worst(self, latest: Candidate) -> bool:
        """Weigh the few samples that miss the tolerance more. False if it is too far off for that."""
        errors, tol = self._target.errors_of(latest.model).max(axis=1), self._demand.tol or 0
        if errors.max() > 2 * tol or np.mean(errors > 0.8 * tol) > 0.2:
            return False
        self._aim = replace(self._aim, weights=self._aim.weights * np.maximum(errors / (0.8 * tol), 1) ** 2)
        self._use(self._press.free.poles)
        self._refit()
        return True

    def _refit(self) -> None:
        if self._pressed is None:
            self._model = self._press.model()
        else:
            self._press_once(_STEPS)
            self._move_poles()

    def add_poles(self, latest: Candidate) -> bool:
        """Where the error is, and beyond the band, where the gain must fall off. False if there is no room."""
        poles, samples = self._press.free.poles, self._target.samples
        room = (min(self._demand.most_poles, len(samples.omega) - 1) - len(poles)) // 2
        count = min(room, 1 + len(poles) // 12, 16)
        if count < 1:
            return False
        omega = samples.omega
        beyond = omega[-1] + (omega[-1] - omega[0]) * np.geomspace(0.1, 1, count // 2) * (
            1 + len(poles) % 7 / 7
        )
        added = PoleSet(np.empty(0), 1j * beyond - 0.7 * (beyond - omega[-1]))
        misfit = self._target.errors_of(latest.model).T ** 2
        added += pairs_at_the_error(misfit, omega, count - count // 2)
        self._use(poles + reflect_inside(self._demand.region, added))
        self._refit()
        return True
