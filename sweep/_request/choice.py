"""A method with the values that were given for its axes, and the mistakes that show without any data."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from sweep._base.limits import MAX_TRIALS
from sweep._math.contract import Method
from sweep._math.errors import InputError, suggest
from sweep._math.parameters import Parameter
from sweep._math.spelling import spelled
from sweep._options.flags import CUSTOM_REGION, FLAGS, FROM_DATA, NOISE, NOISE_MODEL, NOISE_SHAPE, REGION
from sweep._request.axes import (
    AxisValue,
    doubtful_ranges,
    parse_axis,
)
from sweep._request.methods import axes_of, find_method, noise_shape_axes, without_axes
from sweep._request.metrics import Metric
from sweep._request.request import DESIGN_KEYS, LATER_KEYS, STUDY_KEYS, Request
from sweep._request.sources import Source


class Choice(NamedTuple):
    method: Method
    values: Mapping[str, Sequence[AxisValue]]  # of the axes that were given
    warnings: tuple[str, ...] = ()


def single_choice(request: Request) -> Choice:
    """Of a request for one method, with one value on each axis."""
    [reference] = request.methods
    method = find_method(reference, request.folder)
    if not method.is_built_in:
        method = without_axes(method, {parameter.name for parameter in method.parameters})
    choice = parse_choice(method, request.axes, request.regions)
    require_users(request.axes, {method.name: method})
    require_needs(choice)
    trials = math.prod(len(set(values)) for values in choice.values.values())
    require_size(trials * len(request.sources))
    require_effect([choice])
    require_one_trial(trials)
    return choice


def parse_choice(method: Method, written: Mapping[str, object], regions: Collection[str]) -> Choice:
    """Axes that the method lacks are left out."""
    axes = axes_of(method)
    values = {name: parse_axis(axes[name], given) for name, given in written.items() if name in axes}
    _require_regions(values.get(CUSTOM_REGION.name, []), regions)
    warnings = (warning for name in values for warning in doubtful_ranges(axes[name], written[name]))
    return Choice(method, values, tuple(warnings))


def require_one_trial(count: int) -> None:
    if count > 1:
        raise InputError(
            f"A fit takes one method and one value per axis, and these make {count} trials. Use `run`."
        )


def require_size(total: int) -> None:
    if total > MAX_TRIALS:
        raise InputError(
            f"The axes multiply to {total:,} trials, and the limit is {MAX_TRIALS:,}. Shorten them."
        )


def require_users(names: Iterable[str], methods: dict[str, Method]) -> None:
    usable = {name for method in methods.values() for name in axes_of(method)}
    for name in names:
        if name in usable:
            continue
        if any(flag.name == name for flag in (*FLAGS, *REGION)):
            implied = f", which {spelled('dc_value')} implies," if name == "dc" else ""
            raise InputError(
                f"{spelled(name)}{implied} is not used by {' or '.join(methods)}. Remove it, or add a method that "
                "takes it; `sweep methods` lists their parameters."
            )
        raise InputError(
            f"'{name}' is not a key of a study or a parameter of {' or '.join(methods)}. "
            f"{suggest(name, usable | {*STUDY_KEYS, *LATER_KEYS, *DESIGN_KEYS})}"
        )


def require_needs(choice: Choice) -> None:
    for group in choice.method.needs:
        if choice.values.keys().isdisjoint(group):
            raise InputError(
                f"{choice.method.name} needs {' or '.join(map(spelled, group))}. Give it a value."
            )


def require_effect(choices: Sequence[Choice]) -> None:
    """Refuse an axis that would only repeat a trial, since that would pass for a study of its effect."""
    uses = [(choice, axes_of(choice.method)[name]) for choice in choices for name in sorted(choice.values)]
    given = {axis.name for _, axis in uses}
    effective = {axis.name for choice, axis in uses if _may_use(choice, axis)}
    for _, axis in uses:
        flag = spelled(axis.name)
        if axis.given_with and axis.given_with not in given:
            raise InputError(
                f"{flag} has no effect without {axis.given_with}. Add {spelled(axis.given_with)}, or remove it."
            )
        if axis in NOISE_SHAPE and axis.name not in effective:
            level = spelled(NOISE.name, 0.01)
            raise InputError(
                f"{flag} has no effect with this noise. Give a level such as {level}, or remove it."
            )
        if (condition := axis.only_when) and axis.name not in effective:
            cures = " or ".join(spelled(condition.parameter, value) for value in condition.values)
            raise InputError(
                f"{flag} has no effect with this {condition.parameter}. Add {cures}, or remove it."
            )
    for choice in choices:
        if FROM_DATA in choice.values.get(NOISE.name, ()) and NOISE_MODEL not in noise_shape_axes(
            choice.method
        ):
            raise InputError(
                f"{spelled(NOISE.name, FROM_DATA)} needs the axis {NOISE_MODEL.name}, and a method of yours has a "
                "parameter of that name. Rename it."
            )


def _require_regions(names: Iterable[AxisValue], regions: Collection[str]) -> None:
    for name in names:
        if name not in regions:
            define = f"Define [regions.{name}] in a study file."
            cure = suggest(str(name), regions) if regions else define
            raise InputError(f"Unknown region '{name}'. {cure}")


def _may_use(choice: Choice, axis: Parameter) -> bool:
    if axis in NOISE_SHAPE:
        ignoring = (
            (0, FROM_DATA) if axis == NOISE_MODEL and FROM_DATA not in choice.values[axis.name] else (0,)
        )
        return any(level not in ignoring for level in choice.values.get(NOISE.name, ()))
    if (condition := axis.only_when) is None:
        return True
    default = axes_of(choice.method)[condition.parameter].default
    return any(value in condition.values for value in choice.values.get(condition.parameter, [default]))


def require_distinct_names(
    parameters: Iterable[str],
    sources: Iterable[Source],
    metrics: Iterable[Metric],
    stored: Iterable[tuple[str, str]] = (),
) -> None:
    """Parameters, labels and metrics are all columns, so no name can be two of them. `stored` are a store's own."""
    meanings = [(name, "parameter") for name in parameters]
    meanings += [(name, "label") for source in sources for name in source.labels]
    meanings += [(metric.name, "metric") for metric in metrics]
    first: dict[str, str] = {}
    for name, meaning in (*meanings, *stored):
        if first.setdefault(name, meaning) != meaning and {meaning, first[name]} & {"label", "metric"}:
            raise InputError(f"'{name}' would be both a {first[name]} and a {meaning}. Rename one of them.")
