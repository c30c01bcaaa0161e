"""Escaping the local minima at one order: other starting poles, and exchanges of poles.

An exchange adds poles where the error is, optimizes all, and drops as many of the least useful ones. That moves a pole
from one resonance to another, which no descent can.
"""

from collections.abc import Iterable, Iterator
from itertools import cycle, islice

from ..fitting.pole_edits import FEW_POLES, optimized, refined, relocated, resized
from ..fitting.regularized_fit import MAX_RELOCATED_POLES, RegularizedFit
from ..memoization import import_untimed
from ..models.poles import starting_poles
from ..regions.geometry import reflect_inside
from ..regions.region import Region
from ..supervision import report, should_stop

_EXCHANGES = (2, 4, 8, 2, 6)  # poles at a time; they vary, so that a failed exchange is not just repeated
_MOST_EXCHANGES = 16
_PATIENCE = 4  # failed exchanges in a row
_GAIN = 0.98  # an exchange that lowers the error by less has found the same minimum
_QUICK_EXCHANGES = (4, 8, 6)
MANY_POLES = 110  # from here on, a further optimization costs about half of the search
_MOST_PASSES = 8  # each gains a digit or more on exact data


def converged(fit: RegularizedFit, region: Region) -> RegularizedFit:
    """Optimized again for as long as that halves the error.

    The regularization weight follows the error, so a fit of exact data needs some passes to shed its bias.
    """
    for _ in range(_MOST_PASSES if len(fit.poles) <= MANY_POLES else 0):
        better = optimized(fit, region, descent_steps=2)
        if not better.score < fit.score / 2:
            break
        fit = better
    return fit


def quickly_searched(fit: RegularizedFit, region: Region) -> RegularizedFit:
    """Exchange poles until that fails once."""
    if len(fit.poles) > MANY_POLES:
        return fit
    return _exchanged(fit, region, _QUICK_EXCHANGES, patience=1)


def thoroughly_searched(fit: RegularizedFit, region: Region) -> RegularizedFit:
    if _room(fit) < 2:
        return fit
    for start in (fit, *_other_starts(fit, region)):
        fit = min(fit, _well_optimized(start, region), key=lambda each: each.score)
    return _exchanged(fit, region, islice(cycle(_EXCHANGES), _MOST_EXCHANGES), _PATIENCE)


def _exchanged(fit: RegularizedFit, region: Region, sizes: Iterable[int], patience: int) -> RegularizedFit:
    order = len(fit.poles)
    room = _room(fit)
    failures = 0
    for size in sizes:
        report("exchanging poles", order, fit.rms)
        if failures == patience or room < 2 or should_stop():
            break
        larger = _well_optimized(resized(fit, order + min(size, room), region), region)
        # Few poles go one at a time, so that two which do the work of one can merge.
        while order < larger.size <= FEW_POLES:
            larger = resized(larger, larger.size - 1, region)
        trial = _well_optimized(resized(larger, order, region), region)
        failures = 0 if trial.score < _GAIN * fit.score else failures + 1
        fit = min(fit, trial, key=lambda each: each.score)
    return fit


def _room(fit: RegularizedFit) -> int:
    """How many poles can be added."""
    return min(len(fit.data.weights) - 1, MAX_RELOCATED_POLES) - len(fit.poles)


def _well_optimized(fit: RegularizedFit, region: Region) -> RegularizedFit:
    return refined(relocated(fit, region, most=8), region, steps=12)


def _other_starts(fit: RegularizedFit, region: Region) -> Iterator[RegularizedFit]:
    """At the poles of AAA, and at those that vector fitting starts from."""
    order = len(fit.poles)
    omega = fit.data.samples.omega
    run_aaa = import_untimed("..methods.aaa.aaa", __package__).run_aaa  # it loads SciPy
    greedy = run_aaa(fit.data, order, None)[-1].function.poles()
    for poles in (greedy, *(starting_poles(omega, order, spacing) for spacing in ("lin", "log"))):
        yield resized(fit.refitted(reflect_inside(region, poles)), order, region)
