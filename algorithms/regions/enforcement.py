"""Moving poles into an LMI region: by the route that was asked for, then by fallbacks until they are inside.

The problem is that of `sdp.full_feedback`. For a half-plane its solution mirrors the poles that are outside and leaves
the others (the closed form). For other regions it is solved for the outside poles alone (the deflated problem).
docs/methods.md derives both.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ..errors import FitError
from ..memoization import import_untimed
from ..models.poles import PoleSet
from ..parameters import FORMULATION, SIGMA, SOLVER, Parameter
from .feedback import Solver
from .geometry import clearly_inside, distance_outside, holds, mirror, reflect_inside
from .region import Region, custom_block

_SOLVE_SECONDS = 120.0  # on a full problem, SCS may iterate for many minutes without converging
TIME_LIMIT = Parameter(
    "time_limit", float, "Seconds allowed for one SDP solve.", _SOLVE_SECONDS, minimum=0, exclusive=True
)
ENFORCEMENT = (FORMULATION, SOLVER, SIGMA, TIME_LIMIT)

_DEFLATED_SIGMA = 1.0  # far above the solvers' tolerances
_FULL_SIGMA = 1e-6  # the D-stable paper's
# One input places many poles only through very ill-conditioned gains, so the poles are placed in small groups.
_POLES_PER_PROBLEM = 4
# In one problem, a pole that is this much nearer to the region than another is lost in the solver's tolerance.
_DISTANCE_RATIO = 30
_SAFE_SOLVER = Solver("clarabel", _DEFLATED_SIGMA, _SOLVE_SECONDS)


@dataclass(frozen=True)
class Enforcement:
    """The values of the parameters in `ENFORCEMENT`."""

    formulation: str
    solver: str
    sigma: float | None
    time_limit: float

    @property
    def full_solver(self) -> Solver:
        return Solver(self.solver, self.sigma or _FULL_SIGMA, self.time_limit)

    def uses_solver(self, region: Region) -> bool:
        return self.formulation != "auto" or self.sigma is not None or bool(region.others)


@dataclass(frozen=True, eq=False)
class Placement:
    """Poles inside the region, and how they got there."""

    poles: PoleSet
    routes: tuple[str, ...] = ()  # all that were tried; the last one gave the poles

    @property
    def route(self) -> str:
        return " > ".join(self.routes) or "unconstrained"

    @property
    def first_solve_in_region(self) -> bool | None:
        return len(self.routes) == 1 if self.routes else None


def enforce(
    poles: PoleSet, region: Region, how: Enforcement, full: Callable[[], PoleSet | None]
) -> Placement:
    """Move the poles into the region. Each route's result is judged by its poles, not by a solver's status.

    Parameters
    ----------
    poles : PoleSet
        The unconstrained poles.
    region : Region
    how : Enforcement
        Chooses the first route.
    full : callable
        Solves the method's own program over all poles. It returns None if the solver breaks down.

    Raises
    ------
    FitError
        If no route succeeds.
    """
    if holds(region, poles):
        return Placement(poles)
    tried: list[str] = []
    for name, attempt in _routes(poles, region, how, full):
        tried.append(name)
        placed = attempt()
        if placed is not None and len(placed) == len(poles) and holds(region, placed):
            return Placement(placed, tuple(tried))
    raise FitError(f"no route put every pole inside the region (tried {', '.join(tried)})")


def _routes(
    poles: PoleSet, region: Region, how: Enforcement, full: Callable[[], PoleSet | None]
) -> Iterator[tuple[str, Callable[[], PoleSet | None]]]:
    if how.formulation == "full":
        yield "full", full
    elif how.uses_solver(region):
        solver = Solver(how.solver, how.sigma or _DEFLATED_SIGMA, how.time_limit)
        yield "deflated", lambda: _deflate(poles, region, solver, _POLES_PER_PROBLEM)
    if not region.others:
        yield "closed-form", lambda: mirror(poles, region.alpha)
        return
    yield "deflated-safe", lambda: _deflate(poles, region, _SAFE_SOLVER, 1)
    yield "reflection", lambda: reflect_inside(region, poles)


def _deflate(poles: PoleSet, region: Region, solver: Solver, at_once: int) -> PoleSet | None:
    """Place the poles that are outside by minimum-energy feedback, about `at_once` in each program."""
    inside = clearly_inside(region, poles.distinct)
    placed = poles.select(inside)
    for group in _groups(poles.select(~inside), region, at_once):
        A, b = group.modal_pair()
        # In units of the poles' distance from the region, Q and the cost are of order σ however small that
        # distance is, and Q ⪰ σ I is slack: a half-plane then gives the mirror image.
        distance = distance_outside(region, group.distinct)
        scale = 4 * distance.max()
        b *= np.sqrt(np.append(distance, distance[len(group.real) :]) / scale)
        blocks = [custom_block(np.array(block.L) / scale, block.M) for block in region.blocks]
        C = sdp_module().deflated_feedback(A / scale, b, blocks, solver)
        if C is None:
            return None
        placed += PoleSet.of(np.linalg.eigvals(A - scale * np.outer(b, C)))
    return placed


def _groups(outside: PoleSet, region: Region, at_once: int) -> Iterator[PoleSet]:
    """Sets of poles that one small program can place: few, and at similar distances from the region."""
    while len(outside):
        distance = distance_outside(region, outside.distinct)
        is_far = distance * _DISTANCE_RATIO >= distance.max()
        farthest = outside.select(is_far)
        outside = outside.select(~is_far)
        # Neighbours go to different groups, since one input cannot control close or repeated poles separately.
        group_count = math.ceil(len(farthest) / at_once)
        labels = np.arange(len(farthest.distinct)) % group_count
        yield from (farthest.select(labels == label) for label in np.unique(labels))


def sdp_module() -> ModuleType:
    """The module `sdp`, imported on first use because cvxpy is slow to load."""
    return import_untimed(".sdp", __package__)
