"""A study: data sets, and grids of methods and axes. Flags, study files and keywords all become one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sweep._math.errors import InputError, suggest
from sweep._options.spelling import option
from sweep._request.axes import is_drawn
from sweep._request.methods import MethodReference, users_parameters
from sweep._request.request import (
    DEFAULT_METHOD,
    LATER_KEYS,
    STUDY_KEYS,
    Request,
    as_list,
    as_table,
    given_data,
    given_keys,
    is_study_file,
    method_references,
    read_request,
)
from sweep._request.sources import Source


@dataclass(frozen=True)
class Grid:
    methods: tuple[MethodReference, ...]
    axes: dict[str, object]  # its own, as written; they override the study's
    paired: tuple[tuple[str, ...], ...] = ()
    data: tuple[str, ...] = ()  # names; none means all
    left_out: tuple[MethodReference, ...] = ()  # named in the file, but not by --method


@dataclass(frozen=True)
class Study(Request):
    grids: tuple[Grid, ...]
    written: dict[str, object]  # as given, for the record

    @property
    def members(self) -> list[Source]:
        """The data sets that some grid uses."""
        if not all(grid.data for grid in self.grids):
            return list(self.sources)
        used = {name for grid in self.grids for name in grid.data}
        return [source for source in self.sources if source.name in used]

    @property
    def has_drawn_axes(self) -> bool:
        """In any grid that was written, even one that is left out."""
        tables = [self.written, *as_list(self.written.get("grid", []))]
        return any(is_drawn(given) for table in tables for given in table.values())


def make_study(data: object, given: Mapping[str, object]) -> Study:
    """`data` is a study file, or one or more data sets. What is `given` overrides the file."""
    given = given_keys(given)
    if not is_study_file(data):
        return _from_table({"data": given_data(data), **given}, {}, Path())
    from sweep._base.toml import read_toml  # slow to import

    path = Path(data)
    warnings: list[str] = []
    table = as_table(read_toml(path, warnings.append), "A study")
    try:
        study = _from_table(table, given, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(study, file=path, warnings=(*warnings, *study.warnings))


def _from_table(table: dict[str, object], overrides: dict[str, object], folder: Path) -> Study:
    merged = table | overrides
    grids = [
        _grid(as_table(entry, "Each [[grid]]"), table, overrides) for entry in as_list(merged.get("grid", {}))
    ]
    if "method" in overrides:
        grids = _choose_methods(grids, method_references(overrides["method"]))
    if not grids or not all(grid.methods for grid in grids):
        raise InputError(
            f"There is no method. Give {option('method')}, or `method` in a study; `sweep methods` lists them."
        )
    methods = tuple(dict.fromkeys(method for grid in grids for method in (*grid.methods, *grid.left_out)))
    for key in LATER_KEYS:
        if any(key in grid.axes for grid in grids) and key not in users_parameters(methods, folder):
            raise InputError(f"'{key}' cannot be set in a [[grid]]. Move it above the first table.")
    request = read_request(table, overrides, folder, methods)
    grids = [replace(grid, data=_data_names(grid.data, request.sources)) for grid in grids]
    return Study(**vars(request), grids=tuple(grids), written=merged)


def _data_names(written: tuple[str, ...], sources: tuple[Source, ...]) -> tuple[str, ...]:
    """The name of a folder's or a glob's entry stands for all of its data sets."""
    names = []
    for name in written:
        found = [source.name for source in sources if name in (source.name, source.entry_name)]
        if not found:
            known = [source.name for source in sources]
            raise InputError(f"A [[grid]] names the unknown data set '{name}'. {suggest(name, known)}")
        names += found
    return tuple(names)


def _grid(table: dict[str, object], study: Mapping[str, object], overrides: Mapping[str, object]) -> Grid:
    for key in table:
        if key in STUDY_KEYS and key not in ("method", "paired", "data"):
            raise InputError(
                f"'{key}' cannot be set in a [[grid]]. Move it above the first table, or to [[data]]."
            )
    data = tuple(map(str, as_list(table.get("data", []))))
    paired = as_list(overrides.get("paired", table.get("paired", study.get("paired", []))))
    groups = [paired] if paired and all(isinstance(name, str) for name in paired) else paired
    if not all(isinstance(group, list | tuple) and len(group) > 1 for group in groups):
        raise InputError('`paired` lists axes that advance together, such as paired = ["n1", "n2"].')
    return Grid(
        method_references(
            table.get("method", study.get("method", [] if "method" in overrides else DEFAULT_METHOD))
        ),
        {key: value for key, value in table.items() if key not in STUDY_KEYS and key not in overrides},
        tuple(tuple(str(name).replace("-", "_") for name in group) for group in groups),
        data,
    )


def _choose_methods(grids: list[Grid], chosen: tuple[MethodReference, ...]) -> list[Grid]:
    """A method that the file names keeps its own grids; a new one joins them all."""
    new = [method for method in chosen if not any(method in grid.methods for grid in grids)]
    narrowed = [
        replace(
            grid,
            methods=tuple(method for method in chosen if method in grid.methods or method in new),
            left_out=tuple(method for other in grids for method in other.methods if method not in chosen),
        )
        for grid in grids
    ]
    return [grid for grid in narrowed if grid.methods]
