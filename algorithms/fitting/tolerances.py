"""The limits on a model's errors."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ComplexArray, RealArray
from ..models.model import Model
from .readings import Readings
from .target import Target

_ROOM = 1.3  # for what a further constraint costs


@dataclass(frozen=True, eq=False)
class Tolerances:
    """`tol` limits the weighted errors of `target`, and `rtol` the relative errors of the `readings`, if any."""

    target: Target
    tol: float
    readings: Readings | None = None
    rtol: float = np.inf
    leeway: float = 1.0  # a factor on every relative limit

    def absolute_ratios(self, response: ComplexArray) -> RealArray:
        """The largest error of each sample, over its limit."""
        return self.target.errors(response).max(axis=1) / self.tol

    def relative_ratios(self, response: ComplexArray) -> RealArray:
        """The error of each sample (rows) and reading (columns), over its limit."""
        if self.readings is None:
            return np.zeros((len(response), 1))
        return np.nan_to_num(self.readings.errors(response) / self.readings.allowed(self.rtol)) / self.leeway

    def ratios(self, model: Model) -> RealArray:
        """The larger of the two at each sample. The model meets the tolerances if none is above 1."""
        response = model(self.target.samples.s)
        return np.maximum(self.absolute_ratios(response), self.relative_ratios(response).max(axis=1))

    def within_reach_of(self, model: Model) -> "Tolerances":
        """With a relative tolerance that this model meets with some room, if it misses the one that was asked for."""
        miss = float(self.relative_ratios(model(self.target.samples.s)).max())
        return replace(self, leeway=self.leeway * _ROOM * miss) if miss > 1 else self

    def are_met_by(self, model: Model) -> bool:
        return bool(self.ratios(model).max() <= 1)
