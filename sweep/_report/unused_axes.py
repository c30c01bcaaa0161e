"""Axes that a study varies, but that did not act on some of its fits, whose errors then say nothing of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sweep._base.wording import counted
from sweep._math.arrays import Array
from sweep._math.methods.registry import METHODS
from sweep._report.ranking import Ranking
from sweep._statistics.groups import Groups

_OF_THE_SOLVER = ("sigma", "solver", "formulation", "time_limit")
_MOST_SETTINGS = 100_000


def unused_axes(ranking: Ranking) -> dict[str, str]:
    """For each such axis, what follows its name in a sentence that says where it was not used."""
    found = {}
    for name in ranking.axes:
        if where := ", and ".join(_without_the_solver(ranking, name)):
            found[name] = f"was not really used {where}"
        elif _has_no_effect(ranking, name):
            found[name] = f"was not really used, since all of its values gave the very same {ranking.metric}"
    return found


def _without_the_solver(ranking: Ranking, name: str) -> Iterator[str]:
    trials = ranking.trials
    if name not in _OF_THE_SOLVER or not trials.has("route"):
        return
    fits = trials.ok & pd.notna(trials[name]) & pd.Categorical(trials["method"]).isin(METHODS)
    routes = trials["route"][fits]

    def share(flags: Array) -> str:
        return f"in {np.count_nonzero(flags):,} of {counted(len(routes), 'fit')}, which"

    if (fell_back := trials["first_solve_in_region"][fits] == 0).any():
        last = sorted({route.rpartition(" > ")[2] for route in pd.unique(routes[fell_back])})
        yield f"{share(fell_back)} fell back to another route ({', '.join(last)})"
    if (is_free := routes == "unconstrained").any():
        yield f"{share(is_free)} had no pole to move"
    if name != "formulation" and (is_direct := routes == "closed-form").any():
        yield f"{share(is_direct)} took the closed form"


def _has_no_effect(ranking: Ranking, name: str) -> bool:
    """Whether settings that differ in this axis alone always have the very same error."""
    errors = ranking.median
    if len(errors) > _MOST_SETTINGS or len(np.unique(errors)) == len(errors):
        return False
    others = (ranking.value(other) for other in ("method", *ranking.axes) if other != name)
    groups = Groups.of(len(errors), others)
    along = groups.grouped(errors[groups.members])
    is_compared = along.count() > 1
    return bool(is_compared.any() and (along.max() == along.min())[is_compared].all())
