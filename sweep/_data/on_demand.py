"""A response that is computed only at the frequencies that are asked for: by a user's solver, or from a system."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sweep._options.reading import ReadOptions

ADAPTIVE = "adaptive"
Solver = Callable[[float], Any]


@dataclass(frozen=True)
class OnDemand:
    """How a data set is still to be sampled."""

    budget: int | None  # of calls; None takes the data set's frequencies as they are
    solver: Solver | None = None  # None for a system
    options: ReadOptions = ReadOptions()  # noqa: RUF009 (it is frozen). Some need the shape of the solver's values
    fingerprint: str = ""  # of the solver's code
