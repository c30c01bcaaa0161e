"""Meeting the relative tolerance, starting from a fit that serves the absolute one.

The search goes on with weights that follow the readings' sensitivities. If it cannot meet both tolerances, the samples
that miss get more weight, as in Lawson's algorithm for the minimax problem. The absolute error is never given up: a
result counts only if that is within its tolerance, or about as good as before.
"""

from dataclasses import replace

import numpy as np

from ...arrays import RealArray
from ...fitting.noise import NOISE_PEAKS, running_median
from ...fitting.pole_edits import refined
from ...fitting.readings import Readings
from ...fitting.regularized_fit import RegularizedFit
from ...fitting.relative_weights import relative_target
from ...fitting.target import Target
from ...fitting.tolerances import Tolerances
from ...models.model import Model
from ...supervision import report, should_stop
from .growth import Growth, Search
from .order_selection import CLEAR_MISS, cross_validation_error, step_of

# A model may grow to this order. One that has it already only gets new residues, and a few steps of its poles: it is
# slow to fit and to simulate, and its small values are ripples.
_AFFORDABLE_ORDER = 96
# With more poles, a one-port is an antenna or a line; and so many more may go to its losses.
_ORDER_OF_A_PART = 24
_HOPELESS = 0.05  # an RMS error, over the peak, beside which small values do not matter
# Where the absolute tolerance is out of reach, a reading can gain only if it needs several times that accuracy.
_WORTH_A_WEIGHT = 3.0
_WORTH_POLES = 10.0
_HEADROOM = 0.7  # of the relative tolerance: a pole or two more now leave room for what passivity will cost
_USEFUL = 0.7  # the factor by which the worst relative error must fall, if it stays above the tolerance
_NO_GAIN = 0.95
_ALLOWED_LOSS = 1.1  # of an absolute error that misses its tolerance
_BEYOND_NOISE = 2.0  # a measurement's noise is partly smooth, and so more than its estimate
_TOO_NOISY = 0.03  # a reading's relative noise, above which no poles are spent on it
_REWEIGHTINGS = 6
_AIM = 0.8  # of its limit, for a sample that is given more weight, because the others' errors will rise
_LARGEST_REWEIGHTING = 4.0  # in one step; more would only move the worst error to the neighbours


def with_relative_accuracy(growth: Growth, search: Search, readings: Readings, rtol: float) -> Growth:
    """`growth` is the result of `search`. It is returned as it is if it meets `rtol`, or cannot get much nearer."""
    plain = growth.fit.data
    growth = _refined(growth, search, plain, readings, rtol)
    order = len(growth.fit.poles)
    if not readings.is_two_terminal or order > _ORDER_OF_A_PART:
        return growth
    if not Tolerances(search.target, search.tol, readings, rtol).are_met_by(growth.fit.model()):
        return growth
    # A part's losses are a small share of its impedance, and the next thing that its user reads.
    limited = replace(search, cap=min(search.cap, order + _ORDER_OF_A_PART))
    return _refined(growth, limited, plain, readings.with_losses(), rtol)


def _refined(growth: Growth, search: Search, plain: Target, readings: Readings, rtol: float) -> Growth:
    model = growth.fit.model()
    if should_stop() or search.target.rms_error(model) > _HOPELESS:
        return growth
    fit = _Refinement(growth.fit, search, plain, readings, rtol).best_fit()
    if fit is growth.fit:
        return growth
    # The further poles must not make the model worse between the samples.
    withheld = cross_validation_error(fit, search.target)
    if withheld > CLEAR_MISS * search.tol and withheld > 2 * cross_validation_error(
        growth.fit, search.target
    ):
        return growth
    return replace(growth, fit=fit, steps=[*growth.steps, step_of(fit)])


