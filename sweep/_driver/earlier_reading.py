"""Data that has not changed since a store took it in, but that this release reads differently or refuses."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep._base.input_files import InputFile
from sweep._data.data_set import Data
from sweep._request.sources import Source
from sweep._store import inputs
from sweep._store.folder import DamagedStoreError

if TYPE_CHECKING:
    from sweep._store.reader import StoreReader


def earlier_reading(source: Source, now: Data | None, store: "StoreReader") -> Data | None:
    """The store's samples, if the source is the same and only its reading differs. `now` is None if it is refused."""
    entry = store.manifest.data.get(source.name)
    # A system may be in several files, of which a run records one.
    if entry is None or "B" in entry["shapes"] or (now and now.digest() == entry["digest"]):
        return None
    try:
        stored = store.data(source.name)
    except DamagedStoreError:
        return None
    if now and inputs.same_to_rounding(stored, now):
        return None
    # The validation record is in another file, whose hash a run does not record.
    if stored.validation and not (now and now.validation and now.validation.is_same(stored.validation)):
        return None
    if isinstance(source.origin, Path):
        return stored if _is_from_file(source, source.origin, now, store) else None
    return stored if now and _is_from_arrays(source, now, stored, store) else None


def _is_from_file(source: Source, path: Path, now: Data | None, store: "StoreReader") -> bool:
    agreements = [
        _is_same_file(run, listed, source, path)
        for run in store.manifest.runs
        for listed in run["study"]["data"]
        if listed["name"] == source.name
    ]
    # If the name has stood for several files, the stored samples may be those of another.
    is_in_doubt = not now or store.manifest.edits or _has(store, now)
    return any(agreements) and (all(agreements) or not is_in_doubt)


def _is_from_arrays(source: Source, now: Data, stored: Data, store: "StoreReader") -> bool:
    """Named arrays in memory leave no record, so only the samples can show that they are the same."""
    std_was_ignored = isinstance(source.origin, Mapping) and any(
        listed["name"] == source.name and not run.get("reads_std")
        for run in store.manifest.runs
        for listed in run["study"]["data"]
    )
    return (
        std_was_ignored
        and source.options.std is None
        and inputs.same_to_rounding(stored, replace(now, std=None))
    )


def _has(store: "StoreReader", data: Data) -> bool:
    return data.digest() in {entry["digest"] for entry in store.manifest.data.values()}


def _is_same_file(run: Mapping[str, Any], listed: Mapping[str, Any], source: Source, path: Path) -> bool:
    """Whether the run read these bytes with these options."""
    if "path" not in listed or any(listed.get(key) != text for key, text in vars(source.options).items()):
        return False
    # A run lists its data by the paths as written, and their hashes by absolute paths, which may have moved since.
    tail = tuple(part for part in Path(listed["path"]).parts if part != "..")
    hashes = {Path(file["path"]): file["sha256"] for file in run.get("files", ())}
    alike = [each for each in hashes if each.parts[-len(tail) :] == tail]
    recorded = hashes.get(min(alike, key=lambda each: len(each.parts), default=path.resolve()))
    try:
        return path.is_file() and InputFile.of(path).sha256 == recorded
    except OSError:
        return False
