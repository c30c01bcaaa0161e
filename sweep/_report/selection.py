"""What the user asks of a report, and the trials that it is about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweep._math.arrays import Array, RealArray
from sweep._math.errors import InputError
from sweep._options.spelling import option, quoted
from sweep._report.trials import Trials
from sweep._report.where import Condition

CENTRES = ("median", "mean")


@dataclass(frozen=True)
class Question:
    """The flags of `sweep report` that decide its content."""

    by: Sequence[str] = ()
    where: Sequence[str] = ()
    rows: bool = False
    metric: str | None = None
    allow_unstable: bool = False
    require: Sequence[str] = ()
    compare: Sequence[str] = ()
    modes: bool = False
    rank: bool = False
    show: Sequence[str] = ()
    stat: str = CENTRES[0]
    star: bool = True

    def __post_init__(self) -> None:
        if self.rows and self.by:
            raise InputError(
                f"{option('rows')} lists the trials and {option('by')} groups them. Give one of the two."
            )
        if self.rows and self.compare:
            raise InputError(
                f"{option('rows')} lists the trials and {option('compare')} sums them up. Give one of the two."
            )
        if self.modes and (self.rows or self.by):
            raise InputError(
                f"{option('modes')} lists the modes, and takes neither {option('rows')} nor {option('by')}. Narrow "
                f"it with {option('where')}."
            )
        if self.rank and (self.rows or self.modes):
            other = option("rows" if self.rows else "modes")
            raise InputError(f"{option('rank')} and {other} ask for different tables. Give one of the two.")
        if self.show and (self.rank or self.modes):
            other = option("rank" if self.rank else "modes")
            raise InputError(f"The table of {other} has its own columns. Leave out {option('show')}.")
        if self.stat not in CENTRES:
            raise InputError(
                f"{option('stat', quoted(self.stat))} is unknown. Choose {' or '.join(CENTRES)}."
            )


@dataclass(frozen=True, eq=False)
class Selection:
    """`trials` are chosen by what was planned alone.

    Those that a filter on an outcome leaves out are still among them, since a rate must count them.
    """

    trials: Trials
    filters: Sequence[Condition] = ()
    requirements: Sequence[Condition] = ()

    def subset(self, keep: Array) -> "Selection":
        return replace(self, trials=self.trials.subset(keep))

    @cached_property
    def size_unit(self) -> str:
        """What a model's size is counted in. One with few states has more poles than the full one, and is smaller."""
        trials = self.trials
        is_asked = any(each.column == "n_states" for each in self.requirements)
        is_reduced = "states" in trials.columns and not trials.frame["states"].isin(["", "full"]).all()
        return "states" if "n_states" in trials.columns and (is_asked or is_reduced) else "poles"

    @cached_property
    def kept(self) -> Array:
        return self._all([condition.selects(self.trials) for condition in self.filters])

    @cached_property
    def meets(self) -> Array:
        """Whether each trial meets every requirement."""
        return self._all([condition.is_met(self.trials) for condition in self.requirements])

    @property
    def bounds_an_error(self) -> bool:
        """Whether the requirements say how accurate is accurate enough."""
        return any(condition.limits_an_error(self.trials) for condition in self.requirements)

    def measured(self, name: str, positions: Array | slice) -> RealArray:
        """An outcome, with NaN for the trials that gave no model or were left out."""
        return np.where(
            self.trials.ok[positions] & self.kept[positions], self.trials[name][positions], np.nan
        )

    def _all(self, masks: list[Array]) -> Array:
        return np.logical_and.reduce([np.ones(len(self.trials), bool), *masks])
