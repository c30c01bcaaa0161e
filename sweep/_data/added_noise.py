"""The noise that a study adds to the samples. Stored trials depend on these draws, so they never change."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sweep._math.arrays import RealArray
from sweep._math.errors import InputError
from sweep._math.models.samples import AddedErrors, Samples
from sweep._math.parameters import WEIGHT
from sweep._options.flags import FROM_DATA, NOISE, NOISE_AXES, NOISE_MODEL, NOISE_SEED, OUTLIER_SIZE
from sweep._options.spelling import option


class AddedNoise(NamedTuple):
    """The values of a trial's axes of noise."""

    noise: float = 0.0
    noise_floor: float = 0.0
    outliers: float = 0.0
    noise_model: str = "white"
    noise_seed: int = 0
    is_told: bool = False  # whether the fit asks for σ, to weigh by it

    @classmethod
    def of(cls, values: Mapping[str, Any], users_names: Collection[str] = ()) -> "AddedNoise":
        """`users_names` are the parameters of a user's method, which keep their own meaning."""
        if not values.get(NOISE.name):
            return NO_NOISE
        names = (axis.name for axis in (*NOISE_AXES, NOISE_SEED) if axis.name not in users_names)
        given = {name: values[name] for name in names if values.get(name)}
        return cls(**given, is_told=values.get(WEIGHT.name) == "noise")

    def severity(self) -> tuple[float, float, float, bool, str]:
        """For sorting: the lowest level first, and of equal ones the plainest."""
        return (
            self.noise,
            self.noise_floor,
            self.outliers,
            self.noise_model != NOISE_MODEL.default,
            self.noise_model,
        )

    def std(self, clean: Samples) -> RealArray:
        """The RMS of the complex error of each value that is no outlier."""
        if self.noise_model == FROM_DATA:
            shape = _own_std(clean)
        else:
            shape = np.abs(clean.values) if self.noise_model == "relative" else np.ones(clean.values.shape)
        return np.hypot(self.noise * shape, self.noise_floor)


NO_NOISE = AddedNoise()


def _own_std(samples: Samples) -> RealArray:
    from sweep._math.fitting.noise import noise_of  # slow to import

    noise = noise_of(samples)
    if noise.is_rounding:
        raise InputError(
            f"{option('noise', FROM_DATA)} draws from the data's own σ, but none is given and the samples show no "
            f"noise. Give {option('std')}, or a level such as {option('noise', 0.001)}."
        )
    if samples.std is not None and samples.std.any():
        return samples.std
    return np.broadcast_to(noise.level, samples.columns.shape).reshape(samples.values.shape)


@lru_cache(maxsize=4)
def with_added_noise(clean: Samples, added: AddedNoise) -> tuple[Samples, AddedErrors]:
    """All levels and kinds of noise scale the one draw of a seed, and more outliers keep the places of fewer."""
    generator = np.random.default_rng(added.noise_seed)
    draw = generator.standard_normal((*clean.values.shape, 2)).view(complex)[..., 0]
    if added.outliers:
        is_outlier = generator.random(draw.shape) < added.outliers
        draw = np.where(is_outlier, OUTLIER_SIZE * math.sqrt(2) * draw / np.abs(draw), draw)
    std = added.std(clean)
    known = std if added.is_told else None if clean.std is None else np.hypot(clean.std, std)
    power = np.vdot(std, std) / std.size * (1 + added.outliers * (OUTLIER_SIZE**2 - 1))
    noisy = Samples(clean.omega, clean.values + std / math.sqrt(2) * draw, known)
    return noisy, AddedErrors(std, math.sqrt(power))
