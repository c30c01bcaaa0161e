"""What each refinement of the default fit is worth: the same fits with that one switched off."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import sweep
from benchmarks.measure import public_files
from sweep._math.fitting import pole_edits, weights
from sweep._math.fitting.noise import noise_of
from sweep._math.measures.verdict import VERDICTS
from sweep._math.passivity import attempts
from sweep._math.search import complex_poles, loop, plain_fit, reweighting
from sweep._math.search.complex_poles import ComplexPoles
from tests.networks import cable, passive_samples
from tests.plants import NOISES, capacitor_in_series, over_the_limit, random_plant, with_noise

_CLEARLY = 1.25  # the factor by which an error or an order must change to count
_SEEDS = range(6)
_by_direction = weights._by_direction

# By name: the owner of a function or a constant, its name, and what stands in for it.
_REFINEMENTS: dict[str, tuple[object, str, object]] = {
    "weights for noise": (
        reweighting,
        "_with_noise_weights",
        lambda _, fit, allowed: (fit, allowed, noise_of(fit.data.samples)),
    ),
    "a free search beside a given order": (plain_fit, "_from_a_free_search", lambda found, *rest: found),
    "lone peaks as outliers": (ComplexPoles, "without_lone_peaks", lambda _, fit: fit),
    "weights for readings": (reweighting, "_with_readings", lambda _, fit, *rest: fit),
    "rotated ports": (weights, "_by_direction", lambda *given: _by_direction(*given[:-1], False)),
    "a part's losses": (reweighting, "_with_losses", lambda _, fit, *rest: fit),
    "withheld samples in the search": (loop.Search, "_predicting", lambda _, fits: fits),
    "merging two poles": (pole_edits, "FEW_POLES", 0),
    "exchanging poles": (complex_poles, "quickly_searched", lambda fit, _: fit),
    "the last convergence": (ComplexPoles, "converged", lambda _, fit: fit),
    "passivity: reweighting": (attempts, "reweighted", lambda *_: None),
    "passivity: restarts": (attempts, "restarted", lambda *_: None),
    "passivity: more poles": (attempts, "with_more_poles", lambda *_: None),
    "passivity: Foster residues": (attempts, "with_foster_residues", lambda *_: None),
}


class _Result(NamedTuple):
    verdict: int
    poles: int
    errors: tuple[float, ...]

    def is_worse_than(self, other: "_Result") -> bool:
        """By the verdict, else by an error, else by the order."""
        if self.verdict != other.verdict:
            return self.verdict > other.verdict
        ratios = np.divide(self.errors, other.errors)
        if ratios.max() > _CLEARLY or ratios.min() < 1 / _CLEARLY:
            return bool(ratios.prod() > 1)
        return self.poles > _CLEARLY * other.poles


_Case = Callable[[], _Result]


def _result(source: Any, error_of: Callable[[Any], float] | None = None, **options: Any) -> _Result:
    """Without a truth to compare with, errors count only above the tolerances."""
    result = sweep.fit(source, **options)
    row = result.row
    own = max(row["err_holdout"] or 0, row["err_rms"], 1e-3), max(row["err_rel"] or 0, 0.02)
    return _Result(
        VERDICTS.index(row["verdict"]), row["n_poles"], (error_of(result.model),) if error_of else own
    )


def _largest_error(hertz: Any, truth: Any, model: Any) -> float:
    return max(float(np.abs(model(2j * np.pi * hertz) - truth).max()), 1e-13)


def _error_of_losses(hertz: Any, values: Any, model: Any) -> float:
    given, fitted = ((1 / each[:, 1, 0] - 1).real for each in (values, model(2j * np.pi * hertz)))
    return max(float(np.abs(fitted / given - 1).max()), 0.04)


def _synthetic(seed: int) -> Iterator[_Case]:
    for kind in NOISES:
        plant = random_plant(seed, ports=1 + seed // 4)
        values, std = with_noise(plant.clean, kind, seed)
        for order in (None, plant.order):
            yield partial(
                _result, (plant.hertz, values), partial(over_the_limit, plant=plant, std=std), order=order
            )
    yield partial(_result, (plant.hertz, plant.clean), partial(_largest_error, plant.hertz, plant.clean))
    yield partial(_result, (plant.hertz[::2], plant.clean[::2].conj()))  # no stable model fits it
    part = capacitor_in_series(seed)
    yield partial(_result, part, partial(_error_of_losses, *part), parameter="s")
    yield partial(_result, cable(np.linspace(0.3, 1, 100), 0.5, seed), parameter="s")
    lossless = passive_samples(seed, 1, "z", np.linspace(0.1, 0.3, 80), pairs=3, loss=0)
    yield partial(_result, lossless, partial(_largest_error, *lossless), parameter="z")


def _watched(name: str, acted: set[str]) -> object:
    """The refinement, which notes its name when its result is not that of its stand-in."""
    owner, attribute, stand_in = _REFINEMENTS[name]
    real = getattr(owner, attribute)
    if not callable(stand_in):
        acted.add(name)
        return real

    def watched(*given: Any) -> Any:
        own, other = real(*given), stand_in(*given)
        # Of a tuple, the first item is the fit or the weights.
        if (own[0] is not other[0]) if type(own) is tuple else own is not other:
            acted.add(name)
        return own

    return watched


def _changes(case: _Case) -> dict[str, int]:
    """For each refinement that acts on this case: 1 if the fit is worse without it, −1 if it is better, or 0."""
    acted: set[str] = set()
    with ExitStack() as stack:
        for name, (owner, attribute, _) in _REFINEMENTS.items():
            stack.enter_context(patch.object(owner, attribute, _watched(name, acted)))
        whole = case()
    changes = {}
    for name in acted:
        with patch.object(*_REFINEMENTS[name]):
            without = case()
        changes[name] = without.is_worse_than(whole) - whole.is_worse_than(without)
    return changes


def each_refinement() -> Iterator[str]:
    """on how many public files and synthetic plants a fit is worse, and better, without each refinement"""
    paths = public_files("networks", "touchstone", "components", "field", "measured", "samples")
    cases = {
        "files": [partial(_result, path) for path in paths],
        "plants": [case for seed in _SEEDS for case in _synthetic(seed)],
    }
    with ProcessPoolExecutor() as pool:
        for kind, listed in cases.items():
            changes = list(pool.map(_changes, listed))
            for name in _REFINEMENTS:
                counts = Counter(each.get(name) for each in changes)
                yield f"{len(listed)} {kind} without {name}: {counts[1]} worse, {counts[-1]} better"
