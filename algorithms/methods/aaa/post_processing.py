"""AAA made stable afterwards: its unstable poles are dropped or flipped, and the residues are fitted again.

These are the methods AAA² and smiAAA in Table 1 of the stabAAA paper. Unlike stabAAA, they give up interpolation.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ...contract import Fit, Problem
from ...fitting.linear_fit import LinearFit
from ...models.poles import PoleSet
from ...regions.geometry import clearly_inside, holds, mirror
from ...regions.region import Region
from .aaa import AAA, history_of, run_aaa


def _drop_unstable(poles: PoleSet) -> PoleSet:
    return poles.select(clearly_inside(Region(), poles.distinct))


def _fit(
    route: str, stabilize: Callable[[PoleSet], PoleSet], problem: Problem, *, weight: str, **stop: Any
) -> Fit:
    target = problem.target(weight)
    steps = run_aaa(target, **stop)
    poles = steps[-1].function.poles()
    model = LinearFit(target, stabilize(poles)).model()
    return Fit(model, "unconstrained" if holds(Region(), poles) else route, history=history_of(steps))


_STABLE_AAA = replace(AAA, promises_stability=True, takes_finishing=True)
AAA_TRUNCATE = replace(
    _STABLE_AAA,
    name="aaa-truncate",
    summary="AAA²: unstable poles are dropped and the residues refitted.",
    fit=partial(_fit, "truncation", _drop_unstable),
)
AAA_FLIP = replace(
    _STABLE_AAA,
    name="aaa-flip",
    summary="smiAAA: unstable poles are flipped and the residues refitted.",
    fit=partial(_fit, "flip", mirror),
)
