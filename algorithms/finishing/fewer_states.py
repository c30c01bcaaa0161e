"""From a finished fit to one with few states that keeps its promises: the tolerances, the value at 0 Hz, passivity."""

from dataclasses import replace

import numpy as np

from ..arrays import RealArray
from ..contract import Fit, Task
from ..errors import FitError
from ..fitting.exact_dc import with_exact_dc
from ..fitting.noise import NOISE_PEAKS, Noise, noise_left_by
from ..fitting.target import Target, make_target
from ..fitting.tolerances import Tolerances
from ..fitting.weights import AllowedErrors
from ..models.model import Model, PoleResidueModel
from ..models.samples import response_at
from ..numerics.matrix_stacks import asymmetry
from ..parameters import DEFAULT_TOL
from ..passivity.constraints import constraint_of
from ..passivity.verification import passivity_check
from ..search.criterion import spent_share
from ..search.loop import Search, is_too_noisy
from ..search.reweighting import Found
from ..spelling import spelled
from ..states.enforcement import passive_model
from ..states.fit import TermsFit
from ..states.structure import RankOneResidues, StatesFit
from ..states.terms import Terms
from ..states.truncation import strongest
from ..supervision import should_stop
from .passivity import enforcement_problem, keeps_dc

_MOST_STATES = 1500  # that are balanced, in about 200 Gflop
# On the RMS error of a fit that misses its tolerances: for dropping states, and once more for passivity.
_ALLOWED_LOSS = 1.1
_ROUNDING = 1e-9  # of the data: what the normal equations can resolve
_ROOM_FOR_PASSIVITY = (0.0, 0.1, 0.25, 0.5)  # shares of the dropped states that each attempt takes back


def with_fewer_states(fit: Fit, task: Task, states: int | None) -> Fit:
    """With so many states, or with the fewest that do as well as `fit`."""
    if not fit.model.is_real or (fractions := fit.model.partial_fractions()) is None:
        raise FitError(f"{spelled('states')} needs a real model with distinct poles; fit with auto or vf")
    if not fractions[1].any():
        return fit
    return _Reduction(fit, task, PoleResidueModel(*fractions, fit.model.D), states).result()


