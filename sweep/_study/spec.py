"""A study: data sets, and grids of methods and axes. Flags, study files and keywords all become one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from sweep._algorithms.errors import InputError, suggest
from sweep._algorithms.regions.region import Block, custom_block, ellipse_block
from sweep._data import Data
from sweep._location import store_path
from sweep._read_options import ReadOptions
from sweep._study.methods import MethodReference
from sweep._toml import read_toml

READ_KEYS = tuple(option.name for option in fields(ReadOptions))
RUN_KEYS = ("timeout", "history", "models")
STUDY_KEYS = ("data", "method", "out", "grid", "paired", "regions", *RUN_KEYS, *READ_KEYS)


@dataclass(frozen=True)
class Source:
    origin: Any  # a path, or arrays or an object given from Python
    options: ReadOptions
    label: str = ""

    @property
    def name(self) -> str:
        """The name in the store. It includes the selection, so one file can give several data sets."""
        chosen = [f"{key}={value}" for key, value in vars(self.options).items() if value is not None]
        base = self.origin.name if isinstance(self.origin, Path) else "data"
        name = self.label or (f"{base} [{' '.join(chosen)}]" if chosen else base)
        return name.encode(errors="replace").decode()

    def read(self) -> Data:
        from sweep._readers import data_from_object, read_data

        if isinstance(self.origin, Path):
            return replace(read_data(self.origin, self.options), name=self.name)
        return data_from_object(self.origin, self.options, self.name)


@dataclass(frozen=True)
class Grid:
    methods: tuple[MethodReference, ...]
    axes: dict[str, Any]  # its own, as written; they override the study's
    paired: tuple[tuple[str, ...], ...] = ()
    data: tuple[str, ...] = ()  # names; none means all
    left_out: tuple[MethodReference, ...] = ()  # named in the file, but not by --method


@dataclass(frozen=True)
class Study:
    sources: tuple[Source, ...]
    grids: tuple[Grid, ...]
    axes: dict[str, Any]
    regions: dict[str, Block] = field(default_factory=dict)
    out: Path | None = None
    run_options: dict[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    written: dict[str, Any] = field(default_factory=dict)  # as given, for the record
    file: Path | None = None  # the study file, if there is one
    warnings: tuple[str, ...] = ()  # from reading it

    @property
    def files(self) -> list[Path]:
        """What the study reads, which no output may replace."""
        origins = (self.file, *(source.origin for source in self.sources))
        return [origin for origin in origins if isinstance(origin, Path)]


def is_study_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml"


def make_study(data: Any, given: Mapping[str, Any]) -> Study:
    """`data` is a study file, or one or more data sets. What is `given` overrides the file."""
    given = {key: value for key, value in _table(given, "The options").items() if value is not None}
    if isinstance(data, list) and data and all(hasattr(part, "ndim") for part in data):
        data = tuple(data)  # the arrays of one data set
    if not is_study_file(data):
        return _from_table({"data": data, **given}, {}, Path())
    path = Path(data)
    warnings: list[str] = []
    table = _table(read_toml(path, warnings.append), "A study")
    try:
        return replace(_from_table(table, given, path.parent), file=path, warnings=tuple(warnings))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table of keys and values, not {value!r}.")
    aliases = {"methods": "method", "grids": "grid"}
    table = {aliases.get(key, key.replace("-", "_")): item for key, item in value.items()}
    if len(table) < len(value):
        raise InputError(f"{what} has one key under two spellings. Keep one of them.")
    return table


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _axes(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in STUDY_KEYS}


def _from_table(table: dict[str, Any], overrides: dict[str, Any], folder: Path) -> Study:
    merged = table | overrides
    if merged.get("data") is None or (isinstance(merged["data"], list) and not merged["data"]):
        raise InputError('There is no data. Add a line such as data = "filter.s2p".')
    sources = tuple(_source(entry, table, overrides, folder) for entry in _listed(merged["data"]))
    names = [source.name for source in sources]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two data sets are called '{twice[0]}'. Give each a `name` in its [[data]] table.")
    grids = [
        _grid(_table(entry, "Each [[grid]]"), table, overrides, names)
        for entry in _listed(merged.get("grid", {}))
    ]
    if "method" in overrides:
        grids = _choose_methods(grids, _methods(overrides["method"]))
    if not grids or not all(grid.methods for grid in grids):
        raise InputError(
            "There is no method. Give --method, or `method` in a study; `sweep methods` lists them."
        )
    if not isinstance(out := merged.get("out"), str | None):
        raise InputError('`out` must be a path in quotes, such as out = "study.zarr".')
    regions = merged.get("regions", {})
    _table(regions, "[regions]")
    return Study(
        sources,
        tuple(grids),
        _axes(merged),
        {name: _region(name, _table(entry, f"[regions.{name}]")) for name, entry in regions.items()},
        None if out is None else folder / store_path(out).expanduser(),
        {key: merged[key] for key in RUN_KEYS if key in merged},
        folder,
        merged,
    )


def _option_text(key: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        return (":" if key in ("band", "omega") else ",").join(map(str, value))
    return str(value)


def _source(entry: Any, study: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path) -> Source:
    # A mapping of arrays is itself the data: matrices by name.
    is_table = isinstance(entry, Mapping) and (
        "path" in entry or not any(hasattr(value, "shape") for value in entry.values())
    )
    table = _table(entry, "Each [[data]]") if is_table else {"path": entry}
    known = ("path", "name", *READ_KEYS)
    for key in table:
        if key not in known:
            raise InputError(f"Unknown key '{key}' in [[data]]. {suggest(key, known)}")
    origin = table.get("path")
    if isinstance(origin, str | os.PathLike):
        origin = folder / Path(origin).expanduser()
    elif origin is None or isinstance(origin, int | float):
        raise InputError('Each data set needs a path in quotes, such as path = "filter.s2p".')
    merged = {**study, **table, **overrides}
    options = ReadOptions(**{key: _option_text(key, merged[key]) for key in READ_KEYS if key in merged})
    return Source(origin, options, str(table.get("name", "")))


def _methods(value: Any) -> tuple[MethodReference, ...]:
    references: list[MethodReference] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        references += [item] if callable(item) else [name.strip() for name in str(item).split(",")]
    return tuple(dict.fromkeys(references))


def _grid(
    table: dict[str, Any], study: Mapping[str, Any], overrides: Mapping[str, Any], names: list[str]
) -> Grid:
    for key in table:
        if key in STUDY_KEYS and key not in ("method", "paired", "data"):
            raise InputError(
                f"'{key}' cannot be set in a [[grid]]. Move it above the first table, or to [[data]]."
            )
    data = tuple(map(str, _listed(table.get("data", []))))
    for name in data:
        if name not in names:
            raise InputError(f"A [[grid]] names the unknown data set '{name}'. {suggest(name, names)}")
    paired = _listed(overrides.get("paired", table.get("paired", study.get("paired", []))))
    groups = [paired] if paired and all(isinstance(name, str) for name in paired) else paired
    if not all(isinstance(group, list | tuple) and len(group) > 1 for group in groups):
        raise InputError('`paired` lists axes that advance together, such as paired = ["n1", "n2"].')
    return Grid(
        _methods(table.get("method", study.get("method", []))),
        {key: value for key, value in _axes(table).items() if key not in overrides},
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


def _region(name: str, table: dict[str, Any]) -> Block:
    try:
        if set(table) == {"L", "M"}:
            return custom_block(table["L"], table["M"])
        if set(table) == {"center", "half_width", "half_height"}:
            return ellipse_block(*(float(table[key]) for key in ("center", "half_width", "half_height")))
    except (TypeError, ValueError) as error:
        raise InputError(f"[regions.{name}]: {error}") from None
    raise InputError(
        f"[regions.{name}] needs either L and M, or an ellipse's center, half_width and half_height."
    )
