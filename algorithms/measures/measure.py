"""How a measure is declared, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..arrays import Array, ComplexArray
from ..contract import Fit, Problem, Task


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
    measured: dict[str, Any] = field(default_factory=dict)  # by the measures that came before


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
    compute: Callable[[Outcome], dict[str, Any]]
