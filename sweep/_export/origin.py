"""How a model was fitted, as far as that bears on the standard errors of its modes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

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
    def of(cls, row: Mapping[str, Any], region: Region) -> "Origin":
        """From a trial's columns, and the region that they name."""
        weight = str(row.get(WEIGHT.name))
        return cls(
            row.get("noise") or 0.0,
            row.get("noise_seed") or 0,
            weight if weight in WEIGHT.choices else cls.weight,  # a user's method may have other weights
            region,
            (row.get("passivity_cost") or 1) > _COSTLY,
        )
