"""Automatic choice of the order and the starting poles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...contract import Fit, Method, Problem, Values, check_order
from ...fitting.holdout import held_out
from ...fitting.linear_fit import LinearFit
from ...fitting.pole_descent import polish_poles
from ...fitting.target import Target, make_target
from ...models.poles import PoleSet
from ...parameters import GREEDY_ORDER, PROPORTIONAL, TOL, WEIGHT
from ...regions.region import Region
from ...sharing import shared, shared_steps
from ..greedy import ORDER_CAP
from .pole_search import best_fit, good_fit

DEFAULT_TOL = 1e-3
_HELD_OUT_SHARE = 0.2
_FEWEST_SAMPLES_TO_HOLD_OUT = 20
_PATIENCE = 3  # rungs without progress on the held-out samples
_PROGRESS = 0.98
_WHITE_CORRELATION = 0.3
_WORTH_AN_EFFORT = 3.0  # times the tolerance


@dataclass(frozen=True, eq=False)
class _Rung:
    """One order of the search."""

    fit: LinearFit  # on all samples
    largest_error: float
    training_error: float
    misses: np.ndarray  # the mean squared error of each held-out sample

    @property
    def held_out_error(self) -> float:
        return float(np.sqrt(self.misses.mean())) if len(self.misses) else np.nan

    def predicts_as_well_as(self, other: "_Rung") -> bool:
        """Within two standard errors, sample by sample."""
        excess = self.misses - other.misses
        return bool(excess.mean() <= 2 * excess.std() / np.sqrt(len(excess)))

    @property
    def information(self) -> float:
        """Schwarz's criterion."""
        values = self.fit.target.samples.values
        unknowns = len(self.fit.poles) * (1 + values[0].size)
        return float(2 * values.size * np.log(self.fit.cost + 1e-300) + unknowns * np.log(2 * values.size))


def _largest_error(fit: LinearFit) -> float:
    return float(fit.target.errors_of(fit.model()).max())


@shared_steps
def _ladder(target: Target, region: Region) -> Iterator[_Rung]:
    """Fits of rising order. Each is made without the held-out samples, and then adjusted to all."""
    count = len(target.samples.omega)
    held = held_out(count, _HELD_OUT_SHARE * (count >= _FEWEST_SAMPLES_TO_HOLD_OUT))
    training = target.subset(~held)
    order, known = 1, list[PoleSet]()
    while order < len(training.samples.omega):
        fit = good_fit(training, order, region, known)
        errors = target.errors_of(fit.model())
        whole = polish_poles(LinearFit(target, fit.poles), region, steps=8, stall=2e-2)
        yield _Rung(whole, _largest_error(whole), fit.rms, np.mean(errors[held] ** 2, axis=1))
        order, known = 2 if order == 1 else order + 2 * max(1, order // 10), [fit.poles]


def _looks_white(fit: LinearFit) -> bool:
    residual = fit.residual.view(complex)
    return bool(np.vdot(residual[:, :-1], residual[:, 1:]).real <= _WHITE_CORRELATION * fit.cost)


def _floor(rungs: list[_Rung]) -> _Rung | None:
    """The most economical model that predicts as well as any, once more poles have stopped helping."""
    earlier, latest = rungs[:-_PATIENCE], rungs[-_PATIENCE:]
    if not earlier or not len(rungs[0].misses):
        return None
    before, since = (min(rung.held_out_error for rung in part) for part in (earlier, latest))
    # On sparse clean samples the held-out error stalls too, but the training error keeps falling fast.
    if since < _PROGRESS * before or latest[-1].training_error < 0.5 * earlier[-1].training_error:
        return None
    best = min(rungs, key=lambda rung: rung.held_out_error)
    chosen = min(
        (rung for rung in rungs if rung.predicts_as_well_as(best)), key=lambda rung: rung.information
    )
    # A long delay also resists small orders, but leaves an error that is smooth and as large as the data.
    target = chosen.fit.target
    explained = chosen.fit.cost < 1e-3 * np.sum(target.weighted_mixes**2)
    return chosen if explained or _looks_white(rungs[-1].fit) else None


def _smallest_meeting(fit: LinearFit, tol: float, region: Region) -> LinearFit:
    """Shrink a fit that meets the tolerance, in strides that halve, for as long as it still does."""
    stride = max(1, len(fit.poles) // 8)
    # Dropping one pole breaks a pair, so dropping two can succeed where that fails.
    strides = [*(stride >> k for k in range(stride.bit_length()) if stride >> k > 2), 2, 1]
    for stride in strides:
        while len(fit.poles) > stride:
            smaller = _try_hard(
                good_fit(fit.target, len(fit.poles) - stride, region, [fit.poles]), tol, region
            )
            if _largest_error(smaller) > tol:
                break
            fit = smaller
    return fit


def _try_hard(fit: LinearFit, tol: float, region: Region) -> LinearFit:
    return best_fit(fit, region) if tol < _largest_error(fit) <= _WORTH_AN_EFFORT * tol else fit


@shared
def _best_of_order(target: Target, order: int, region: Region) -> LinearFit:
    return best_fit(good_fit(target, order, region), region)


def _search(target: Target, region: Region, tol: float, cap: int) -> tuple[LinearFit, str, list[_Rung]]:
    rungs: list[_Rung] = []
    for rung in _ladder(target, region):
        if len(rung.fit.poles) > cap:
            break
        rungs.append(rung)
        if rung.largest_error <= tol:
            return _smallest_meeting(rung.fit, tol, region), "", rungs
        if (floor := _floor(rungs)) is not None:
            name = "the noise floor" if _looks_white(rungs[-1].fit) else "the floor of the data's accuracy"
            remark = (
                f"stopped at {name}: more poles leave the held-out RMS error at {floor.held_out_error:.3g}"
            )
            return floor.fit, remark, rungs
    last = _best_of_order(target, min(cap, len(target.samples.omega) - 1), region)
    if _largest_error(last) <= tol:
        return _smallest_meeting(last, tol, region), "", rungs
    return last, "", rungs


def _fit(problem: Problem, *, order: int | None, tol: float | None, weight: str, proportional: bool) -> Fit:
    target = make_target(problem.samples, weight, proportional)
    if order is not None and tol is None:
        result = Fit(_best_of_order(target, order, problem.region).model(), "descent")
    else:
        tol = tol or DEFAULT_TOL
        fit, message, rungs = _search(target, problem.region, tol, order or ORDER_CAP)
        history = {
            "order": np.array([len(rung.fit.poles) for rung in rungs], float),
            "error": np.array([rung.training_error for rung in rungs]),
            "held_out_error": np.array([rung.held_out_error for rung in rungs]),
        }
        result = Fit(fit.model(), "descent", message=message, history=history)
    return result


def _tolerance(values: Values) -> float | None:
    return values["tol"] or (None if values["order"] else DEFAULT_TOL)


AUTO = Method(
    "auto",
    f"The smallest model in the region that meets the tolerance ({DEFAULT_TOL:g} if neither is given) "
    "or reaches the noise floor, or the best one of the order.",
    _fit,
    (GREEDY_ORDER, TOL, WEIGHT, PROPORTIONAL),
    revision=2,
    tolerance=_tolerance,
    needs=(),
    takes_region=True,
    check=check_order,
)
