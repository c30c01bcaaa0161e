"""How a model was fitted, as far as that bears on the standard errors of its modes."""

from dataclasses import dataclass, field

from sweep._base.rows import Row, number_in
from sweep._math.parameters import WEIGHT
from sweep._math.regions.region import Region

_COSTLY = 1.01  # a `passivity_cost` from which enforcement has changed the fit


@dataclass(frozen=True)
class Origin:
    noise: float = 0.0  # that the study added
    noise_seed: int = 0
    weight: str = "uniform"
    region: Region = field(default_factory=Region)
    is_made_passive: bool = False

    @classmethod
    def of(cls, row: Row, region: Region) -> "Origin":
        """From a trial's columns, and the region that they name."""
        weight = str(row.get(WEIGHT.name))
        return cls(
            float(row.get("noise") or 0),
            int(row.get("noise_seed") or 0),
            weight if weight in WEIGHT.choices else cls.weight,  # a user's method may have other weights
            region,
            number_in(row, "passivity_cost") > _COSTLY,
        )