class _Refinement:
    """One attempt to improve `first`. `plain` has the weights that serve the absolute tolerance alone."""

    def __init__(
        self, first: RegularizedFit, search: Search, plain: Target, readings: Readings, rtol: float
    ) -> None:
        self._first = first
        self._search = search
        self._readings = readings
        self._rtol = rtol
        self._plain = plain
        errors = self._plain.sample_errors(first.model())
        is_met = errors.max() <= search.tol
        tol = search.tol if is_met else _ALLOWED_LOSS * errors.max()
        self._tolerances = Tolerances(self._plain, tol, readings, rtol)
        self._allowed_rms = np.inf if is_met else _ALLOWED_LOSS * first.rms
        gains = search.tol * readings.sensitivity / readings.allowed(rtol)
        self._is_counted = gains >= (0 if is_met else _WORTH_A_WEIGHT)
        self._is_counted &= readings.uncertainty < _TOO_NOISY
        self._may_grow = len(first.poles) < _AFFORDABLE_ORDER and (is_met or gains.max() >= _WORTH_POLES)
        self._is_noisy = NOISE_PEAKS * readings.uncertainty > rtol / 2

    def best_fit(self) -> RegularizedFit:
        first_miss = self._misses(self._first.model()).max()
        if first_miss <= 1:
            return self._first
        worst_of_all = self._readings.worst_error_of(self._first.model())
        least = self._plain.value_weights.min(axis=1)
        emphasis = np.ones(self._is_counted.shape)
        fit = self._grown(self._target(least, emphasis))
        # On noise, more poles always lower the error a little, so they must lower it by much.
        growth = (
            len(fit.poles) / len(self._first.poles) if self._is_noisy[self._is_counted].mean() > 0.5 else 1
        )
        best = self._first
        goal = max(_USEFUL * first_miss / max(growth, 1) ** 2, 1)
        for attempt in range(_REWEIGHTINGS if self._may_grow else 2):
            if attempt:
                fit = refined(fit.refitted(fit.poles, self._target(least, emphasis)), self._search.region, 2)
            model = fit.model()
            absolute = self._tolerances.absolute_ratios(model)
            misses = self._misses(model)
            rms = self._plain.rms_error(model)
            report("weighting small values", len(fit.poles), rms)
            is_harmless = absolute.max() <= 1 and rms <= self._allowed_rms
            is_harmless &= self._readings.worst_error_of(model) <= max(worst_of_all, self._rtol)
            if is_harmless and misses.max() <= goal:
                best = fit
                goal = misses.max()
            # If new residues gain nothing, the few steps of the poles that are left will not either.
            is_hopeless = not self._may_grow and misses.max() > _NO_GAIN * first_miss
            if (best is fit and goal <= 1) or is_hopeless or should_stop():
                break
            least = (
                least
                * (absolute / _AIM).clip(1, _LARGEST_REWEIGHTING)
                * (2 if rms > self._allowed_rms else 1)
            )
            emphasis = emphasis * (misses / max(_AIM, misses.max() / 2)).clip(1, _LARGEST_REWEIGHTING)
        return best

    def _misses(self, model: Model) -> RealArray:
        """Errors over their limits. Noise can carry one reading over its limit, but not most of its neighbours too."""
        ratios = self._tolerances.relative_ratios(model)
        return np.where(self._is_noisy, running_median(ratios, 5) / _BEYOND_NOISE, ratios) * self._is_counted

    def _target(self, least: RealArray, emphasis: RealArray) -> Target:
        data = self._first.data
        tol = self._search.tol
        return relative_target(
            data.samples, self._readings, tol, self._rtol, data.proportional, least, emphasis, self._may_grow
        )

    def _grown(self, target: Target) -> RegularizedFit:
        if not self._may_grow:
            return self._first.refitted(self._first.poles, target)

        def accepts(fit: RegularizedFit) -> bool:
            is_accurate = self._tolerances.absolute_ratios(fit.model()).max() <= 1
            return bool(is_accurate and self._misses(fit.model()).max() <= _HEADROOM)

        # The weights bring the noise of a reading that it limits to this level.
        noise = self._search.tol / NOISE_PEAKS if self._is_noisy[self._is_counted].mean() > 0.1 else 0.0
        cap = min(self._search.cap, _AFFORDABLE_ORDER)
        search = replace(
            self._search,
            target=target,
            cap=cap,
            lowest=len(self._first.poles),
            noise=noise,
            uneven_noise=0.0,
            accepts=accepts,
        )
        return search.grow(self._first.poles).fit
