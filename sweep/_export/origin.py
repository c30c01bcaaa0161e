"""How a model was fitted, as far as that bears on the standard errors of its modes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sweep._base.rows import Row, number_in
from sweep._data.added_noise import NO_NOISE, AddedNoise
from sweep._math.parameters import WEIGHT
from sweep._math.regions.region import Region
from sweep._store.schema import users_noise_columns

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader

_COSTLY = 1.01  # a `passivity_cost` from which enforcement has changed the fit


@dataclass(frozen=True)
class Origin:
    added: AddedNoise = NO_NOISE
    weight: str = "uniform"
    region: Region = field(default_factory=Region)
    is_made_passive: bool = False

    @classmethod
    def of(cls, row: Row, region: Region, added: AddedNoise) -> "Origin":
        """From a trial's columns, and the region that they name."""
        weight = str(row.get(WEIGHT.name))
        return cls(
            added,
            weight if weight in WEIGHT.choices else cls.weight,  # a user's method may have other weights
            region,
            number_in(row, "passivity_cost") > _COSTLY,
        )

    @classmethod
    def stored(cls, row: Row, reader: "StoreReader") -> "Origin":
        return cls.of(
            row, reader.region(row), AddedNoise.of(row, users_noise_columns(reader.manifest.columns))
        )
