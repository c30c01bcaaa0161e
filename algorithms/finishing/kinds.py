"""What the finishing steps do differently for each kind of model.

These operations need the fitting layers, which a model may not import, so they are chosen here and nowhere else.
Every fit loads this module, so each imports what is slow to load only when it runs.
"""

from collections.abc import Callable

from ..contract import Fit, Task
from ..fitting.exact_dc import with_exact_dc, with_heavy_dc_weight
from ..fitting.linear_fit import LinearFit
from ..fitting.regularized_fit import RegularizedFit
from ..fitting.target import Target
from ..models.delayed import DelayModel
from ..models.model import Model
from ..models.poles import PoleSet
from ..passivity.enforcement import made_passive
from ..passivity.problem import EnforcementProblem

Polish = Callable[[Fit, Task], Model | str]  # the polished model, or why there is none
NOT_REAL = "polish needs a real model of real samples"


class Rational:
    def __init__(self, model: Model) -> None:
        self.model = model

    def refitted(self, target: Target, rms: float) -> Model:
        """With the same poles, and the residues for a fit of about this error."""
        return RegularizedFit.at_error(target, PoleSet.of(self.model.poles), rms).model()

    def refitted_around_dc(self, fit: Fit, task: Task) -> Model:
        """With residues that nearly keep the sample at 0 Hz."""
        model = self.model
        # Residues of full rank would multiply the states of a state-space model, so that one is only shifted.
        if not model.has_free_residues or task.keeps_residues_of(model):
            return model
        target = task.target_to_finish(fit)
        refitted = self.refitted(with_heavy_dc_weight(target), target.rms_error(model))
        return min(refitted, model, key=lambda each: target.rms_error(with_exact_dc(each, target.samples)))

    def polished(self, fit: Fit, task: Task, as_rational: Polish) -> Model | str:
        """The package `polish` imports this module, so it passes its own function in."""
        return as_rational(fit, task)

    def without_term_in_s(self, target: Target) -> Model:
        """`target` has no such term."""
        return LinearFit(target, PoleSet.of(self.model.poles)).model()

    def made_passive(self, problem: EnforcementProblem) -> Model:
        return made_passive(self.model, problem)


class Delayed:
    """The same operations."""

    def __init__(self, model: DelayModel) -> None:
        self.model = model

    def refitted(self, target: Target, rms: float) -> Model:
        from ..delays.linear_fit import DelayFit
        from ..delays.structure import Terms

        return DelayFit(target, Terms.of(self.model), rms).model()

    def refitted_around_dc(self, fit: Fit, task: Task) -> Model:
        target = task.target_to_finish(fit)
        return self.refitted(with_heavy_dc_weight(target), target.rms_error(self.model))

    def polished(self, fit: Fit, task: Task, as_rational: Polish) -> Model | str:
        from ..delays.refinement import polish_delays

        return polish_delays(self.model, task.target_to_finish(fit), task.problem.region) or NOT_REAL

    def without_term_in_s(self, target: Target) -> Model:
        return self.model.proper_part()

    def made_passive(self, problem: EnforcementProblem) -> Model:
        from ..delays.enforcement import DelayEnforcer

        return made_passive(self.model, problem, DelayEnforcer)


def operations_of(model: Model) -> Rational | Delayed:
    return Delayed(model) if isinstance(model, DelayModel) else Rational(model)
