"""What the methods that reduce a system require of it."""

from collections.abc import Mapping
from typing import Any

from ..contract import Problem
from ..errors import InputError
from ..models.system import System
from ..systems.analysis import analyse, has_singular_mass, is_large
from ..systems.low_rank import require_pymor

_DATA_DRIVEN = "Use a method that fits its samples: auto, vf, dvf, aaa, stabaaa, loewner or taaa."


def require_stable_system(problem: Problem, values: Mapping[str, Any]) -> None:
    """The check of every method that needs a Gramian."""
    system = given_system(problem)
    if has_singular_mass(system):
        raise InputError(f"E is singular, so the system has no Gramian. {_DATA_DRIVEN}")
    if is_large(system):
        require_pymor(system)
    elif count := analyse(system).n_unstable:
        raise InputError(
            f"The system is unstable: {count} of its poles are on or right of the imaginary axis, so it has no "
            f"Gramian. (A discrete-time system looks like this; convert it to continuous time.) {_DATA_DRIVEN}"
        )


def given_system(problem: Problem) -> System:
    if problem.system is None:
        raise InputError(
            f"This method needs a state-space system (A, B, C), and the data is samples. {_DATA_DRIVEN}"
        )
    return problem.system
