"""Output files: each appears whole or not at all, and never inside a store or in place of an input."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from sweep._base.input_files import InputFile
from sweep._math.errors import InputError
from sweep._store.folder import is_store

if TYPE_CHECKING:
    from sweep._store.manifest import Manifest

# No output is of these kinds, so such a file is an input of some study, if not of this one.
_INPUT_KINDS = {".toml": "a study file", ".py": "Python source"}
_MATRIX_MARKET = b"%%matrixmarket"  # one such file brings the others of its system with it


def check_outside_stores(path: Path) -> None:
    target = path.resolve()
    for folder in (target, *target.parents):
        if is_store(folder):
            raise InputError(f"{path} would be written into the store {folder}. Choose a path outside it.")


def check_not_input(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a path that is one of these files, under whatever name or link."""
    for each in inputs:
        if path.is_file() and each.is_file() and path.samefile(each):
            raise _refusal(path, "an input of the study")


def check_none_is_input_of(paths: Iterable[Path], manifest: "Manifest") -> None:
    """Refuse a file from which a store's data was read, even if it has been moved, renamed or edited since."""
    if not (existing := [path for path in paths if path.is_file()]):
        return
    files = {InputFile(**file) for run in manifest.runs for file in run.get("files", [])}
    places = [Path(file.path) for file in files]
    inodes = {place.stat().st_ino for place in places if place.is_file()}
    sizes = {file.size for file in files}
    contents = {file.sha256 for file in files}
    unrecorded = _names_of_unrecorded_inputs(manifest)
    for path in existing:
        if path.stat().st_ino in inodes:
            check_not_input(path, places)
        if path.stat().st_size in sizes and InputFile.of(path).sha256 in contents:
            raise _refusal(path, "an input of the study, or a copy of one")
        if {path.name, path.resolve().name} & unrecorded:
            raise _refusal(path, "named like the study's data file")


def _names_of_unrecorded_inputs(manifest: "Manifest") -> set[str]:
    """The first release recorded only the paths as they were typed, and not from where."""
    runs = [run for run in manifest.runs if "files" not in run]
    sources = [source for run in runs for source in run.get("study", {}).get("data", [])]
    return {Path(source["path"]).name for source in sources if isinstance(source, dict) and "path" in source}


def _check_kind(path: Path) -> None:
    if kind := _INPUT_KINDS.get(path.resolve().suffix.lower()):
        raise _refusal(path, kind)
    if os.access(path, os.R_OK):
        with path.open("rb") as file:
            if file.read(len(_MATRIX_MARKET)).lower() == _MATRIX_MARKET:
                raise _refusal(path, "a Matrix Market data file")


def _refusal(path: Path, what: str) -> InputError:
    return InputError(f"{path} is {what}, and writing there would destroy it. Choose another name.")


def check_writable(path: Path) -> None:
    check_outside_stores(path)
    if path.is_file():
        _check_kind(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if _is_stream(path):
        return
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another path.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder {path.parent} is not writable. Choose another path.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends without an error."""
    check_writable(path)
    if _is_stream(path):
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    temporary = target.with_name(f".{_mark(target)}.{os.urandom(8).hex()}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)


def remove_parts(paths: Iterable[Path]) -> None:
    """Those that `replacing` left of these files, in a process that was killed."""
    targets = [path.resolve() for path in paths]
    marks = set(map(_mark, targets))
    for folder in {target.parent for target in targets}:
        for part in folder.glob(".*.*.part"):
            if part.name.split(".")[1] in marks:
                part.unlink(missing_ok=True)


def _mark(target: Path) -> str:
    """The name itself may leave no room for more."""
    return hashlib.blake2b(os.fsencode(target), digest_size=8).hexdigest()


def _is_stream(path: Path) -> bool:
    """A pipe or a device must be written to, not replaced."""
    return path.exists() and not path.is_file()
