"""What a method is given, what it returns, and how it is declared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .arrays import RealArray
from .errors import InputError
from .models.model import Model
from .models.samples import Samples
from .models.system import System
from .parameters import Parameter
from .regions.region import Region


@dataclass(frozen=True)
class Problem:
    """The input of a fit, scaled so that the band ends at omega = 2π and the clean peak is 1."""

    samples: Samples
    system: System | None = None
    region: Region = field(default_factory=Region)
    keep_history: bool = False  # must not change the model

    def largest_error(self, model: Model) -> float:
        return float(abs(model(self.samples.s) - self.samples.values).max())


@dataclass(frozen=True)
class Fit:
    """The output of a fit, in the problem's scale."""

    model: Model
    route: str = ""
    first_solve_in_region: bool | None = None
    message: str = ""  # what the user should know, such as a tolerance that was not met
    # One value per iteration. The runner converts the series named "omega" to rad/s.
    history: Mapping[str, RealArray] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """`fit(problem, **values)` gets every one of `parameters`, as None where it is unset or unused."""

    name: str
    summary: str
    fit: Callable[..., Fit]
    parameters: tuple[Parameter, ...]
    needs: tuple[tuple[str, ...], ...] = (("order",),)  # one parameter of each group must be set
    # Takes the region's axes, through `problem.region`, and promises poles inside it.
    takes_region: bool = False
    promises_stability: bool = False
    # Reads `problem.system`. The other methods fit `problem.samples` and take noise.
    needs_system: bool = False
    takes_complex: bool = False
    # Raises InputError if these values cannot work on this problem. It runs once per setting before a study
    # starts and again before each fit, so anything slow in it is `shared`.
    check: Callable[[Problem, Mapping[str, Any]], None] | None = None
    is_built_in: bool = True


def check_order(problem: Problem, values: Mapping[str, Any]) -> None:
    """n poles and a constant term are 2 n + 1 real unknowns, and a sample gives two equations."""
    order, count = values.get("order") or 1, len(problem.samples.omega)
    if order >= count:
        raise InputError(
            f"Order {order} needs at least {order + 1} samples, and the data has {count}. "
            "Lower --order, or give more samples."
        )
