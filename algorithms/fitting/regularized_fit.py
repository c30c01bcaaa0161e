"""Fits that do not buy digits with gain where there are no samples.

Anchors follow the poles into every gap that the samples leave. They hold a guess from the nearest samples,
and zero outside the band. Their weight follows the error, so a fit lowers error² × (1 + price × deviation²): a wild
gain must pay with as many digits, and exact data are not biased.
"""

from functools import cached_property

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..memoization import memoized
from ..models.model import PoleResidueModel
from ..models.poles import PoleSet
from ..numerics.least_squares import ridge_whitener
from .guesses import Guess
from .linear_fit import LinearFit
from .target import Target

_PRICE = 0.02  # of one anchor at the data's peak, as a share of the squared error
_BEYOND_THE_BAND = np.array([1.05, 1.15, 1.4, 2, 4, 10, 1e3, 1e8])
_SEEN = 0.1
# A guess is as good as its doubt only where that is this small a share of it. Elsewhere a resonance may hide.
_RESOLVED = 0.01
# Above this order poles are not moved all at once, so a fit needs no orthonormal basis and costs a tenth.
MOST_MOVABLE = 300


def blind_spots(poles: PoleSet, omega: RealArray) -> tuple[RealArray, RealArray]:
    """Frequencies at which a model with these poles can peak unseen, and how unseen each is, from 0 to 1."""
    upper, low = poles.upper, omega[0]
    places = np.abs(
        np.concatenate([poles.real, upper.imag + upper.real, upper.imag, upper.imag - upper.real])
    )
    widths = np.abs(np.concatenate([poles.real, np.tile(upper.real, 3)]))
    after = np.searchsorted(omega, places).clip(1, len(omega) - 1)
    gaps = np.minimum(np.abs(places - omega[after - 1]), np.abs(places - omega[after]))
    blindness = (gaps**2 / (gaps**2 + widths**2 + 1e-300) - _SEEN) / (1 - _SEEN)
    span = omega[-1] - low
    below = omega[-1] - span * _BEYOND_THE_BAND
    fixed = np.concatenate([low + span * _BEYOND_THE_BAND, below[below > 0], [0.0] * bool(below[0] > 0)])
    return np.append(places[blindness > 0], fixed), np.append(blindness[blindness > 0], np.ones(len(fixed)))


@memoized
def _squared_peak(target: Target) -> float:
    return float(np.sum(np.abs(target.mixes) ** 2, axis=0).max())


class RegularizedFit(LinearFit):
    """`aim` is the target without the anchors, and `weight` that of a wholly unseen one."""

    def __init__(self, aim: Target, poles: PoleSet, weight: float) -> None:
        self.aim, self.weight = aim, weight
        omega, blindness = blind_spots(poles, aim.samples.omega[aim.data])
        self._guess, mixes, peak = Guess(omega, aim.samples.omega[aim.data]), aim.mixes.T, _squared_peak(aim)
        guesses, doubts = self._guess.of(mixes), self._guess.squared_doubt(mixes)
        sizes = np.sum(np.abs(guesses) ** 2, axis=1) + 1e-6 * peak
        leeway = doubts * (1 + doubts / (_RESOLVED**2 * sizes)) / peak
        # No guess counts for more than half a sample.
        leeway += (2 * weight / np.interp(omega, aim.samples.omega[aim.data], aim.weights[aim.data])) ** 2
        weights = weight * np.sqrt(blindness / np.where(self._guess.is_inside, leeway, 1))
        super().__init__(aim.with_mixed_anchors(omega, weights, guesses.T), poles)
        self.misfit = self.residual.view(complex)[:, : len(aim.weights)]
        penalty = self.residual[:, 2 * len(aim.weights) :]
        self.squared_error = float(np.sum(self.misfit.real**2 + self.misfit.imag**2))
        self._surcharge = 1 + _PRICE * float(np.sum((penalty / weight) ** 2)) / _squared_peak(aim)

    def _factorize(self) -> None:
        if len(self.poles) > MOST_MOVABLE:
            self.T = ridge_whitener(self.basis)
        else:
            super()._factorize()

    def coordinates(self, rows: RealArray) -> RealArray:
        return rows @ self.basis.T @ self.T.T if len(self.poles) > MOST_MOVABLE else super().coordinates(rows)

    @classmethod
    def at_error(cls, aim: Target, poles: PoleSet, rms: float) -> "RegularizedFit":
        """A fit that is expected to reach about this error."""
        squared_error = max(rms, 1e-17) ** 2 * aim.samples.values.size
        return cls(aim, poles, np.sqrt(_PRICE * squared_error / _squared_peak(aim)))

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.squared_error / self.aim.samples.values.size))

    @property
    def score(self) -> float:
        """What is lowered, in the units of `rms`. Unlike `cost` it can be compared between weights."""
        score = self.rms * np.sqrt(self._surcharge)
        return float(score) if np.isfinite(score) else np.inf

    def moved(self, poles: PoleSet) -> "RegularizedFit":
        return RegularizedFit(self.aim, poles, self.weight)

    def next(self, poles: PoleSet, aim: Target | None = None) -> "RegularizedFit":
        """A fit at other poles, or of other samples, with the weight that suits this one's error."""
        return RegularizedFit.at_error(aim or self.aim, poles, self.rms / np.sqrt(self._surcharge))

    def entries(self, values: ComplexArray | None = None) -> ComplexArray:
        values = self.aim.samples.values if values is None else values
        return np.concatenate([values, self._guess.of(values)])

    def model(self, values: ComplexArray | None = None) -> PoleResidueModel:
        return super().model(self.entries(values))

    @cached_property
    def largest_error(self) -> float:
        return self.aim.largest_error(self.model())

    def meets(self, tol: float) -> bool:
        return self.rms <= tol and self.largest_error <= tol
