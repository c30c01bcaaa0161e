"""What a store holds. Rows, columns and data exist from the moment the manifest lists them."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, NotRequired, TypedDict, cast

from sweep._math.errors import InputError
from sweep._store.folder import DamagedStoreError
from sweep._store.interface import MANIFEST, SCRATCH, Files
from sweep._store.schema import Column
from sweep._version import __version__

FORMAT_VERSION = 1
_GROUP = {"zarr_format": 3, "node_type": "group"}
_UNFINISHED = "unfinished"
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
    hold: NotRequired[str]
    mixed_mode: NotRequired[list[str]]
    output_points: NotRequired[list[str]]
    input_points: NotRequired[list[str]]
    identity: NotRequired[str]  # of data that were sampled on demand
    interpolation: NotRequired[dict[str, Any]]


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


def unfinished_manifest(draft: str) -> bytes:
    """In a bucket it stands in for the manifest, with the key of the store's replacement, or "" for a new store."""
    return json.dumps({**_GROUP, "attributes": {_UNFINISHED: draft}}).encode()


def unfinished_work(content: bytes | None) -> str | None:
    """What `unfinished_manifest` was given, if this is one."""
    draft = _attributes(content).get(_UNFINISHED)
    return draft if isinstance(draft, str) and re.fullmatch(rf"({SCRATCH}/[0-9a-f]+)?", draft) else None


def _attributes(content: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(content or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def read_manifest(files: Files) -> Manifest:
    folder = files.location
    if not files.exists():
        raise InputError(f"There is no store at {folder}. Check the path, or make one with `sweep run`.")
    if not files.is_store():
        raise InputError(f"{folder} is not a polesweep store. Name a folder that `sweep run --out` made.")
    attributes = _attributes(files.read(MANIFEST))
    if _UNFINISHED in attributes:
        raise InputError(
            f"{folder} was copied from a bucket while a command was making or rewriting it. "
            "Finish that command there, and copy the store again."
        )
    try:
        version = int(attributes["format_version"])
        sound = version > FORMAT_VERSION or attributes["checksum"] == _checksum(attributes["manifest"])
    except (ValueError, KeyError, TypeError):
        sound = False
    if not sound:
        raise DamagedStoreError(
            folder, MANIFEST, "Restore it from a backup, or run the study into a new store."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has store format {version}, which is newer than this polesweep's {FORMAT_VERSION}. "
            "Upgrade polesweep to open it."
        )
    content = attributes["manifest"]
    columns = [Column(**column) for column in content["columns"]]
    optional = {name: attributes[name] for name in _OPTIONAL_FIELDS if name in attributes}
    return Manifest(**content | optional | {"columns": columns})


def write_manifest(files: Files, manifest: Manifest) -> None:
    content = json.loads(json.dumps(asdict(manifest)))
    optional = {name: content.pop(name) for name in _OPTIONAL_FIELDS}
    attributes = _attributes(files.read(MANIFEST))  # those of a later release stay
    attributes.pop(_UNFINISHED, None)
    attributes |= {
        "format_version": FORMAT_VERSION,
        "manifest": content,
        "checksum": _checksum(content),
        **optional,
    }
    files.barrier()  # all that it lists comes first
    files.write_for_zarr(MANIFEST, json.dumps({"attributes": attributes, **_GROUP}, indent=2).encode())
