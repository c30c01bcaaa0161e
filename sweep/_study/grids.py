"""A study's grids with their methods found and their axes parsed. No data is read yet."""

import math
from dataclasses import dataclass
from typing import Any

from sweep._algorithms.contract import Method
from sweep._algorithms.errors import InputError, suggest
from sweep._algorithms.parameters import Parameter
from sweep._flags import CUSTOM_REGION, FLAGS, REGION, spelled
from sweep._limits import MAX_TRIALS
from sweep._study.axes import AxisValue, parse_axis
from sweep._study.methods import axes_of, find_methods, seed_of
from sweep._study.spec import STUDY_KEYS, Grid, Study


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
    seeds: list[Any] | None  # kept apart, so that a million seeds cost no million settings

    @property
    def size(self) -> int:
        sizes = [len(factor.values) for factor in self.factors]
        return len(self.data) * math.prod(sizes) * len(self.seeds or [0])


def expand_grids(study: Study) -> list[Product]:
    products: list[Product] = []
    offered: dict[str, Method] = {}
    references = [reference for grid in study.grids for reference in (*grid.methods, *grid.left_out)]
    found = find_methods(references, study.folder)
    for grid in study.grids:
        methods = [found[reference] for reference in grid.methods]
        known = {found[reference].name: found[reference] for reference in (*grid.methods, *grid.left_out)}
        _require_users(grid.axes, known)
        offered |= known
        data = grid.data or tuple(source.name for source in study.sources)
        products += [_product(method, grid, study, data) for method in methods]
    _require_users(study.axes, offered)
    for product in products:
        _require_needs(product)
    if (total := sum(product.size for product in products)) > MAX_TRIALS:
        raise InputError(
            f"The axes multiply to {total:,} trials, and the limit is {MAX_TRIALS:,}. Shorten them."
        )
    if not any(grid.left_out for grid in study.grids):
        _require_effect(products)
    return products


def _require_users(axes: dict[str, Any], methods: dict[str, Method]) -> None:
    usable = {name for method in methods.values() for name in axes_of(method)}
    for name in axes:
        if name in usable:
            continue
        if any(flag.name == name for flag in (*FLAGS, *REGION)):
            raise InputError(
                f"{spelled(name)} is not used by {' or '.join(methods)}. Remove it, or add a method that takes it; "
                "`sweep methods` lists their parameters."
            )
        raise InputError(
            f"'{name}' is not a key of a study or a parameter of {' or '.join(methods)}. "
            f"{suggest(name, usable | set(STUDY_KEYS))}"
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


def _may_use(product: Product, axis: Parameter) -> bool:
    if (condition := axis.only_when) is None:
        return True
    for factor in product.factors:
        if condition.parameter in factor.names:
            index = factor.names.index(condition.parameter)
            return any(values[index] in condition.values for values in factor.values)
    return axes_of(product.method)[condition.parameter].default in condition.values


def _product(method: Method, grid: Grid, study: Study, data: tuple[str, ...]) -> Product:
    written, axes = study.axes | grid.axes, axes_of(method)
    values = {name: parse_axis(axes[name], given) for name, given in written.items() if name in axes}
    for name in values.get(CUSTOM_REGION.name, []):
        if name not in study.regions:
            cure = (
                suggest(str(name), study.regions)
                if study.regions
                else f"Define [regions.{name}] in a study file."
            )
            raise InputError(f"Unknown region '{name}'. {cure}")
    factors = []
    for group in grid.paired:
        for name in group:
            if name not in written or sum(other.count(name) for other in grid.paired) > 1:
                raise InputError(
                    f"`paired` names '{name}'. It must be an axis of the grid, and be paired once."
                )
        columns = {name: values.pop(name) for name in group if name in values}
        if len({len(column) for column in columns.values()}) > 1:
            lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
            raise InputError(f"Paired axes need equally many values, but {lengths}.")
        if columns:
            factors.append(Factor(tuple(columns), list(dict.fromkeys(zip(*columns.values(), strict=True)))))
    seed = seed_of(method)
    seeds = values.pop(seed, None) if seed else None
    factors += [
        Factor((name,), [(value,) for value in dict.fromkeys(column)]) for name, column in values.items()
    ]
    # Early stages vary slowest, so that neighbouring trials share the most work.
    factors.sort(key=lambda factor: min((axes[name].stage, name) for name in factor.names))
    return Product(method, data, tuple(factors), seeds and list(dict.fromkeys(seeds)))
