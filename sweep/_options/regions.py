"""From the values of a trial's axes to its region."""

from collections.abc import Mapping

from sweep._base.rows import Setting, number_in, text_in
from sweep._math.regions.region import Block, Region, named_region
from sweep._options.flags import BOUNDS, CUSTOM_REGION


def region_from_values(values: Setting, custom: Mapping[str, Block]) -> Region:
    """`custom` holds the named (L, M) regions."""
    bounds = {axis.name: number_in(values, axis.name) for axis in BOUNDS if values.get(axis.name) is not None}
    name = text_in(values, CUSTOM_REGION.name)
    return named_region(**bounds, custom=custom[name] if name else None)
