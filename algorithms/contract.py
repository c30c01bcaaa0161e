"""What a method is given, what it returns, and how methods and finishing steps are declared."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from .arrays import Array, ComplexArray, RealArray
from .errors import InputError, joined
from .fitting.readings import Readings, joint_readings, readings_of
from .fitting.target import Target, make_target
from .fitting.tolerances import Tolerances
from .fitting.weights import AllowedErrors, relative_target
from .models.model import Model, StateSpaceModel
from .models.network import Network
from .models.poles import PoleSet
from .models.record import Record
from .models.samples import AddedErrors, Interpolation, Samples
from .models.system import System, Unscaled
from .parameters import DEFAULT_TOL, RTOL_PER_TOL, Parameter
from .regions.region import Region
from .search.plain_fit import noise_target
from .search.real_poles import has_positive_sections
from .search.reweighting import Found
from .spelling import spelled

if TYPE_CHECKING:
    from .systems.reference import BandError, Reference

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Problem:
    """The input of a fit, scaled so that the band ends at omega = 2π and the clean peak is 1."""

    samples: Samples
    system: System | None = None
    region: Region = field(default_factory=Region)
    keep_history: bool = False  # must not change the model
    network: Network | None = None
    # The caller's own, in place of those that `weight` names: of shape (samples,) or (samples, outputs, inputs).
    weights: RealArray | None = None
    starting_poles: PoleSet | None = None  # the caller's own, for the methods that iterate on poles
    frequency: float = 1.0  # takes the scaled s to rad/s, and seconds to the scaled time
    members: tuple[Readings, ...] = ()  # of a family, whose outputs the samples hold one after another
    added: AddedErrors | None = None  # for the measures alone: a method knows only `samples.std`
    validation: Record | None = None  # for the measures alone, too
    unscaled: Unscaled | None = None  # of `system`
    interpolation: Interpolation | None = None  # of the samples, if adaptive sampling made them

    @property
    def is_computed(self) -> bool:
        """Whether the samples are a system's or an interpolant's. Then only the absolute tolerance applies."""
        return self.system is not None or self.interpolation is not None

    def target(self, weight: str = "uniform", proportional: bool = False) -> Target:
        """The weighted samples to fit."""
        if self.weights is not None:
            return Target.weighted(self.samples, self.weights, proportional)
        if weight == "relative":
            return relative_target(self.samples, self.readings(), proportional)
        if weight == "noise":
            return noise_target(self.samples, proportional)
        return make_target(self.samples, weight, proportional)

    def readings(self, floor: float | None = None) -> Readings:
        if self.members:
            return joint_readings(self.samples, self.members)
        return readings_of(self.samples, self.network, floor)

    def tolerances(self, target: Target, tol: float, rtol: float | None, floor: float | None) -> Tolerances:
        return (
            Tolerances(target, tol) if rtol is None else Tolerances(target, tol, self.readings(floor), rtol)
        )

    def largest_error(self, model: Model) -> float:
        return float(abs(model(self.samples.s) - self.samples.values).max())

    @property
    def reference(self) -> "Reference":
        """Of a problem with a system."""
        from .systems.reference import reference_of  # slow to import

        assert self.system is not None
        return reference_of(
            self.samples, self.unscaled or Unscaled(self.system), self.interpolation is not None
        )

    def band_error(self, model: Model) -> "BandError | None":
        """The error between the samples too, which only a system can tell."""
        return self.reference.error_of(model) if self.system else None


@dataclass(frozen=True)
class Fit:
    """The output of a fit, in the problem's scale."""

    model: Model
    route: str = ""
    first_solve_in_region: bool | None = None
    message: str = ""  # what the user should know
    # One value per iteration. The runner converts the series named "omega" to rad/s.
    history: Mapping[str, RealArray] = field(default_factory=dict)
    # The model's last states, in a diagonal block of A, are this many unstable or marginal ones of the system.
    kept_states: int = 0
    passivity_cost: float | None = None  # the factor by which enforcement raised the RMS error
    met_tolerances_before_passivity: bool = False
    # Of a method that can tell it without a second fit: how its response at some samples changes if it lacks them.
    shift_without: Callable[[Array], ComplexArray] | None = None
    # Of a method that chooses its weights: the problem that it solved, which finishing steps go on with.
    target: Target | None = None
    follows_noise: bool = False  # whether those weights may be changed to suit the noise

    @classmethod
    def of(cls, found: Found[Any]) -> "Fit":
        """The result of a search."""
        fit = found.fit
        return cls(
            fit.model(), "descent", history=found.history, shift_without=found.shift_without, target=fit.data
        )

    @property
    def reduced_part(self) -> Model:
        """The model without the states that it keeps of the system."""
        if not self.kept_states:
            return self.model
        A, B, C, D = self.model.state_space()
        own = slice(len(A) - self.kept_states)
        return StateSpaceModel(A[own, own], B[own], C[:, own], D, self.model.proportional)

    def with_remark(self, remark: str) -> "Fit":
        return replace(self, message=joined(self.message, remark)) if remark else self


def _given_tolerance(values: Values) -> float | None:
    return values.get("tol")


def _no_relative_tolerance(problem: Problem, values: Values) -> None:
    return None


