"""A study's grids with their methods found and their axes parsed. No data is read yet."""

import math
from dataclasses import dataclass
from typing import Any

from sweep._algorithms.contract import Method
from sweep._algorithms.errors import InputError, suggest
from sweep._algorithms.parameters import FLAGS, REGION
from sweep._limits import MAX_TRIALS
from sweep._study.axes import AxisValue, parse_axis, spelled
from sweep._study.methods import axes_of, find_method
from sweep._study.spec import STUDY_KEYS, Grid, Study

# Slowest first, with all other axes at the gap: neighbouring trials then share the most work.
_OUTER = ("noise",)
INNER = ("tol", "order", "n2", *(axis.name for axis in REGION), "formulation", "solver", "sigma", "polish")
_CURES = {
    "freq_seed": "Add --strategy random, or remove it.",
    "candidates": "Add --strategy grid or --strategy random, or remove it.",
}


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


def seed_of(method: Method) -> str:
    return "freq_seed" if method.needs_system else "noise_seed"


def expand_grids(study: Study) -> list[Product]:
    products: list[Product] = []
    offered: dict[str, Method] = {}
    for grid in study.grids:
        methods = [find_method(reference, study.folder) for reference in grid.methods]
        known = {method.name: method for method in methods}
        known |= {m.name: m for m in (find_method(reference, study.folder) for reference in grid.left_out)}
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
    seed = {seed_of(product.method)} if product.seeds else set()
    return seed | {name for factor in product.factors for name in factor.names}


def _require_effect(products: list[Product]) -> None:
    """Refuse an axis that would only repeat a trial, since that would pass for a study of its effect."""
    given = {name for product in products for name in _given(product)}
    if "noise_seed" in given and "noise" not in given:
        raise InputError("--noise-seed has no effect without noise. Add --noise, or remove it.")
    for name in given & set(_CURES):
        if not any(_may_use(product, name) for product in products if name in _given(product)):
            raise InputError(f"{spelled(name)} has no effect with this strategy. {_CURES[name]}")


def _may_use(product: Product, name: str) -> bool:
    axes = axes_of(product.method)
    if (used_when := axes[name].used_when) is None:
        return True
    strategies: list[Any] = [
        values[factor.names.index("strategy")]
        for factor in product.factors
        if "strategy" in factor.names
        for values in factor.values
    ]
    return any(used_when({"strategy": each}) for each in strategies or [axes["strategy"].default])


def _product(method: Method, grid: Grid, study: Study, data: tuple[str, ...]) -> Product:
    written, axes = study.axes | grid.axes, axes_of(method)
    values = {name: parse_axis(axes[name], given) for name, given in written.items() if name in axes}
    for name in values.get("region", []):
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
    seeds = values.pop(seed_of(method), None)
    factors += [
        Factor((name,), [(value,) for value in dict.fromkeys(column)]) for name, column in values.items()
    ]
    factors.sort(key=lambda factor: min((_rank(name), name) for name in factor.names))
    return Product(method, data, tuple(factors), seeds and list(dict.fromkeys(seeds)))


def _rank(name: str) -> int:
    return -1 if name in _OUTER else 1 + INNER.index(name) if name in INNER else 0
