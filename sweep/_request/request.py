"""What a fit and a study have in common, read from flags, keywords or the keys of a study file."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypedDict, TypeGuard, cast

import numpy as np

from sweep._base.location import Location, store_path
from sweep._data.time_record import TimeRecord
from sweep._math.errors import InputError, suggest
from sweep._math.regions.region import Block, custom_block, ellipse_block
from sweep._options.reading import LATER_OPTIONS, ArrayOption, ReadOptions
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
# How a study samples its axes. A user's method may keep these too.
DESIGN_KEYS = ("draws", "draw_seed", "precision")


class RunKeys(TypedDict, total=False):
    """The options of a run that a study file may set. They are checked where they are used."""

    timeout: float
    history: bool
    models: bool


@dataclass(frozen=True, kw_only=True)
class Request:
    """No data is read yet, and no axis is parsed."""

    sources: tuple[Source, ...]
    methods: tuple[MethodReference, ...]
    axes: dict[str, object]  # as written
    regions: dict[str, Block]
    out: Location | None
    run_options: RunKeys
    folder: Path
    metrics: tuple[Metric, ...]
    question: dict[str, list[str]]
    warnings: tuple[str, ...]  # from reading it
    file: Path | None = None  # the study file, if there is one

    @property
    def members(self) -> list[Source]:
        """The data sets to fit."""
        return list(self.sources)

    @property
    def is_family(self) -> bool:
        """Whether it names several data sets, or a folder, a glob or sweeps, however many those hold."""
        return len(members := self.members) > 1 or members[0].is_found

    @property
    def files(self) -> list[Path]:
        """What it reads, which no output may replace."""
        origins = (self.file, *(origin for source in self.sources for origin in source.origins))
        return [origin for origin in origins if isinstance(origin, Path)]


def read_request(
    table: dict[str, object], overrides: dict[str, object], folder: Path, methods: tuple[MethodReference, ...]
) -> Request:
    """Paths are relative to `folder`. The options of a [[data]] table beat those of `table`, but not `overrides`."""
    merged = table | overrides
    if merged.get("data") is None or (isinstance(merged["data"], list) and not merged["data"]):
        raise InputError('There is no data. Add a line such as data = "filter.s2p".')
    later = _later_keys(merged, methods, folder)
    warnings: list[str] = []
    shared, given = (
        {key: value for key, value in each.items() if key in STUDY_KEYS or key in later}
        for each in (table, overrides)
    )
    entries = [_entry(entry, shared, given, later.get("label", [])) for entry in as_list(merged["data"])]
    sources = make_sources(entries, folder, warnings.append)
    if any(entry.options.dc_value is not None for entry in entries):
        merged.setdefault("dc", "exact")
    return Request(
        sources=sources,
        methods=methods,
        axes={key: value for key, value in merged.items() if key not in STUDY_KEYS and key not in later},
        regions=_regions(merged.get("regions", {})),
        out=_out(merged.get("out"), folder),
        run_options=cast(RunKeys, {key: merged[key] for key in RUN_KEYS if key in merged}),
        folder=folder,
        metrics=find_metrics(later.get("metric", []), folder),
        question={key: _texts(key, later[key]) for key in QUESTION_KEYS if key in later},
        warnings=tuple(warnings),
    )


def is_study_file(data: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml"


def given_keys(options: Mapping[str, object]) -> dict[str, object]:
    """Flags or keywords as the keys of a study file. None means that one was not given."""
    return {key: value for key, value in as_table(options, "The options").items() if value is not None}


def given_data(data: object) -> object:
    """One data set, or a list of them."""
    if isinstance(data, Iterator):  # as `Path.glob` gives, in no fixed order
        data = list(data)
        data = sorted(data) if all(isinstance(each, Path) for each in data) else data
    if isinstance(data, list) and data and all(hasattr(part, "ndim") for part in data):
        return tuple(data)  # the arrays of one data set
    return data


def _later_keys(
    table: Mapping[str, object], methods: Sequence[MethodReference], folder: Path
) -> dict[str, object]:
    given = {key: table[key] for key in LATER_KEYS if key in table}
    taken = users_parameters(methods, folder) if given else set()
    return {key: value for key, value in given.items() if key not in taken}


def _out(written: object, folder: Path) -> Location | None:
    if not isinstance(written, str | None):
        raise InputError('`out` must be a path in quotes, such as out = "study.zarr".')
    out = None if written is None else store_path(written)
    return folder / out.expanduser() if isinstance(out, Path) else out


def _regions(written: Any) -> dict[str, Block]:
    as_table(written, "[regions]")
    return {name: _region(name, as_table(entry, f"[regions.{name}]")) for name, entry in written.items()}


def as_table(value: object, what: str) -> dict[str, object]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table of keys and values, not {value!r}.")
    aliases = {"methods": "method", "grids": "grid"}
    table = {aliases.get(key, key.replace("-", "_")): item for key, item in value.items()}
    if len(table) < len(value):
        raise InputError(f"{what} has one key under two spellings. Keep one of them.")
    return table


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def method_references(value: object) -> tuple[MethodReference, ...]:
    references: list[MethodReference] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        references += [item] if callable(item) else [name.strip() for name in str(item).split(",")]
    return tuple(dict.fromkeys(references))


def _texts(key: str, value: Any) -> list[str]:
    texts = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(text, str) and re.search("[<>=]", text) for text in texts):
        example = '["method=vf", "method=dvf"]' if key == "compare" else '["err_max<=1e-2", "passive=true"]'
        raise InputError(f"`{key}` lists conditions in quotes, such as {key} = {example}.")
    if key == "compare" and len(texts) not in (0, 2):
        raise InputError('`compare` lists two settings, such as compare = ["method=vf", "method=dvf"].')
    return texts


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


def _entry(
    entry: object, study: Mapping[str, object], overrides: Mapping[str, object], labels: object
) -> Entry:
    is_table = isinstance(entry, Mapping) and ("path" in entry or not _holds_data(entry))
    table = as_table(entry, "Each [[data]]") if is_table else {"path": entry}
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


def _holds_data(entry: Mapping[str, object]) -> bool:
    """Whether it is matrices by name, or the coefficients of a transfer function."""
    has_coefficients = bool(entry.keys() & {"num", "den", "zeros", "poles", "gain"})
    return has_coefficients or any(hasattr(value, "shape") for value in entry.values())


def _labels(value: Any) -> list[str | Mapping[str, object]]:
    labels = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(label, str | Mapping) for label in labels):
        raise InputError('`label` is a pattern such as "lpf_{temp}C.s2p", or a table such as {temp = 85}.')
    return labels


def _option_text(key: str, value: Any) -> str:
    if key == "std" and (isinstance(value, list | tuple) or np.ndim(value)):
        return _array_option(value)
    if key == "validate" and not isinstance(value, str | os.PathLike):
        return _record_option(value)
    if key == "dc_value" and np.ndim(value):
        return ",".join(map(str, np.ravel(value)))
    if isinstance(value, list | tuple):
        return (":" if key in ("band", "omega") else ",").join(map(str, value))
    return str(value)


def _record_option(record: object) -> ArrayOption:
    if not isinstance(record, TimeRecord):
        raise InputError("`validate` takes the path of one time record, or a sweep.TimeRecord.")
    option = ArrayOption("record")  # the digest of the data set tells two records apart
    option.array = record
    return option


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
