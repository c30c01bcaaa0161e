"""How a measure is declared, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from ..arrays import Array, ComplexArray
from ..contract import Fit, Problem, Task

if TYPE_CHECKING:
    from ..systems.reference import BandError


class Measured(TypedDict, total=False):
    """The result columns that apply to a fit. Each is explained by its `Quantity`."""

    n_poles: int
    n_delays: int
    n_states: int
    stable: bool
    in_region: bool
    max_real_pole: float
    err_max: float
    err_rms: float
    err_l2: float
    err_rms_clean: float
    err_max_clean: float
    err_rel: float
    n_left_out: int
    dynamic_range_db: float
    err_holdout: float
    dc_uncertainty: float
    err_h2: float
    err_h2_band: float
    err_over_crb: float
    err_simulation: float
    passive: bool
    worst_gain: float
    violated_bands: str
    passivity_cost: float
    route: str
    first_solve_in_region: bool
    seconds: float
    reduced_part_stable: bool
    verdict: str
    cause: str


class Withheld(NamedTuple):
    """The samples that a second fit did not see, and its response at them."""

    mask: Array
    predicted: ComplexArray


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished fit, in the scaled plane."""

    task: Task
    fit: Fit
    seconds: float
    truth: Problem  # before noise
    held_out_share: float = 0.0
    withheld: Withheld | None = None  # None until the second fit is done
    measured: Measured = field(default_factory=Measured)  # by the measures that came before

    @cached_property
    def band_error(self) -> "BandError | None":
        return self.truth.band_error(self.fit.model)


@dataclass(frozen=True)
class Quantity:
    name: str
    type: type
    help: str
    is_error: bool = False  # models can be ranked by it


@dataclass(frozen=True)
class Measure:
    """`compute` gives the quantities by name, and leaves out those that do not apply."""

    quantities: tuple[Quantity, ...]
    compute: Callable[[Outcome], Measured]
