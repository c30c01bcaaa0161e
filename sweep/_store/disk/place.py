"""A store's folder. A new one is built beside its place and then takes it, whole."""

import contextlib
import shutil
from pathlib import Path

from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._store.disk.files import FolderFiles, sync_directory
from sweep._store.disk.lock import Lock, beside, is_busy, lock_place, lock_store
from sweep._store.folder import is_store
from sweep._store.interface import (
    METADATA,
    SCRATCH,
    Draft,
    Files,
    Hold,
    Place,
    Tell,
    inside_a_store,
    occupied,
)
from sweep._store.manifest import read_manifest

_DRAFT = "creating"
_REPLACED = "replaced"
_GROUPS = {METADATA, "meta", "spare", "inputs", "models"}


class FolderPlace(Place):
    def __init__(self, path: Path) -> None:
        self._path = path

    def open(self) -> Files:
        _finish_replacement(self._path)
        return FolderFiles(self._path)

    def is_busy(self) -> bool:
        return is_busy(self._path)

    def check_target(self) -> bool:
        path = self._path
        target = path.resolve()
        if any(map(is_store, target.parents)):
            raise inside_a_store(path)
        if self.open().is_store():
            return True
        is_empty_folder = path.is_dir() and not any(path.iterdir())
        # A new store is renamed into place, which cannot replace either of these.
        if target.is_mount() or (is_empty_folder and target == Path.cwd()):
            raise InputError(f"A store needs a folder of its own. Use {option('out', path / 'study.zarr')}.")
        if path.exists() and not is_empty_folder:
            raise occupied(path)
        return False

    def hold(self, tell: Tell) -> Hold:
        path = self._path
        with contextlib.ExitStack() as stack:
            stack.callback(lock_store(path).close)
            if beside(path, "lock").exists():
                with contextlib.closing(lock_place(path)):
                    _remove_leftovers(path)
            shutil.rmtree(path / SCRATCH, ignore_errors=True)
            (path / SCRATCH).mkdir(parents=True, exist_ok=True)
            return Hold(FolderFiles(path, writable=True), stack.pop_all())

    def draft(self, tell: Tell) -> Draft:
        return _FolderDraft(self._path)


def _finish_replacement(path: Path) -> None:
    """Replacing a store takes two renames. Whoever comes between them makes the second."""
    if not is_store(path) and beside(path, _REPLACED).exists():
        with contextlib.suppress(FileNotFoundError):  # another process was quicker
            beside(path, _DRAFT).replace(path.resolve())


def _remove_leftovers(path: Path) -> None:
    """Of a killed process. The caller holds a lock."""
    # In this order, because a draft beside a replaced store would pass for a whole one.
    for suffix in (_REPLACED, _DRAFT):
        if (folder := beside(path, suffix)).exists():
            shutil.rmtree(folder)


class _FolderDraft(Draft):
    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = beside(path, _DRAFT)
        self._store_lock: Lock | None = None
        with contextlib.ExitStack() as stack:
            stack.callback(lock_place(path).close)
            _finish_replacement(path)
            self.replaces = is_store(path)
            if self.replaces:
                read_manifest(FolderFiles(path))  # refuse a newer format before touching it
                _require_movable(path)
                self._store_lock = lock_store(path, holds_place=True)
                stack.callback(self._store_lock.close)
            _remove_leftovers(path)
            stack.callback(self._clear)
            (self.folder / SCRATCH).mkdir(parents=True)
            super().__init__(FolderFiles(self.folder, writable=True), stack.pop_all())

    def publish(self) -> None:
        target = self.path.resolve()
        if self._store_lock is None:
            self.folder.replace(target)
        else:
            _copy_foreign_files(self.path, self.folder)
            shutil.copymode(target, self.folder)
            self._store_lock.close()
            target.replace(beside(target, _REPLACED))
            _finish_replacement(target)
        sync_directory(target.parent)

    def publish_and_hold(self) -> Hold:
        self.publish()
        with contextlib.ExitStack() as stack:
            stack.callback(lock_store(self.path, holds_place=True).close)
            self.close()
            return Hold(FolderFiles(self.path, writable=True), stack.pop_all())

    def _clear(self) -> None:
        _finish_replacement(self.path)
        _remove_leftovers(self.path)


def _require_movable(path: Path) -> None:
    target = path.resolve()
    if target.is_mount():
        raise InputError(f"{path} is a mount point, which cannot be replaced. Work on a copy of it.")
    if Path.cwd().is_relative_to(target):
        raise InputError(f"{path} cannot be replaced while it is the current folder. Change to another.")


def _copy_foreign_files(store: Path, folder: Path) -> None:
    """What a user has put into a store, such as a report, stays in it."""
    ours = _GROUPS | {column.name for column in read_manifest(FolderFiles(store)).columns}
    for entry in store.iterdir():
        if entry.name in ours or (entry / METADATA).exists():
            continue
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, folder / entry.name, symlinks=True)
        else:
            shutil.copy2(entry, folder / entry.name, follow_symlinks=False)
