"""The limits on a model's errors."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import RealArray
from ..models.model import Model
from .readings import Readings
from .target import Target

_ROOM = 1.3  # for what a further constraint costs


@dataclass(frozen=True)
class Tolerances:
    """`tol` limits the weighted errors of `target`, and `rtol` the relative errors of the `readings`, if any."""

    target: Target
    tol: float
    readings: Readings | None = None
    rtol: float = np.inf
    leeway: float = 1.0  # a factor on every relative limit
    # Whether readings that noise or a negative resistance leaves open are held within that uncertainty.
    counts_open_readings: bool = True

    def absolute_ratios(self, model: Model) -> RealArray:
        """The largest error of each sample, over its limit."""
        return self.target.sample_errors(model) / self.tol

    def relative_ratios(self, model: Model) -> RealArray:
        """The error of each sample (rows) and reading (columns), over its limit."""
        if self.readings is None:
            return np.zeros((len(self.target.weights), 1))
        ratios = (
            np.nan_to_num(self.readings.errors_of(model) / self.readings.allowed(self.rtol)) / self.leeway
        )
        return ratios if self.counts_open_readings else ratios * self.readings.is_determined

    def ratios(self, model: Model) -> RealArray:
        """The larger of the two at each sample. The model meets the tolerances if none is above 1."""
        return np.maximum(self.absolute_ratios(model), self.relative_ratios(model).max(axis=1))

    def within_reach_of(self, model: Model) -> "Tolerances":
        """For a step after the fit: the limits of `err_rel`, widened so that this model meets them with some room."""
        judged = replace(self, counts_open_readings=False)
        miss = float(judged.relative_ratios(model).max())
        return replace(judged, leeway=self.leeway * _ROOM * miss) if miss > 1 else judged

    def are_met_by(self, model: Model) -> bool:
        return bool(self.ratios(model).max() <= 1)
