"""From a data set in its own units to the scaled problem that a method solves, and back."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sweep._data.added_noise import AddedNoise, with_added_noise
from sweep._data.data_set import Data
from sweep._math.models.model import Model
from sweep._math.models.samples import Samples
from sweep._math.models.system import Unscaled

if TYPE_CHECKING:
    from sweep._math.contract import Problem


def scaled_samples(data: Data) -> Samples:
    """In the papers' scale: the band ends at 2π and the peak is 1."""
    std = None if data.std is None else data.std / data.peak
    return Samples(data.omega / data.frequency_scale, np.ascontiguousarray(data.response / data.peak), std)


def scaled_problem(data: Data) -> "Problem":
    from sweep._math.contract import Problem  # slow to import, and a report does without it

    system = data.system and data.system.rescaled(1 / data.frequency_scale, 1 / data.peak)
    return Problem(
        scaled_samples(data),
        system,
        network=data.network,
        frequency=data.frequency_scale,
        unscaled=Unscaled(data.system, data.frequency_scale, data.peak) if data.system else None,
        interpolation=data.interpolation,
        validation=data.validation and data.validation.rescaled(1 / data.frequency_scale, 1 / data.peak),
    )


@dataclass(frozen=True, eq=False)
class ScaledData:
    """A data set as a problem, with the two factors that take its models back to the data's units."""

    data: Data
    truth: "Problem"  # without noise
    frequency: float
    peak: float

    @classmethod
    def of(cls, data: Data) -> "ScaledData":
        return cls(data, scaled_problem(data), data.frequency_scale, data.peak)

    def with_noise(self, added: AddedNoise) -> "Problem":
        if not added.noise:
            return self.truth
        samples, errors = with_added_noise(self.truth.samples, added)
        # The system would give the clean response away.
        return replace(self.truth, samples=samples, system=None, added=errors)

    def scaled(self, model: Model) -> Model:
        return model.rescaled(1 / self.frequency, 1 / self.peak)

    def in_own_units(self, model: Model) -> Model:
        data = self.data
        return model.rescaled(self.frequency, self.peak).of_network(data.parameter, data.z0, data.hold)
