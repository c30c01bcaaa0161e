"""A study's grids with their methods found and their axes parsed. No data is read yet."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sweep._base.limits import MAX_TRIALS
from sweep._math.contract import Method
from sweep._math.errors import InputError, suggest
from sweep._math.parameters import Parameter
from sweep._math.spelling import spelled
from sweep._options.flags import CUSTOM_REGION, FLAGS, REGION
from sweep._options.spelling import option, quoted
from sweep._request.added_axes import is_users_column
from sweep._request.axes import (
    DRAWN_FORMS,
    AxisValue,
    doubtful_ranges,
    drawn_values,
    is_drawn,
    parse_axis,
    takes_numbers,
)
from sweep._request.methods import axes_of, find_methods, seed_of, without_axes
from sweep._study.draws import DRAW_SEED, DRAWS, draw_shares
from sweep._study.spec import LATER_KEYS, STUDY_KEYS, Grid, Study

if TYPE_CHECKING:
    from sweep._store.manifest import Manifest

PRECISION = Parameter(
    "precision",
    float,
    "Give one number between 0 and 1, such as 0.05 for ±5%.",
    minimum=0,
    maximum=1,
    exclusive=True,
)
# These say how the axes are sampled, unless a user's method has a parameter of the same name.
_DESIGN_KEYS = (DRAWS.name, DRAW_SEED.name, PRECISION.name)


@dataclass(frozen=True)
class Factor:
    """One axis, or several that advance together."""

    names: tuple[str, ...]
    values: list[tuple[AxisValue, ...]]


@dataclass(frozen=True)
class Product:
    """The trials of one method in one grid."""

    method: Method
    data: tuple[str, ...]
    factors: tuple[Factor, ...]
    seeds: Sequence[Any] | None  # kept apart, so that a million seeds cost no million settings
    drawn: tuple[str, ...] = ()  # the axes whose values are drawn
    precision: float | None = None  # the same for the whole study
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        sizes = [len(factor.values) for factor in self.factors]
        return len(self.data) * math.prod(sizes) * len(self.seeds or [0])


def expand_grids(study: Study, stored: "Manifest | None" = None) -> list[Product]:
    """`stored` describes the store that the study extends, whose names keep their meaning."""
    products: list[Product] = []
    offered: dict[str, Method] = {}
    references = [reference for grid in study.grids for reference in (*grid.methods, *grid.left_out)]
    found = find_methods(references, study.folder, stored)
    plugins = [method for method in found.values() if not method.is_built_in]
    own = {parameter.name for method in plugins for parameter in method.parameters}
    if stored:
        own |= {column.name for column in stored.columns if is_users_column(column)}
    found = {reference: without_axes(method, own) for reference, method in found.items()}
    taken = {name for method in found.values() for name in axes_of(method)}
    design_keys = [key for key in _DESIGN_KEYS if key not in taken]
    for grid in study.grids:
        methods = [found[reference] for reference in grid.methods]
        known = {found[reference].name: found[reference] for reference in (*grid.methods, *grid.left_out)}
        if PRECISION.name in grid.axes and PRECISION.name in design_keys:
            raise InputError("'precision' cannot be set in a [[grid]]. Move it above the first table.")
        _require_users([name for name in grid.axes if name not in design_keys], known)
        offered |= known
        design = {key: given for key, given in (study.axes | grid.axes).items() if key in design_keys}
        products += [_product(method, grid, study, design) for method in methods]
    _require_users([name for name in study.axes if name not in design_keys], offered)
    for product in products:
        _require_needs(product)
    if (total := sum(product.size for product in products)) > MAX_TRIALS:
        raise InputError(
            f"The axes multiply to {total:,} trials, and the limit is {MAX_TRIALS:,}. Shorten them."
        )
    if not any(grid.left_out for grid in study.grids):
        _require_effect(products)
        _require_design_effect(products, study, design_keys)
    return products


def _require_users(names: list[str], methods: dict[str, Method]) -> None:
    usable = {name for method in methods.values() for name in axes_of(method)}
    for name in names:
        if name in usable:
            continue
        if any(flag.name == name for flag in (*FLAGS, *REGION)):
            raise InputError(
                f"{spelled(name)} is not used by {' or '.join(methods)}. Remove it, or add a method that takes it; "
                "`sweep methods` lists their parameters."
            )
        raise InputError(
            f"'{name}' is not a key of a study or a parameter of {' or '.join(methods)}. "
            f"{suggest(name, usable | {*STUDY_KEYS, *LATER_KEYS, *_DESIGN_KEYS})}"
        )


def _require_needs(product: Product) -> None:
    given = _given(product)
    for group in product.method.needs:
        if given.isdisjoint(group):
            raise InputError(
                f"{product.method.name} needs {' or '.join(map(spelled, group))}. Give it a value."
            )


def _given(product: Product) -> set[str]:
    names = {name for factor in product.factors for name in factor.names}
    seed = seed_of(product.method)
    return names | {seed} if seed and product.seeds else names


def _require_effect(products: list[Product]) -> None:
    """Refuse an axis that would only repeat a trial, since that would pass for a study of its effect."""
    uses = [
        (product, axes_of(product.method)[name]) for product in products for name in sorted(_given(product))
    ]
    given = {axis.name for _, axis in uses}
    effective = {axis.name for product, axis in uses if _may_use(product, axis)}
    for _, axis in uses:
        flag = spelled(axis.name)
        if axis.given_with and axis.given_with not in given:
            raise InputError(
                f"{flag} has no effect without {axis.given_with}. Add {spelled(axis.given_with)}, or remove it."
            )
        if (condition := axis.only_when) and axis.name not in effective:
            cures = " or ".join(spelled(condition.parameter, value) for value in condition.values)
            raise InputError(
                f"{flag} has no effect with this {condition.parameter}. Add {cures}, or remove it."
            )


def _require_design_effect(products: list[Product], study: Study, design_keys: list[str]) -> None:
    written = {*study.axes, *(name for grid in study.grids for name in grid.axes)}.intersection(design_keys)
    if written & {DRAWS.name, DRAW_SEED.name} and not any(product.drawn for product in products):
        raise InputError(
            f"{option('draws')} and {option('draw_seed')} have no effect without a drawn axis, such as {DRAWN_FORMS}."
        )
    if PRECISION.name in written and all(len(product.seeds or []) < 2 for product in products):
        seeds = " or ".join(spelled(flag.name, "0:199") for flag in FLAGS if flag.is_seed)
        raise InputError(
            f"{option('precision')} stops adding seeds early, and the study lists none. Add {seeds}."
        )


def _may_use(product: Product, axis: Parameter) -> bool:
    if (condition := axis.only_when) is None:
        return True
    for factor in product.factors:
        if condition.parameter in factor.names:
            index = factor.names.index(condition.parameter)
            return any(values[index] in condition.values for values in factor.values)
    return axes_of(product.method)[condition.parameter].default in condition.values


def _product(method: Method, grid: Grid, study: Study, design: dict[str, Any]) -> Product:
    written = study.axes | grid.axes
    axes = axes_of(method)
    drawn = _drawn_columns(written, axes, design)
    listed = [name for name in written if name in axes and name not in drawn]
    values = {name: parse_axis(axes[name], written[name]) for name in listed}
    warnings = [warning for name in listed for warning in doubtful_ranges(axes[name], written[name])]
    _require_regions(values.get(CUSTOM_REGION.name, []), study)
    _require_pairable(grid, written, drawn)
    together = [{name: values.pop(name) for name in group if name in values} for group in grid.paired]
    seed = seed_of(method)
    seeds = values.pop(seed, None) if seed else None
    alone = [{name: column} for name, column in values.items()]
    factors = [_factor(columns) for columns in (drawn, *together, *alone) if columns]
    # Early stages vary slowest, so that neighbouring trials share the most work.
    factors.sort(key=lambda factor: min((axes[name].stage, name) for name in factor.names))
    return Product(
        method,
        grid.data or tuple(source.name for source in study.sources),
        tuple(factors),
        seeds and _distinct(seeds),
        drawn=tuple(drawn),
        precision=_precision(design),
        warnings=tuple(warnings),
    )


def _distinct(seeds: list[Any]) -> Sequence[Any]:
    """Consecutive seeds become a range, which takes no memory. A user's method may have seeds of another type."""
    if type(seeds[0]) is int:
        consecutive = range(seeds[0], seeds[0] + len(seeds))
        if all(map(operator.eq, seeds, consecutive)):
            return consecutive
    return list(dict.fromkeys(seeds))