@dataclass(frozen=True)
class Method:
    """`fit(problem, **values)` gets every one of `parameters`, as None where it is unset or unused."""

    name: str
    summary: str
    fit: Callable[..., Fit]
    parameters: tuple[Parameter, ...]
    # Raised whenever the results of a trial change. Stored rows record it.
    revision: int | str = 1
    needs: tuple[tuple[str, ...], ...] = (("order",),)  # one parameter of each group must be set
    # Takes the region's axes, through `problem.region`, and promises poles inside it.
    takes_region: bool = False
    promises_stability: bool = False
    # False for a method whose model is often unstable, which leaves a finishing step nothing to start from.
    takes_finishing: bool = True
    is_told: tuple[str, ...] = ()  # parameters of finishing steps that `fit` gets as well
    # Defaults of its own for the parameters of finishing steps.
    finishing_defaults: Values = field(default_factory=dict)
    fixed: Values = field(default_factory=dict)  # values of such parameters that are no axes in this study
    # Reads `problem.system`. The other methods fit `problem.samples` and take noise.
    needs_system: bool = False
    # Fits samples, and is given more of a system's where its model misses the system between them.
    takes_more_samples: bool = False
    takes_complex: bool = False
    presumes_blocking: bool = False  # is given a sample at 0 Hz, if the data are a capacitor's
    # Raises InputError if these values cannot work on this problem. It runs once per setting before a study
    # starts and again before each fit, so anything slow in it is `memoized`.
    check: Callable[[Problem, Values], None] | None = None
    # The bound on the largest error that these values ask for.
    tolerance: Callable[[Values], float | None] = _given_tolerance
    # The bound on err_rel that these values ask for.
    relative_tolerance: Callable[[Problem, Values], float | None] = _no_relative_tolerance
    is_built_in: bool = True


@dataclass(frozen=True)
class Task:
    """One method with one value for each of its axes, on one problem."""

    method: Method
    problem: Problem
    values: Values

    @property
    def tolerance(self) -> float | None:
        return self.method.tolerance(self.values)

    @property
    def relative_tolerance(self) -> float | None:
        return self.method.relative_tolerance(self.problem, self.values)

    @property
    def h2_tolerance(self) -> float:
        """On a system's relative H2 error within the band. It is to a system what `rtol` is to samples."""
        return (
            math.inf if self.values.get("rtol") == "off" else RTOL_PER_TOL * (self.tolerance or DEFAULT_TOL)
        )

    @property
    def floor(self) -> float | None:
        return self.values.get("floor") if self.method.is_built_in else None

    @property
    def has_real_poles(self) -> bool:
        is_users = not self.method.is_built_in and any(
            each.name == "real_poles" for each in self.method.parameters
        )
        return self.values.get("real_poles") is True and not is_users

    @property
    def states(self) -> str:
        """full, minimal or a number."""
        is_users = any(each.name == "states" for each in self.method.parameters)
        return "full" if is_users else self.values.get("states") or "full"

    def keeps_residues_of(self, model: Model) -> bool:
        """Whether the model is a circuit of positive sections, which a refit of its residues would spoil."""
        return self.has_real_poles and self.problem.network is not None and has_positive_sections(model)

    def target_for(self, model: Model) -> Target:
        """The samples as the method weighs them, and the terms that its model has."""
        weight = self.values.get("weight") or "uniform"
        return self.problem.target(weight, model.proportional is not None)

    def tolerances_for(self, model: Model) -> Tolerances | None:
        if (tol := self.tolerance) is None:
            return None
        # The weights of the noise say how to fit, and not how large an error the user accepts.
        is_noise = self.values.get("weight") == "noise"
        stated = (
            self.problem.target("uniform", model.proportional is not None)
            if is_noise
            else self.target_for(model)
        )
        return self.problem.tolerances(stated, tol, self.relative_tolerance, self.floor)

    def target_to_finish(self, fit: Fit) -> Target:
        """The problem that a finishing step goes on with. With other weights it would undo what the method won."""
        if fit.target:
            return fit.target
        target = self.target_for(fit.model)
        limits = self.tolerances_for(fit.model)
        # A stored model has lost its weights. If it is near its relative tolerance, they were the relative ones.
        if limits and limits.readings and limits.relative_ratios(fit.model).max() <= 2:
            allowed = AllowedErrors(limits.target, limits.tol, readings=limits.readings, rtol=limits.rtol)
            return allowed.target(len(fit.model.poles))
        return target


@dataclass(frozen=True)
class FinishingStep:
    """Something done to any method's model. With its parameters at their defaults it is not done."""

    parameters: tuple[Parameter, ...]
    apply: Callable[[Fit, Task], Fit]
    check: Callable[[Task], None] | None = None  # as for a method
    revision: int = 1  # raised whenever its results change; rows to which it is applied record it
    refits_samples: bool = False  # so it is no axis of a method that reduces a system


def check_order(problem: Problem, values: Values) -> None:
    """n poles and a constant term are 2 n + 1 real unknowns, and a sample gives two equations."""
    order, count = values.get("order") or 1, len(problem.samples.omega)
    if order >= count:
        raise InputError(
            f"Order {order} needs at least {order + 1} samples, and the data has {count}. "
            f"Lower {spelled('order')}, or give more samples."
        )
