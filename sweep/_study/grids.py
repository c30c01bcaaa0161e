"""A study's grids with their methods found and their axes parsed. No data is read yet."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sweep._math.contract import Method
from sweep._math.errors import InputError
from sweep._math.parameters import Parameter
from sweep._math.spelling import spelled
from sweep._options.flags import FLAGS, NOISE_AXES
from sweep._options.spelling import option, quoted
from sweep._request.added_axes import is_users_column
from sweep._request.axes import (
    DRAWN_FORMS,
    AxisValue,
    drawn_values,
    is_drawn,
    parse_axis,
    takes_numbers,
)
from sweep._request.choice import (
    Choice,
    parse_choice,
    require_effect,
    require_needs,
    require_size,
    require_users,
)
from sweep._request.methods import MethodReference, axes_of, find_methods, seed_of, without_axes
from sweep._request.request import DESIGN_KEYS
from sweep._study.draws import DRAW_SEED, DRAWS, draw_places, draw_shares
from sweep._study.spec import Grid, Study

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

    @property
    def choice(self) -> Choice:
        values: dict[str, Sequence[AxisValue]] = {
            name: [point[index] for point in factor.values]
            for factor in self.factors
            for index, name in enumerate(factor.names)
        }
        if self.seeds and (seed := seed_of(self.method)):
            values[seed] = self.seeds
        return Choice(self.method, values, self.warnings)


def expand_grids(study: Study, stored: "Manifest | None" = None) -> list[Product]:
    """`stored` describes the store that the study extends, whose names keep their meaning."""
    products: list[Product] = []
    offered: dict[str, Method] = {}
    found = _methods(study, stored)
    taken = {name for method in found.values() for name in axes_of(method)}
    design_keys = [key for key in DESIGN_KEYS if key not in taken]
    for grid in study.grids:
        methods = [found[reference] for reference in grid.methods]
        known = {found[reference].name: found[reference] for reference in (*grid.methods, *grid.left_out)}
        if PRECISION.name in grid.axes and PRECISION.name in design_keys:
            raise InputError("'precision' cannot be set in a [[grid]]. Move it above the first table.")
        require_users([name for name in grid.axes if name not in design_keys], known)
        offered |= known
        design = {key: given for key, given in (study.axes | grid.axes).items() if key in design_keys}
        whole = [_product(method, grid, study, design) for method in methods]
        products += whole if study.has_drawn_axes else [_thinned(product, design) for product in whole]
    require_users([name for name in study.axes if name not in design_keys], offered)
    choices = [product.choice for product in products]
    for choice in choices:
        require_needs(choice)
    require_size(sum(product.size for product in products))
    if not any(grid.left_out for grid in study.grids):
        require_effect(choices)
        _require_design_effect(products, study, design_keys)
    return products


def _require_design_effect(products: list[Product], study: Study, design_keys: list[str]) -> None:
    written = {*study.axes, *(name for grid in study.grids for name in grid.axes)}.intersection(design_keys)
    has_lists = any(len(factor.values) > 1 for product in products for factor in product.factors)
    is_thinned = DRAWS.name in written and has_lists and not study.has_drawn_axes
    if written & {DRAWS.name, DRAW_SEED.name} and not (is_thinned or any(each.drawn for each in products)):
        raise InputError(
            f"{option('draws')} and {option('draw_seed')} have no effect without a drawn axis, such as {DRAWN_FORMS}, "
            f"or a grid of listed values from which {option('draws')} takes some points."
        )
    if PRECISION.name in written and all(len(product.seeds or []) < 2 for product in products):
        seeds = " or ".join(spelled(flag.name, "0:199") for flag in FLAGS if flag.is_seed)
        raise InputError(
            f"{option('precision')} stops adding seeds early, and the study lists none. Add {seeds}."
        )


def _methods(study: Study, stored: "Manifest | None") -> dict[MethodReference, Method]:
    """Each without the added axes whose names a user's parameter has, in the study or in the store."""
    found = find_methods(study.methods, study.folder, stored)
    plugins = [method for method in found.values() if not method.is_built_in]
    own = {parameter.name for method in plugins for parameter in method.parameters}
    if stored:
        own |= {column.name for column in stored.columns if is_users_column(column)}
    return {reference: without_axes(method, own) for reference, method in found.items()}