def _factor(columns: dict[str, list[AxisValue]]) -> Factor:
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"Paired axes need equally many values, but {lengths}.")
    return Factor(tuple(columns), list(dict.fromkeys(zip(*columns.values(), strict=True))))


def _drawn_columns(
    written: dict[str, Any], axes: dict[str, Parameter], design: dict[str, Any]
) -> dict[str, list[AxisValue]]:
    # All of the grid's drawn axes span the sequence, so that its methods meet the same points.
    names = [name for name, given in written.items() if is_drawn(given)]
    own = [name for name in names if name in axes and takes_numbers(axes[name])]
    if not own:
        return {}
    if DRAWS.name not in design:
        raise InputError(
            f"{spelled(own[0])} is drawn. Say how many points to draw, as in {option('draws', 64)}."
        )
    shares = draw_shares(names, _one_value(DRAWS, design), _one_value(DRAW_SEED, design))
    return {name: drawn_values(axes[name], written[name], shares[name]) for name in own}


def _one_value(key: Parameter, design: dict[str, Any]) -> Any:
    given = design.get(key.name, key.default)
    try:
        [value] = parse_axis(key, given)
    except ValueError:  # InputError is one
        raise InputError(f"{option(key.name, quoted(given))} is not valid. {key.help}") from None
    return value


def _precision(design: dict[str, Any]) -> float | None:
    return _one_value(PRECISION, design) if PRECISION.name in design else None


def _require_regions(names: list[AxisValue], study: Study) -> None:
    for name in names:
        if name not in study.regions:
            define = f"Define [regions.{name}] in a study file."
            cure = suggest(str(name), study.regions) if study.regions else define
            raise InputError(f"Unknown region '{name}'. {cure}")


def _require_pairable(grid: Grid, written: dict[str, Any], drawn: dict[str, Any]) -> None:
    paired = [name for group in grid.paired for name in group]
    for name in paired:
        if name not in written or paired.count(name) > 1:
            raise InputError(f"`paired` names '{name}'. It must be an axis of the grid, and be paired once.")
        if name in drawn:
            raise InputError(f"`paired` names '{name}', which is drawn. Drawn axes advance together already.")
