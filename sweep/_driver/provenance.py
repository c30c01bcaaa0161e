"""The record of a run that the store keeps."""

import contextlib
import os
import platform
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from sweep._base.input_files import InputFile
from sweep._cluster.run_options import RunOptions
from sweep._driver.prepare import Prepared
from sweep._store.manifest import RunRecord
from sweep._study.spec import Study
from sweep._version import __version__

_PACKAGES = (
    "numpy",
    "scipy",
    "cvxpy",
    "scs",
    "clarabel",
    "dask",
    "distributed",
    "zarr",
    "scikit-rf",
    "pymor",
)
_LONGEST_LIST = 10_000  # the columns hold every value anyway


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST:
        return [_plain(item) for item in value]
    if isinstance(value, str | Path | range):
        return str(value).encode(errors="replace").decode()
    if isinstance(value, bool | int | float):
        return value
    if getattr(value, "ndim", 2) <= 1 and value.dtype.kind in "biuf":
        return _plain(value.tolist())
    return getattr(value, "__name__", f"<{type(value).__name__}>")


def _can_read(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)


def run_record(study: Study, prepared: Prepared, options: RunOptions, command: str) -> RunRecord:
    versions = {"polesweep": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    data = [
        {"name": source.name}
        | ({"path": source.origin} if isinstance(source.origin, Path) else {})
        | {key: value for key, value in vars(source.options).items() if value is not None}
        for source in study.sources
    ]
    plan = prepared.plan
    record: RunRecord = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": _plain(command),
        "study": _plain(study.written | {"data": data}),
        "files": [
            _plain(asdict(InputFile.of(path))) for path in dict.fromkeys(study.files) if _can_read(path)
        ],
        "versions": versions,
        "keeps_copies": True,
        "reads_std": True,
        "code": {
            name: str(method.revision) for name, method in plan.methods.items() if not method.is_built_in
        },
    }
    if options.shard:
        record["shard"] = {
            "number": options.shard.number,
            "count": options.shard.count,
            "trials": len(plan),
            "of": prepared.whole_study,
        }
    if prepared.drawn:
        record["drawn"] = prepared.drawn
    if prepared.precision:
        record["precision"] = prepared.precision
    return record
