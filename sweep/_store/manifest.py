"""What a store holds. Rows, columns and data exist from the moment the manifest lists them."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NotRequired, TypedDict, cast

import zarr

from sweep._math.errors import InputError
from sweep._store.chunks import Arrays
from sweep._store.folder import DamagedStoreError, is_store
from sweep._store.schema import Column
from sweep._version import __version__

FORMAT_VERSION = 1
_KEY = "meta/zarr.json"
# These are written beside the manifest, because other releases refuse a field in it that they do not know.
_OPTIONAL_FIELDS = ("edits", "revision_aliases", "labels", "question")


class DataEntry(TypedDict):
    """A data set, whose arrays are under inputs/DIGEST. Older stores lack the last fields."""

    digest: str
    shapes: dict[str, list[int]]
    parameter: str
    z0: list[float]
    whole_network: bool
    notes: list[str]
    assumptions: NotRequired[list[str]]
    mixed_mode: NotRequired[list[str]]


class RegionEntry(TypedDict):
    L: list[list[float]]
    M: list[list[float]]


class StudyRecord(TypedDict):
    """Beside `data`, it has every other key of the study as it was written."""

    data: list[dict[str, str]]  # each data set's name, path and reading options


class FileRecord(TypedDict):
    path: str
    size: int
    sha256: str


class ShardRecord(TypedDict):
    number: int
    count: int
    trials: int
    of: int  # the trials of the whole study


class RunRecord(TypedDict):
    started: str
    command: str
    study: StudyRecord
    versions: dict[str, str]
    files: NotRequired[list[FileRecord]]
    keeps_copies: NotRequired[bool]  # equal files are separate data sets
    reads_std: NotRequired[bool]  # no uncertainty beside the values was ignored
    code: NotRequired[dict[str, str]]  # the fingerprints of users' methods
    shard: NotRequired[ShardRecord]
    drawn: NotRequired[list[str]]
    precision: NotRequired[float]


class EditRecord(TypedDict):
    """A merge or a removal. Each kind has further keys, which are only for people to read."""

    kind: str
    started: str
    polesweep: str


@dataclass
class Manifest:
    trials: int = 0
    columns: list[Column] = field(default_factory=list)
    data: dict[str, DataEntry] = field(default_factory=dict)
    regions: dict[str, RegionEntry] = field(default_factory=dict)
    runs: list[RunRecord] = field(default_factory=list)
    edits: list[EditRecord] = field(default_factory=list)
    revision_aliases: dict[str, str] = field(default_factory=dict)  # other fingerprints of the same code
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by the name of the data set
    question: dict[str, list[str]] = field(default_factory=dict)  # the study's `require` and `compare`


def edit_record(kind: str, **details: object) -> EditRecord:
    started = datetime.now(UTC).isoformat(timespec="microseconds")
    return cast(EditRecord, {"kind": kind, "started": started, "polesweep": __version__, **details})


def _checksum(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def read_manifest(folder: Path) -> Manifest:
    if not folder.exists():
        raise InputError(f"There is no store at {folder}. Check the path, or make one with `sweep run`.")
    if not is_store(folder):
        raise InputError(f"{folder} is not a polesweep store. Name a folder that `sweep run --out` made.")
    try:
        attributes = json.loads((folder / _KEY).read_bytes())["attributes"]
        version = int(attributes["format_version"])
        sound = version > FORMAT_VERSION or attributes["checksum"] == _checksum(attributes["manifest"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        sound = False
    if not sound:
        raise DamagedStoreError(folder, _KEY, "Restore it from a backup, or run the study into a new store.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has store format {version}, which is newer than this polesweep's {FORMAT_VERSION}. "
            "Upgrade polesweep to open it."
        )
    content = attributes["manifest"]
    columns = [Column(**column) for column in content["columns"]]
    optional = {name: attributes[name] for name in _OPTIONAL_FIELDS if name in attributes}
    return Manifest(**content | optional | {"columns": columns})


def write_manifest(arrays: Arrays, manifest: Manifest) -> None:
    content = json.loads(json.dumps(asdict(manifest)))
    optional = {name: content.pop(name) for name in _OPTIONAL_FIELDS}
    group = zarr.open_group(arrays.store, path="meta", mode="a", zarr_format=3)
    group.update_attributes(
        {
            "format_version": FORMAT_VERSION,
            "manifest": content,
            "checksum": _checksum(content),
            **optional,
        }
    )
