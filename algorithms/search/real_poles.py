"""Fits whose poles are all real and stable, so that the response is a sum of relaxations.

Poles are added one at a time, each where it lowers the error most, and all are then refined by variable projection.
The impedance or admittance of a one-port is fitted by nonnegative least squares in the form

    H(s) = c₀ + Σ (cₖ aₖ + dₖ s) / (s + aₖ) + s P,   with every coefficient ≥ 0.

That is Foster's circuit of RC and RL sections, and so it is passive. Other data have residues of any sign.

With those, real poles would imitate a resonance by crowding together, with huge residues that cancel. No simulator
keeps the digits for that, so such poles are held apart.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, RealArray
from ..fitting.exact_dc import with_heavy_dc_weight
from ..fitting.pole_descent import polish_poles
from ..fitting.regularized_fit import RegularizedFit
from ..fitting.target import Target
from ..memoization import import_untimed
from ..models.model import Model, PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.crowding import held_apart
from ..numerics.least_squares import as_real
from ..numerics.nonnegative import nonnegative_solution
from ..regions.geometry import pull_inside
from ..regions.region import Region
from .structure import Structure

# How far outside the band a pole may go. There it is a capacitor or an inductor alone, to about this many digits.
_BELOW_THE_BAND = 1e-9
_ABOVE_THE_BAND = 1e5
_CANDIDATES_PER_DECADE = 2
_STEPS = 40
_ROUNDING = 1e-12


def _as_poles(rates: RealArray) -> PoleSet:
    return PoleSet(np.sort(-rates), np.empty(0, complex))


def _band(target: Target) -> RealArray:
    omega = target.samples.omega
    return omega[omega > 0][[0, -1]]


class SignedFit(RegularizedFit):
    """Residues of any sign, at poles that a descent cannot crowd together. `limits` are those of the rates."""

    def __init__(self, fit: RegularizedFit, poles: PoleSet, limits: RealArray) -> None:
        self._limits = limits
        super().__init__(fit.data, PoleSet(-held_apart(-poles.real, limits), poles.upper), fit.weight)

    def moved(self, poles: PoleSet) -> "SignedFit":
        return SignedFit(self, poles, self._limits)


class PositiveFit:
    """The nonnegative coefficients of the form above at the `rates` aₖ, for a target of one entry."""

    def __init__(self, data: Target, rates: RealArray) -> None:
        self.data = data
        self.rates = rates
        s = data.samples.s
        self._low_pass: Array = rates[:, None] / (s + rates[:, None])
        self._high_pass: Array = s / (s + rates[:, None])
        functions = np.vstack([self._low_pass, self._high_pass, np.ones_like(s), *([s] * data.proportional)])
        self._basis = as_real(functions * data.weights)
        values = as_real(data.samples.columns.T * data.weights)[0]
        self._coefficients = nonnegative_solution(self._basis.T, values)
        self.residual = self._coefficients @ self._basis - values
        self.rms = float(np.linalg.norm(self.residual) / np.sqrt(len(s)))
        self.score = self.rms
        self.poles = _as_poles(rates)
        self.size = len(rates)
        self.unknowns = 2 * len(rates) + 1
        self.data_residual = self.residual.view(complex)[None]

    @property
    def strengths(self) -> RealArray:
        """cₖ − dₖ. What the two have in common is a constant."""
        order = len(self.rates)
        return self._coefficients[:order] - self._coefficients[order : 2 * order]

    def jacobian(self) -> RealArray:
        """Of the residual with respect to ln aₖ, with shape (2 samples, poles) (Kaufman, BIT 15, 1975)."""
        slopes = as_real(self._low_pass * self._high_pass * self.strengths[:, None] * self.data.weights)
        active = self._basis[self._coefficients > 0]
        Q = np.linalg.qr(active.T)[0]
        return slopes.T - Q @ (Q.T @ slopes.T)

    def model(self) -> PoleResidueModel:
        order = len(self.rates)
        constant = self._coefficients[order : 2 * order + 1].sum()
        proportional = self._coefficients[-1] if self.data.proportional else None
        return PoleResidueModel(-self.rates, self.strengths * self.rates, constant, proportional)  # type: ignore[arg-type]


RealFit = PositiveFit | RegularizedFit


def has_positive_sections(model: Model) -> bool:
    """Whether the model is of the form above, to rounding."""
    fractions = model.partial_fractions()
    if (
        model.D.shape != (1, 1)
        or fractions is None
        or model.poles.imag.any()
        or (model.poles.real >= 0).any()
    ):
        return False
    strengths = (fractions[1].ravel() / -fractions[0]).real
    resistance = model.D.real.item() + strengths[strengths < 0].sum()
    slope = 0.0 if model.proportional is None else model.proportional.real.item()
    return bool(slope >= 0 and resistance >= -_ROUNDING * np.abs(strengths[strengths < 0]).sum() - _ROUNDING)


@dataclass(eq=False)
class RealPoles(Structure[RealFit]):
    """Fits with at most `most_poles` real poles in `region`. `is_positive` asks for the form above."""

    region: Region
    most_poles: int
    is_positive: bool
    keeps_dc: bool = False
    patience: float = 3  # a zero between two poles may need both before it helps

    def start(self, target: Target) -> RealFit:
        empty = self.near(self._held(target), np.empty(0))
        return self.larger([empty]) or empty

    def larger(self, fits: list[RealFit]) -> RealFit | None:
        fit = fits[-1]
        if len(fit.poles) >= min(self.most_poles, len(fit.data.weights) - 1) or fit.rms < _ROUNDING:
            return None
        rates = -fit.poles.real
        trials = [self._at(fit, np.append(rates, rate)) for rate in self._candidates(fit.data, rates)]
        trials.sort(key=lambda trial: trial.score)
        # A positive fit may have dropped the pole that was added last, and must not try the same again.
        repeats = sum(each.size == fit.size for each in fits) - 1
        return self.near(fit.data, -trials[repeats % len(trials)].poles.real)

    def smallest(self, fit: RealFit, accepts: Callable[[RealFit], bool]) -> RealFit:
        while fit.size > 1:
            trials = (self._at(fit, np.delete(-fit.poles.real, index)) for index in range(fit.size))
            smaller = self.near(fit.data, -min(trials, key=lambda trial: trial.score).poles.real)
            if not accepts(smaller):
                break
            fit = smaller
        return fit

    def refitted(self, fit: RealFit, target: Target, moves_poles: bool = True) -> RealFit:
        return self.near(self._held(target), -fit.poles.real)

    def near(self, target: Target, rates: RealArray) -> RealFit:
        """The best fit near these poles, which are −`rates`. A positive one drops those that it does not use."""
        limits = self._limits(target)
        rates = rates.clip(*limits)
        if not self.is_positive:
            fit = RegularizedFit.at_error(target, _as_poles(held_apart(rates, limits)), _ROUNDING)
            for _ in range(2):  # the regularization weight follows the error
                start = SignedFit(fit.refitted(fit.poles), fit.poles, limits)
                fit = polish_poles(start, self.region, _STEPS // 2, stall=1e-3)
            return fit
        positive = self._descended(target, rates) if len(rates) else PositiveFit(target, rates)
        is_used = positive.strengths != 0
        return positive if is_used.all() else PositiveFit(target, positive.rates[is_used])

    def _held(self, target: Target) -> Target:
        return with_heavy_dc_weight(target) if self.keeps_dc else target

    def _at(self, fit: RealFit, rates: RealArray) -> RealFit:
        if self.is_positive:
            return PositiveFit(fit.data, rates)
        apart = held_apart(rates, self._limits(fit.data))
        return RegularizedFit.at_error(fit.data, _as_poles(apart), fit.rms)

    def _descended(self, target: Target, rates: RealArray) -> PositiveFit:
        latest = PositiveFit(target, rates)
        size = float(np.linalg.norm(latest.residual)) or 1.0

        def at(logarithms: RealArray) -> PositiveFit:
            nonlocal latest
            if not np.array_equal(np.exp(logarithms), latest.rates):
                latest = PositiveFit(target, np.exp(logarithms))
            return latest

        solution = import_untimed("scipy.optimize").least_squares(
            lambda logarithms: at(logarithms).residual / size,
            np.log(rates),
            lambda logarithms: at(logarithms).jacobian() / size,
            bounds=np.log(self._limits(target)),
            ftol=1e-6,
            xtol=1e-13,
            gtol=1e-15,
            max_nfev=_STEPS,
        )
        return at(solution.x)

    def _limits(self, target: Target) -> RealArray:
        """The least and the largest −p that are allowed."""
        wanted = _band(target) * [_BELOW_THE_BAND, _ABOVE_THE_BAND]
        if self.region.alpha > wanted[0]:
            wanted = np.maximum(wanted, self.region.alpha * np.array([1 + 1e-6, _ABOVE_THE_BAND]))
        return np.sort(-pull_inside(self.region, _as_poles(wanted)).real)

    def _candidates(self, target: Target, rates: RealArray) -> RealArray:
        """Places across the band and a decade beyond it, and one that stands for an integrator."""
        limits = self._limits(target)
        low, high = (_band(target) * [0.1, 10]).clip(*limits)
        count = 2 + int(_CANDIDATES_PER_DECADE * np.log10(high / low))
        grid = np.append(np.geomspace(low, high, count), max(1e-3 * low, limits[0]))
        is_free = np.abs(np.log(grid[:, None] / rates)).min(axis=1, initial=np.inf) > 1e-3
        return grid[is_free] if is_free.any() else np.sqrt(grid[:1] * grid[1:2])
