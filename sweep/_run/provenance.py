"""The record of a run that the store keeps."""

import contextlib
import platform
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from sweep._algorithms.contract import Method
from sweep._store.manifest import Manifest
from sweep._study.plugins import UserFit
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


def run_record(study: Study, methods: Mapping[str, Method], command: str) -> dict[str, Any]:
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
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": _plain(command),
        "study": _plain(study.written | {"data": data}),
        "versions": versions,
        "code": {name: m.fit.fingerprint() for name, m in methods.items() if isinstance(m.fit, UserFit)},
    }


def warn_of_changed_code(record: Mapping[str, Any], manifest: Manifest, tell: Callable[[str], None]) -> None:
    for name, fingerprint in record["code"].items():
        if any(run["code"].get(name, fingerprint) != fingerprint for run in manifest.runs):
            tell(
                f"Warning: the code of {name} has changed, and the store keeps its earlier results. "
                "Choose another --out to compute them anew."
            )
