"""From the values that were given to a setting, which has one for every axis of its method."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from sweep._base.rows import Setting
from sweep._math.contract import Method
from sweep._math.errors import InputError
from sweep._math.parameters import Value
from sweep._math.regions.region import Block, Region, interior_point
from sweep._math.spelling import spelled
from sweep._options.flags import FROM_DATA, NOISE, NOISE_MODEL, REGION
from sweep._options.regions import region_from_values
from sweep._request.axes import AxisValue, Physical
from sweep._request.methods import axes_of, noise_shape_axes


def settings_of(
    method: Method,
    points: Iterable[Iterable[tuple[str, AxisValue]]],
    frequency_scale: float,
    regions: Mapping[str, Block],
) -> Iterator[Setting]:
    """One for each point, which is pairs of an axis and its value. An axis that is unset or unused gets None."""
    axes = axes_of(method)
    defaults: dict[str, Value | None] = {name: axis.default for name, axis in axes.items()}
    conditions = {name: axis.only_when for name, axis in axes.items() if axis.only_when}
    plain_noise = {axis.name: axis.default for axis in noise_shape_axes(method)}
    for point in points:
        values = dict(defaults)
        for name, value in point:
            values[name] = value.scaled(frequency_scale) if isinstance(value, Physical) else value
        for name, condition in conditions.items():
            if values[condition.parameter] not in condition.values:
                values[name] = None
        if values.get(NOISE.name) == FROM_DATA:
            values |= {NOISE.name: 1.0, NOISE_MODEL.name: FROM_DATA}
        elif not values.get(NOISE.name):
            values |= plain_noise
        if method.takes_region:
            _require_nonempty(region_from_values(values, regions), values)
        yield values


@lru_cache(maxsize=1024)
def _is_empty(region: Region) -> bool:
    return interior_point(region) is None


def _require_nonempty(region: Region, values: Setting) -> None:
    if _is_empty(region):
        parts = [spelled(axis.name, values[axis.name]) for axis in REGION if values[axis.name] is not None]
        raise InputError(
            f"The region {', '.join(parts)} is empty: no pole can lie in it. Widen it. "
            "(Bare numbers are in the scaled plane, where the band ends at 2π.)"
        )
