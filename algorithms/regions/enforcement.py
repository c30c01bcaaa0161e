"""Bringing poles into a region: by the route asked for, then by safer ones until the poles are inside."""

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

_SOLVE_SECONDS = 120.0
TIME_LIMIT = Parameter(
    "time_limit", float, "Seconds allowed for one SDP solve.", _SOLVE_SECONDS, minimum=0, exclusive=True
)
ENFORCEMENT = (FORMULATION, SOLVER, SIGMA, TIME_LIMIT)

_DEFLATED_SIGMA = 1.0  # far above the solvers' tolerances
_FULL_SIGMA = 1e-6  # the D-stable paper's
# One input places many poles only through very ill-conditioned gains, so more offenders go in groups.
_OFFENDERS_PER_PROBLEM = 4
_DISTANCE_RATIO = 30
_SAFE_SOLVER = Solver("clarabel", _DEFLATED_SIGMA, _SOLVE_SECONDS)


@dataclass(frozen=True)
class Enforcement:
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
    """`full` solves the method's own problem over all poles."""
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
        yield "deflated", lambda: _deflate(poles, region, solver, _OFFENDERS_PER_PROBLEM)
    if not region.others:
        yield "closed-form", lambda: mirror(poles, region.alpha)
        return
    yield "deflated-safe", lambda: _deflate(poles, region, _SAFE_SOLVER, 1)
    yield "reflection", lambda: reflect_inside(region, poles)


def _deflate(poles: PoleSet, region: Region, solver: Solver, at_once: int) -> PoleSet | None:
    inside = clearly_inside(region, poles.distinct)
    placed = poles.select(inside)
    for offenders in _groups(poles.select(~inside), region, at_once):
        A, b = offenders.modal_pair()
        # Measured in the offenders' distance from the region, Q and the cost are of order σ however small
        # that distance is, and Q ⪰ σ I is slack: a half-plane then gives the mirror image.
        distance = distance_outside(region, offenders.distinct)
        scale = 4 * distance.max()
        b *= np.sqrt(np.append(distance, distance[len(offenders.real) :]) / scale)
        blocks = [custom_block(np.array(block.L) / scale, block.M) for block in region.blocks]
        C = sdp_module().deflated_feedback(A / scale, b, blocks, solver)
        if C is None:
            return None
        placed += PoleSet.of(np.linalg.eigvals(A - scale * np.outer(b, C)))
    return placed


def _groups(offenders: PoleSet, region: Region, at_once: int) -> Iterator[PoleSet]:
    """Offenders that one small problem can place: few, and at like distances from the region."""
    while len(offenders):
        distance = distance_outside(region, offenders.distinct)
        alike = distance * _DISTANCE_RATIO >= distance.max()
        band, offenders = offenders.select(alike), offenders.select(~alike)
        # Dealt out in turn, which parts close or repeated poles: one input cannot tell those apart.
        group_count = math.ceil(len(band) / at_once)
        turn = np.arange(len(band.distinct)) % group_count
        yield from (band.select(turn == group) for group in np.unique(turn))


def sdp_module() -> ModuleType:
    return import_untimed(".sdp", __package__)