def _product(method: Method, grid: Grid, study: Study, design: Mapping[str, object]) -> Product:
    written = study.axes | grid.axes
    axes = axes_of(method)
    drawn = _drawn_columns(written, axes, design)
    listed = {name: given for name, given in written.items() if name not in drawn}
    choice = parse_choice(method, listed, study.regions)
    values = dict(choice.values)
    _require_pairable(grid, written, drawn)
    together = [{name: values.pop(name) for name in group if name in values} for group in grid.paired]
    seed = seed_of(method)
    seeds = values.pop(seed, None) if seed else None
    alone = [{name: column} for name, column in values.items()]
    groups: list[Mapping[str, Sequence[AxisValue]]] = [drawn, *together, *alone]
    factors = [_factor(columns) for columns in groups if columns]
    # Early stages vary slowest, so that neighbouring trials share the most work.
    factors.sort(key=lambda factor: min((axes[name].stage, name) for name in factor.names))
    return Product(
        method,
        grid.data or tuple(source.name for source in study.sources),
        tuple(factors),
        seeds and _distinct(seeds),
        drawn=tuple(drawn),
        precision=_precision(design),
        warnings=choice.warnings,
    )


def _thinned(product: Product, design: Mapping[str, object]) -> Product:
    """With only as many points of its grid as `draws` asks for."""
    if DRAWS.name not in design:
        return product
    count, seed = _one_value(DRAWS, design), _one_value(DRAW_SEED, design)
    listed = [factor for factor in product.factors if len(factor.values) > 1]
    lengths = {min(factor.names): len(factor.values) for factor in listed}
    if math.prod(lengths.values()) <= count:
        return product
    names = tuple(name for factor in listed for name in factor.names)
    points = [
        tuple(value for factor, place in zip(listed, places, strict=True) for value in factor.values[place])
        for places in draw_places(lengths, count, seed)
    ]
    fixed = (factor for factor in product.factors if len(factor.values) == 1)
    # Listed levels of noise stay levels, which a report ranks apart.
    drawn = tuple(name for name in names if axes_of(product.method)[name] not in NOISE_AXES)
    return replace(product, factors=(*fixed, Factor(names, points)), drawn=drawn)


def _distinct(seeds: Sequence[Any]) -> Sequence[Any]:
    """Consecutive seeds become a range, which takes no memory. A user's method may have seeds of another type."""
    if type(seeds[0]) is int:
        consecutive = range(seeds[0], seeds[0] + len(seeds))
        if all(map(operator.eq, seeds, consecutive)):
            return consecutive
    return list(dict.fromkeys(seeds))


def _factor(columns: Mapping[str, Sequence[AxisValue]]) -> Factor:
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"Paired axes need equally many values, but {lengths}.")
    return Factor(tuple(columns), list(dict.fromkeys(zip(*columns.values(), strict=True))))


def _drawn_columns(
    written: Mapping[str, object], axes: dict[str, Parameter], design: Mapping[str, object]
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


def _one_value(key: Parameter, design: Mapping[str, object]) -> Any:
    given = design.get(key.name, key.default)
    try:
        [value] = parse_axis(key, given)
    except ValueError:  # InputError is one
        raise InputError(f"{option(key.name, quoted(given))} is not valid. {key.help}") from None
    return value


def _precision(design: Mapping[str, object]) -> float | None:
    return _one_value(PRECISION, design) if PRECISION.name in design else None


def _require_pairable(grid: Grid, written: Mapping[str, object], drawn: Mapping[str, object]) -> None:
    paired = [name for group in grid.paired for name in group]
    for name in paired:
        if name not in written or paired.count(name) > 1:
            raise InputError(f"`paired` names '{name}'. It must be an axis of the grid, and be paired once.")
        if name in drawn:
            raise InputError(f"`paired` names '{name}', which is drawn. Drawn axes advance together already.")
