"""A store that is built beside its place and then takes it, whole."""

import contextlib
import shutil
from pathlib import Path

from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._store.chunks import SCRATCH, sync_directory
from sweep._store.folder import is_store
from sweep._store.lock import Lock, beside, lock_place, lock_store
from sweep._store.manifest import read_manifest

_DRAFT = "creating"
_REPLACED = "replaced"


def check_target(path: Path) -> None:
    target = path.resolve()
    if any(map(is_store, target.parents)):
        raise InputError(f"{path} is inside another store. Choose another {option('out')}.")
    if is_store(path):
        return
    is_empty_folder = path.is_dir() and not any(path.iterdir())
    # A new store is renamed into place, which cannot replace either of these.
    if target.is_mount() or (is_empty_folder and target == Path.cwd()):
        raise InputError(f"A store needs a folder of its own. Use {option('out', path / 'study.zarr')}.")
    if path.exists() and not is_empty_folder:
        raise InputError(
            f"{path} exists and is not a polesweep store. Choose another {option('out')}, or move it away."
        )


def finish_replacement(path: Path) -> None:
    """Replacing a store takes two renames. Whoever comes between them makes the second."""
    if not is_store(path) and beside(path, _REPLACED).exists():
        with contextlib.suppress(FileNotFoundError):  # another process was quicker
            beside(path, _DRAFT).replace(path.resolve())


def remove_leftovers(path: Path) -> None:
    """Of a killed process. The caller holds a lock."""
    # In this order, because a draft beside a replaced store would pass for a whole one.
    for suffix in (_REPLACED, _DRAFT):
        if (folder := beside(path, suffix)).exists():
            shutil.rmtree(folder)


class Draft:
    """Holds the place of a store, and the store too if there is one."""

    def __init__(self, path: Path) -> None:
        check_target(path)
        self.path = path
        self.folder = beside(path, _DRAFT)
        self._store_lock: Lock | None = None
        with contextlib.ExitStack() as stack:
            stack.callback(lock_place(path).close)
            finish_replacement(path)
            self.replaces = is_store(path)
            if self.replaces:
                read_manifest(path)  # refuse a newer format before touching it
                _require_movable(path)
                self._store_lock = lock_store(path, holds_place=True)
                stack.callback(self._store_lock.close)
            remove_leftovers(path)
            stack.callback(self._clear)
            (self.folder / SCRATCH).mkdir(parents=True)
            self._stack = stack.pop_all()

    def __enter__(self) -> "Draft":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def publish(self) -> None:
        target = self.path.resolve()
        if self._store_lock is None:
            self.folder.replace(target)
        else:
            shutil.copymode(target, self.folder)
            self._store_lock.close()
            target.replace(beside(target, _REPLACED))
            finish_replacement(target)
        sync_directory(target.parent)

    def _clear(self) -> None:
        finish_replacement(self.path)
        remove_leftovers(self.path)


def _require_movable(path: Path) -> None:
    target = path.resolve()
    if target.is_mount():
        raise InputError(f"{path} is a mount point, which cannot be replaced. Work on a copy of it.")
    if Path.cwd().is_relative_to(target):
        raise InputError(f"{path} cannot be replaced while it is the current folder. Change to another.")
