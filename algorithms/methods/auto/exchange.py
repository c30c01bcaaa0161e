"""The last few percent at one order: other starts, and exchanges of poles."""

from collections.abc import Iterator
from itertools import cycle, islice

from ...fitting.pole_edits import refined, relocated, resized
from ...fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ...models.poles import starting_poles
from ...regions.geometry import reflect_inside
from ...regions.region import Region
from ...supervision import report, should_stop
from ..aaa.aaa import run_aaa

_EXCHANGES = (2, 4, 8, 2, 6)
_MOST_EXCHANGES = 16
_PATIENCE = 4


def _well_optimized(fit: RegularizedFit, region: Region) -> RegularizedFit:
    return refined(relocated(fit, region, most=8), region, steps=12)


def _other_starts(fit: RegularizedFit, region: Region) -> Iterator[RegularizedFit]:
    order, omega = len(fit.poles), fit.data.samples.omega
    greedy = run_aaa(fit.data, order, None)[-1].function.poles()
    for poles in (greedy, *(starting_poles(omega, order, spacing) for spacing in ("lin", "log"))):
        yield resized(fit.refitted(reflect_inside(region, poles)), order, region)


def thoroughly_searched(fit: RegularizedFit, region: Region) -> RegularizedFit:
    """Escape local minima by adding poles, refitting and dropping as many, until that stops paying."""
    order, failures = len(fit.poles), 0
    room = min(len(fit.data.weights) - 1, MAX_RELOCATED_POLES) - order
    if room < 2:
        return fit
    for start in (fit, *_other_starts(fit, region)):
        fit = min(fit, _well_optimized(start, region), key=lambda each: each.score)
    for extra in islice(cycle(_EXCHANGES), _MOST_EXCHANGES):
        report("exchanging poles", order, fit.rms)
        if failures == _PATIENCE or should_stop():
            break
        larger = _well_optimized(resized(fit, order + min(extra, room), region), region)
        trial = _well_optimized(resized(larger, order, region), region)
        failures = 0 if trial.score < 0.98 * fit.score else failures + 1
        fit = min(fit, trial, key=lambda each: each.score)
    return fit
