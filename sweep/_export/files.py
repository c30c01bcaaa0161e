"""Output files: each appears whole or not at all, and never inside a store."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sweep._algorithms.errors import InputError
from sweep._store.manifest import is_store


def check_outside_stores(path: Path) -> None:
    target = path.resolve()
    for folder in (target, *target.parents):
        if is_store(folder):
            raise InputError(f"{path} would be written into the store {folder}. Choose a path outside it.")


def check_writable(path: Path) -> None:
    check_outside_stores(path)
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
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A pipe or a device must be written to, not replaced."""
    return path.exists() and not path.is_file()
