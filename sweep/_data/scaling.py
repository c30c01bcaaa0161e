"""From a data set in its own units to the scaled problem that a method solves, and back."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sweep._data.data_set import Data
from sweep._math.models.model import Model
from sweep._math.models.samples import Samples
from sweep._math.parameters import WEIGHT
from sweep._options.flags import NOISE, NOISE_SEED

if TYPE_CHECKING:
    from sweep._math.contract import Problem, Values


def scaled_samples(data: Data) -> Samples:
    """In the papers' scale: the band ends at 2π and the peak is 1."""
    std = None if data.std is None else data.std / data.peak
    return Samples(data.omega / data.frequency_scale, np.ascontiguousarray(data.response / data.peak), std)


def scaled_problem(data: Data) -> "Problem":
    from sweep._math.contract import Problem  # slow to import, and a report does without it

    system = data.system and data.system.rescaled(1 / data.frequency_scale, 1 / data.peak)
    return Problem(scaled_samples(data), system, network=data.network, frequency=data.frequency_scale)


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

    def with_noise(self, values: "Values") -> "Problem":
        """The problem with the noise that these values of the axes ask for."""
        if not values.get(NOISE.name):
            return self.truth
        is_told = values.get(WEIGHT.name) == "noise"
        samples = with_added_noise(self.truth.samples, values[NOISE.name], values[NOISE_SEED.name], is_told)
        # The system would give the clean response away.
        return replace(self.truth, samples=samples, system=None)

    def scaled(self, model: Model) -> Model:
        return model.rescaled(1 / self.frequency, 1 / self.peak)

    def in_own_units(self, model: Model) -> Model:
        return model.rescaled(self.frequency, self.peak).of_network(self.data.parameter, self.data.z0)


@lru_cache(maxsize=4)
def with_added_noise(clean: Samples, level: float, seed: int, is_told: bool = False) -> Samples:
    """The result carries its σ if the data do, or if the fit `is_told` the added noise."""
    draw = np.random.default_rng(seed).standard_normal((*clean.values.shape, 2)).view(complex)[..., 0]
    own = np.zeros(clean.values.shape) if is_told and clean.std is None else clean.std
    std = None if own is None else np.hypot(own, level)
    return Samples(clean.omega, clean.values + level / math.sqrt(2) * draw, std)