class _Reduction:
    """`full` is the fit's model without its term in s, which stays as it is."""

    def __init__(self, fit: Fit, task: Task, full: PoleResidueModel, states: int | None) -> None:
        self.fit, self.task, self.full, self.states = fit, task, full, states
        self.is_passive = fit.passivity_cost is not None
        self.target = target = task.target_to_finish(fit).without_term_in_s(fit.model.proportional)
        # The weights of a network serve its readings too, and stay.
        self.may_reweight = fit.follows_noise and not self.is_passive and target.rotation is None
        # The fit has followed a share of the noise, which fewer unknowns cannot.
        self.freedom = max(1 - len(full.poles) * (1 + full.D.size) / (2 * target.samples.values.size), 1e-3)
        self.noise = self._noise_left_by(full, self.freedom)
        self.limits = self._limits_that_are_met()
        is_square = full.D.shape == full.D.T.shape
        is_reciprocal = is_square and asymmetry(full.residues) <= _ROUNDING * np.abs(full.residues).max()
        terms = Terms.of(full.poles, full.residues, is_reciprocal)
        self.terms = terms if (V := target.port_rotation) is None else terms.rotated(V)
        self.structure = RankOneResidues(
            full,
            strongest(self.terms, target, _MOST_STATES),
            task.problem.region,
            lambda model: bool(self.limits) or self._loss(model) <= _ALLOWED_LOSS,
            self._ratios if self.limits else None,
            follows_full=(fit.passivity_cost or 1) > _ALLOWED_LOSS,
            keeps_real_poles=task.has_real_poles,
            keeps_dc=keeps_dc(task),
            states=states,
        )

    def result(self) -> Fit:
        is_cut = len(self.terms) > _MOST_STATES and not self.states
        if is_cut and not self._is_accurate(TermsFit(self.target, self.structure.terms).model()):
            return self.fit.with_remark(f"the states are not reduced: more than {_MOST_STATES} are needed")
        found = self._searched()
        for share in _ROOM_FOR_PASSIVITY[: 1 if self.states else None]:
            if share:
                found = replace(found, fit=self.structure.with_room(found.fit, share))
            model = self._finished(found.fit)
            if model and (self.states or self._is_accurate(model) or self._has_noise_weights(found.fit)):
                return replace(self.fit, model=self._whole(model), shift_without=found.shift_without)
            if should_stop():
                break
        if self.states:
            raise FitError(f"no model with {self.states} states could be verified as passive")
        return self._unreduced()

    def _whole(self, model: Model) -> Model:
        return replace(model, proportional=self.fit.model.proportional)  # type: ignore[type-var]

    def _noise_left_by(self, model: Model, freedom: float) -> Noise:
        samples = self.task.problem.samples
        return noise_left_by(response_at(self._whole(model), samples), samples, freedom)

    def _limits_that_are_met(self) -> Tolerances | None:
        limits = self.task.tolerances_for(self.fit.model)
        if limits is None or (self.may_reweight and is_too_noisy(self.noise.level, limits.tol)):
            return None
        limits = limits.within_reach_of(self.fit.model)
        return limits if limits.are_met_by(self.fit.model) else None

    def _ratios(self, model: Model) -> RealArray:
        assert self.limits
        return self.limits.ratios(self._whole(model))

    def _miss(self, fit: StatesFit) -> float:
        if self.limits:
            return float(self._ratios(fit.model()).max())
        return 0.0 if fit.rms <= _ROUNDING * self.target.rms_of_data else np.inf

    def _is_accurate(self, model: Model) -> bool:
        if self.limits:
            return bool(self._ratios(model).max() <= 1)
        return self._loss(model) <= _ALLOWED_LOSS**2

    def _loss(self, model: Model) -> float:
        """The RMS error over that of the fit: with its weights, and if these are not for noise alone, without too."""
        judges = [self.target] if self.may_reweight else [self.target, make_target(self.target.samples)]
        return max(
            each.rms_error(model)
            / max(each.rms_error(self.full) / np.sqrt(self.freedom), _ROUNDING * each.rms_of_data)
            for each in judges
        )

    def _has_noise_weights(self, fit: StatesFit) -> bool:
        return fit.data is not self.target

    def _searched(self) -> Found[StatesFit]:
        search = Search(self.structure, None if self.states else self._miss, self.noise.level)
        start = self.structure.start(self.target)
        if self.states and self.may_reweight and start.rms > _ALLOWED_LOSS * self.target.rms_error(self.full):
            # More is now left than the noise, so its weights no longer suit.
            start = self.structure.start(self._target_of(self._allowed(self.noise, start)))
        fit = search.run(start)
        if not self.is_passive:
            better = self._with_noise_weights(fit) or self.structure.converged(fit)
            fit = better if self._miss(better) <= max(self._miss(fit), 1) else fit
        return Found(self.structure, fit, self.noise, search.steps)

    def _allowed(self, noise: Noise, fit: StatesFit) -> AllowedErrors:
        stated = replace(make_target(self.task.problem.samples), constant=self.target.constant)
        return AllowedErrors(stated, DEFAULT_TOL, noise.std).widened_for(self._whole(fit.model()))

    def _target_of(self, allowed: AllowedErrors) -> Target:
        """Weights of its own cost an entry little here, at any order."""
        return allowed.target(order=0).without_term_in_s(self.fit.model.proportional)

    def _with_noise_weights(self, fit: StatesFit) -> StatesFit | None:
        """With the weights 1/σ of each entry, if that leaves only noise. The fit's own may be shared, or uniform."""
        if not self.may_reweight or self.noise.is_rounding:
            return None
        for _ in range(2):
            noise = self._noise_left_by(fit.model(), 1 - spent_share(fit))
            allowed = self._allowed(noise, fit)
            if allowed.widening * DEFAULT_TOL > NOISE_PEAKS * noise.level.max():
                return None
            fit = self.structure.refitted(fit, self._target_of(allowed))
        return None if allowed.widening else self.structure.converged(fit)

    def _finished(self, fit: StatesFit) -> Model | None:
        """None if it could not be made passive."""
        network, samples = self.task.problem.network, self.target.samples
        if not (self.is_passive and network and (constraint := constraint_of(network, samples.values.shape))):
            return with_exact_dc(fit.model(), samples) if keeps_dc(self.task) else fit.model()
        problem = enforcement_problem(self.task, self.target, constraint, self.fit.model)
        model = passive_model(self.structure, fit.inner, replace(problem, ratios=self.structure.ratios))
        return model if passivity_check(model, constraint).is_passive else None

    def _unreduced(self) -> Fit:
        """The same response, with as many states as its residues have rank."""
        if len(self.terms) >= self.fit.model.n_states:
            return self.fit.with_remark("no model with fewer states was found that is as good")
        model = Terms.of(self.full.poles, self.full.residues, is_reciprocal=False).model(self.full.D)
        return replace(self.fit, model=self._whole(model))
