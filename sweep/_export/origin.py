"""How a model was fitted, as far as that bears on its confidence band and the standard errors of its modes."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sweep._base.rows import Row, number_in, text_in
from sweep._data.added_noise import NO_NOISE, AddedNoise, with_added_noise
from sweep._data.data_set import Data
from sweep._data.scaling import scaled_samples
from sweep._math.methods.registry import METHODS, built_in_method
from sweep._math.models.samples import Samples
from sweep._math.parameters import WEIGHT
from sweep._math.regions.region import Region
from sweep._store.schema import users_noise_columns

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader
    from sweep._trial.single import SingleFit

_COSTLY = 1.01  # a `passivity_cost` from which enforcement has changed the fit


@dataclass(frozen=True)
class Origin:
    added: AddedNoise = NO_NOISE
    weight: str = "uniform"
    region: Region = field(default_factory=Region)
    is_made_passive: bool = False
    interpolates: bool = False
    dc_uncertainty: float = math.nan

    def samples_of(self, data: Data) -> Samples:
        """Those that the trial fitted, with its noise, in the scaled plane."""
        samples = scaled_samples(data)
        return with_added_noise(samples, self.added)[0] if self.added.noise else samples

    @classmethod
    def _of(cls, row: Row, region: Region, added: AddedNoise) -> "Origin":
        """From a trial's columns, and the region that they name."""
        weight = str(row.get(WEIGHT.name))
        return cls(
            added,
            weight if weight in WEIGHT.choices else cls.weight,  # a user's method may have other weights
            region,
            number_in(row, "passivity_cost") > _COSTLY,
            row.get("method") in METHODS and not built_in_method(text_in(row, "method")).takes_finishing,
            number_in(row, "dc_uncertainty"),
        )

    @classmethod
    def fitted(cls, fit: "SingleFit") -> "Origin":
        return cls._of(fit.row, fit.region, fit.added)

    @classmethod
    def stored(cls, row: Row, reader: "StoreReader") -> "Origin":
        return cls._of(
            row, reader.region(row), AddedNoise.of(row, users_noise_columns(reader.manifest.columns))
        )
