"""A store's files in a folder, with writes that outlast a power cut."""

import asyncio
import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property
from pathlib import Path

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from sweep._store.folder import is_store
from sweep._store.interface import SCRATCH, Files

_PARALLEL_SYNCS = 8  # each only waits for the disk
_OPEN_FILES = 32


def sync_directory(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # the file system cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def _make_durable_folder(folder: Path) -> None:
    if not folder.exists():
        _make_durable_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_directory(folder.parent)


class _DurableStore(LocalStore):
    """Zarr's own writes are atomic but not synced, so a power cut could empty a chunk of old results.

    This overrides every way in which Zarr writes to a store. Which one it takes depends on its version and settings.
    """

    def __init__(self, files: "FolderFiles") -> None:
        super().__init__(files.location)
        self._files = files

    def set_sync(self, key: str, value: Buffer) -> None:
        self._files.write_for_zarr(key, value.to_bytes())

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)


class FolderFiles(Files):
    location: Path

    def __init__(self, folder: Path, *, writable: bool = False) -> None:
        self.location = folder
        self.store = _DurableStore(self) if writable else LocalStore(folder, read_only=True)

    def exists(self) -> bool:
        return self.location.exists()

    def is_store(self) -> bool:
        return is_store(self.location)

    def edition(self) -> Hashable:
        return self.location.stat().st_ino

    def read(self, key: str) -> bytes | None:
        try:
            return (self.location / key).read_bytes()
        except FileNotFoundError:
            return None

    def remove(self, key: str) -> None:
        if (path := self.location / key).is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def folders(self, key: str) -> list[str]:
        return [folder.name for folder in (self.location / key).glob("*/")]

    def write(self, contents: Mapping[str, bytes]) -> None:
        folders = [self.location / folder for folder in set(map(os.path.dirname, contents))]
        for folder in folders:
            _make_durable_folder(folder)
        files = list(contents.items())
        for start in range(0, len(files), _OPEN_FILES):
            self._replace(files[start : start + _OPEN_FILES])
        for folder in folders:
            sync_directory(folder)

    def _replace(self, contents: list[tuple[str, bytes]]) -> None:
        """All are written before any is synced, so that the file system can commit them together."""
        temporaries = {key: f"{self.location}/{SCRATCH}/{uuid.uuid4().hex}" for key, _ in contents}
        try:
            with contextlib.ExitStack() as stack:
                descriptors = []
                for key, content in contents:
                    file = stack.enter_context(open(temporaries[key], "wb"))
                    file.write(content)
                    file.flush()
                    descriptors.append(file.fileno())
                self._sync_files(descriptors)
            for key, temporary in temporaries.items():
                os.replace(temporary, f"{self.location}/{key}")
        except BaseException:
            for temporary in temporaries.values():
                Path(temporary).unlink(missing_ok=True)
            raise

    def _sync_files(self, descriptors: list[int]) -> None:
        syncs = [self._threads.submit(os.fsync, descriptor) for descriptor in descriptors[1:]]
        try:
            os.fsync(descriptors[0])
        finally:
            wait(syncs)  # before their files are closed
        for sync in syncs:
            sync.result()

    @cached_property
    def _threads(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(_PARALLEL_SYNCS)
