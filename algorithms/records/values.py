"""Values of a response from lines of spectra, and which of them are worth keeping.

With Y and U as matrices of channels by experiments and lines, a value is G = Y Uᴴ (U Uᴴ)⁻¹. The variance of its entry
i, j is that of output i's noise times entry j, j of (U Uᴴ)⁻¹. Each value comes from lines of its own, so the errors
are independent, as the fits and their standard errors assume.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import BoolArray, ComplexArray, RealArray
from ..errors import InputError
from .pilot import Pilot, hold_response

COHERENT = 5.0  # times σ: what noise does not reach
FEWEST_VALUES = 3
ROUNDING = 1e-12  # of the strongest line's amplitude or power, as each is computed
_DISTINCT = 1e-3  # of an input's power: the part that the other inputs do not explain
_USEFUL = 0.03  # σ over the peak. A noisier value adds little, and its noise would pass for the model's error


@dataclass(frozen=True, eq=False)
class Estimate:
    """`values` and `std` have the shape (frequencies, outputs, inputs)."""

    omega: RealArray
    values: ComplexArray
    std: RealArray
    noise: RealArray  # of each output, as an RMS over that of its signal
    pilot: Pilot | None = None
    gaps: RealArray = field(default_factory=lambda: np.empty(0))  # where the inputs are too weak or too alike
    periods: int = 0  # that were averaged; 0 if the record was not treated as periodic
    distortion: float = 0.0  # the RMS of what is not linear, over the output's; 0 if none was found
    has_feedback: bool = False
    is_from_rest: bool = False  # the system was taken to rest before the record

    def where(self, is_excited: BoolArray) -> "Estimate":
        """The excited values that are clear, or not far noisier than the rest."""
        size, std = np.abs(self.values[is_excited]), self.std[is_excited]
        kept = is_excited.copy()
        if len(std):
            peak = np.where(size > COHERENT / 1.5 * std, size, 0).max(axis=(0, 1))
            largest = std.max(axis=1)
            limit = np.clip(3 * np.quantile(largest, 0.25, axis=0), _USEFUL * peak, peak / 3)
            kept[is_excited] = ((largest < limit) | (size.max(axis=1) > COHERENT * largest)).all(axis=1)
        if kept.sum() < FEWEST_VALUES:
            raise InputError(
                "the outputs do not follow the inputs, or those excite too narrow a band. Check which signals are "
                "the inputs, or excite more strongly with noise, a chirp, a step or a hit."
            )
        return replace(
            self, omega=self.omega[kept], values=self.values[kept], std=self.std[kept], gaps=self.omega[~kept]
        )

    def behind_hold(self, pilot: Pilot) -> "Estimate":
        """From the response between samples to that of the continuous system. The pilot supplies the aliases."""
        hold = hold_response(self.omega)[:, None, None]
        values = pilot.behind_hold(self.omega) + (self.values - pilot.response(self.omega)) / hold
        return replace(self, values=values, std=self.std / np.abs(hold), pilot=pilot)


def inverse_of(gram: ComplexArray) -> tuple[ComplexArray, BoolArray]:
    """Of each U Uᴴ, and whether its inputs can be told apart."""
    power = gram.diagonal(0, 1, 2).real
    floor = 1e-15 * (power + ROUNDING * power.max())
    inverse = np.linalg.inv(gram + floor[:, :, None] * np.eye(gram.shape[1]))
    is_distinct = (np.abs(inverse.diagonal(0, 1, 2)) * power < 1 / _DISTINCT) & (
        power > ROUNDING * power.max()
    )
    return inverse, np.asarray(is_distinct.all(axis=1))


def std_of(variance: RealArray, inverse: ComplexArray) -> RealArray:
    return np.asarray(
        np.sqrt((variance[:, :, None] + ROUNDING**2) * np.abs(inverse.diagonal(0, 1, 2))[:, None])
    )
