"""A study: data sets, and grids of methods and axes. Flags, study files and keywords all become one."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep._base.location import store_path
from sweep._math.errors import InputError, suggest
from sweep._math.regions.region import Block, custom_block, ellipse_block
from sweep._options.reading import LATER_OPTIONS, ArrayOption, ReadOptions
from sweep._options.spelling import option
from sweep._request.methods import MethodReference, users_parameters
from sweep._request.metrics import Metric, find_metrics
from sweep._request.sources import Entry, Source, make_sources

READ_KEYS = tuple(option.name for option in fields(ReadOptions))
DEFAULT_METHOD = "auto"
RUN_KEYS = ("timeout", "history", "models")
STUDY_KEYS = (
    *("data", "method", "out", "grid", "paired", "regions", *RUN_KEYS),
    *(key for key in READ_KEYS if key not in LATER_OPTIONS),
)
QUESTION_KEYS = ("require", "compare")  # what reports of the store ask, unless their flags say otherwise
# A parameter of a user's method may have one of these names, and then keeps it.
LATER_KEYS = ("label", "metric", *QUESTION_KEYS, *LATER_OPTIONS)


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
    metrics: tuple[Metric, ...] = ()
    question: dict[str, list[str]] = field(default_factory=dict)

    @property
    def members(self) -> list[Source]:
        """The data sets that some grid uses."""
        if not all(grid.data for grid in self.grids):
            return list(self.sources)
        used = {name for grid in self.grids for name in grid.data}
        return [source for source in self.sources if source.name in used]

    @property
    def is_family(self) -> bool:
        """Whether it names several data sets, or a folder, a glob or sweeps, however many those hold."""
        return len(members := self.members) > 1 or members[0].is_found

    def only(self, source: Source) -> "Study":
        """The study of one of its data sets."""
        grids = [replace(grid, data=()) for grid in self.grids if not grid.data or source.name in grid.data]
        return replace(self, sources=(source,), grids=tuple(grids), written={}, warnings=())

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
    if isinstance(data, Iterator):  # as `Path.glob` gives, in no fixed order
        data = list(data)
        data = sorted(data) if all(isinstance(each, Path) for each in data) else data
    if isinstance(data, list) and data and all(hasattr(part, "ndim") for part in data):
        data = tuple(data)  # the arrays of one data set
    if not is_study_file(data):
        return _from_table({"data": data, **given}, {}, Path())
    from sweep._base.toml import read_toml  # slow to import

    path = Path(data)
    warnings: list[str] = []
    table = _table(read_toml(path, warnings.append), "A study")
    try:
        study = _from_table(table, given, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(study, file=path, warnings=(*warnings, *study.warnings))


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
    grids = [
        _grid(_table(entry, "Each [[grid]]"), table, overrides) for entry in _listed(merged.get("grid", {}))
    ]
    if "method" in overrides:
        grids = _choose_methods(grids, _methods(overrides["method"]))
    if not grids or not all(grid.methods for grid in grids):
        raise InputError(
            f"There is no method. Give {option('method')}, or `method` in a study; `sweep methods` lists them."
        )
    later = _later_keys(merged, grids, folder)
    warnings: list[str] = []
    shared, given = (
        {key: value for key, value in each.items() if key in STUDY_KEYS or key in later}
        for each in (table, overrides)
    )
    entries = [_entry(entry, shared, given, later.get("label", [])) for entry in _listed(merged["data"])]
    sources = make_sources(entries, folder, warnings.append)
    grids = [replace(grid, data=_data_names(grid.data, sources)) for grid in grids]
    if not isinstance(out := merged.get("out"), str | None):
        raise InputError('`out` must be a path in quotes, such as out = "study.zarr".')
    regions = merged.get("regions", {})
    _table(regions, "[regions]")
    return Study(
        sources,
        tuple(grids),
        {key: value for key, value in _axes(merged).items() if key not in later},
        {name: _region(name, _table(entry, f"[regions.{name}]")) for name, entry in regions.items()},
        None if out is None else folder / store_path(out).expanduser(),
        {key: merged[key] for key in RUN_KEYS if key in merged},
        folder,
        merged,
        warnings=tuple(warnings),
        metrics=find_metrics(later.get("metric", []), folder),
        question={key: _texts(key, later[key]) for key in QUESTION_KEYS if key in later},
    )


def _later_keys(table: Mapping[str, Any], grids: list[Grid], folder: Path) -> dict[str, Any]:
    in_grids = [key for key in LATER_KEYS if any(key in grid.axes for grid in grids)]
    given = {key: table[key] for key in LATER_KEYS if key in table}
    if not (given or in_grids):
        return {}
    taken = users_parameters((method for grid in grids for method in (*grid.methods, *grid.left_out)), folder)
    for key in in_grids:
        if key not in taken:
            raise InputError(f"'{key}' cannot be set in a [[grid]]. Move it above the first table.")
    return {key: value for key, value in given.items() if key not in taken}


def _texts(key: str, value: Any) -> list[str]:
    texts = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) and re.search("[<>=]", text) for text in texts):
        example = '["method=vf", "method=dvf"]' if key == "compare" else '["err_max<=1e-2", "passive=true"]'
        raise InputError(f"`{key}` lists conditions in quotes, such as {key} = {example}.")
    if key == "compare" and len(texts) not in (0, 2):
        raise InputError('`compare` lists two settings, such as compare = ["method=vf", "method=dvf"].')
    return texts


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


def _option_text(key: str, value: Any) -> str:
    if key == "std" and (isinstance(value, list | tuple) or np.ndim(value)):
        return _array_option(value)
    if isinstance(value, list | tuple):
        return (":" if key in ("band", "omega") else ",").join(map(str, value))
    return str(value)


def _array_option(value: Any) -> ArrayOption:
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(
            "The rows of `std` differ in length. Give an array of the shape of the values."
        ) from None
    if np.ma.isMaskedArray(value):
        array = np.where(value.mask, np.nan, array)
    option = ArrayOption("array:" + hashlib.blake2b(array.tobytes(), digest_size=4).hexdigest())
    option.array = array
    return option


def _entry(entry: Any, study: Mapping[str, Any], overrides: Mapping[str, Any], labels: Any) -> Entry:
    is_table = isinstance(entry, Mapping) and ("path" in entry or not _holds_data(entry))
    table = _table(entry, "Each [[data]]") if is_table else {"path": entry}
    known = ("path", "name", "label", *READ_KEYS)
    for key in table:
        if key not in known:
            raise InputError(f"Unknown key '{key}' in [[data]]. {suggest(key, known)}")
    origin = table.get("path")
    if isinstance(origin, str | os.PathLike):
        origin = Path(origin).expanduser()
    elif origin is None or isinstance(origin, int | float):
        raise InputError('Each data set needs a path in quotes, such as path = "filter.s2p".')
    merged = {**study, **table, **overrides}
    options = ReadOptions(**{key: _option_text(key, merged[key]) for key in READ_KEYS if key in merged})
    return Entry(
        origin, options, str(table.get("name", "")), _labels(labels) + _labels(table.get("label", []))
    )


def _holds_data(entry: Mapping[str, Any]) -> bool:
    """Whether it is matrices by name, or the coefficients of a transfer function."""
    has_coefficients = bool(entry.keys() & {"num", "den", "zeros", "poles", "gain"})
    return has_coefficients or any(hasattr(value, "shape") for value in entry.values())


def _labels(value: Any) -> list[str | Mapping[str, Any]]:
    labels = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(label, str | Mapping) for label in labels):
        raise InputError('`label` is a pattern such as "lpf_{temp}C.s2p", or a table such as {temp = 85}.')
    return labels


def _methods(value: Any) -> tuple[MethodReference, ...]:
    references: list[MethodReference] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        references += [item] if callable(item) else [name.strip() for name in str(item).split(",")]
    return tuple(dict.fromkeys(references))


def _grid(table: dict[str, Any], study: Mapping[str, Any], overrides: Mapping[str, Any]) -> Grid:
    for key in table:
        if key in STUDY_KEYS and key not in ("method", "paired", "data"):
            raise InputError(
                f"'{key}' cannot be set in a [[grid]]. Move it above the first table, or to [[data]]."
            )
    data = tuple(map(str, _listed(table.get("data", []))))
    paired = _listed(overrides.get("paired", table.get("paired", study.get("paired", []))))
    groups = [paired] if paired and all(isinstance(name, str) for name in paired) else paired
    if not all(isinstance(group, list | tuple) and len(group) > 1 for group in groups):
        raise InputError('`paired` lists axes that advance together, such as paired = ["n1", "n2"].')
    return Grid(
        _methods(table.get("method", study.get("method", [] if "method" in overrides else DEFAULT_METHOD))),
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
