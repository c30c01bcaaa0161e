"""A store's files as objects. Requests are slow and paid for, so they go out together and their answers are kept."""

import asyncio
import contextlib
import threading
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.storage import ObjectStore

from sweep._base.location import BucketUrl
from sweep._store.bucket.client import Client, Conflict, Version, in_parallel
from sweep._store.bucket.lease import Lease
from sweep._store.interface import LOCK, MANIFEST, SCRATCH, Files
from sweep._store.manifest import unfinished_work

_KEPT_BYTES = 1 << 27
_WAITING_BYTES = 1 << 25

Changes = dict[str, bytes | None]  # None removes the object


class _Adapter(ObjectStore):
    """Zarr's own requests would be unconditional, and would go one by one."""

    def __init__(self, files: "BucketFiles", *, read_only: bool) -> None:
        super().__init__(files.client.store, read_only=read_only)
        self._files = files

    def __str__(self) -> str:
        """Zarr names its store in messages, and obstore's own name panics if Azure's account is in the environment."""
        return str(self._files.client.url)

    __repr__ = __str__

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        assert byte_range is None  # only sharded arrays are read in parts
        content = await asyncio.to_thread(self._files.read, key)
        return None if content is None else prototype.buffer.from_bytes(content)

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._files.read, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self._files.write_for_zarr, key, value.to_bytes())

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not await self.exists(key):
            await self.set(key, value)

    async def delete(self, key: str) -> None:
        await asyncio.to_thread(self._files.remove, key)

    async def delete_dir(self, prefix: str) -> None:
        await self.delete(prefix.rstrip("/"))


class BucketFiles(Files):
    """For reading."""

    location: BucketUrl
    is_writable = False

    def __init__(self, client: Client) -> None:
        self.client = client
        self.location = client.url
        self.store = _Adapter(self, read_only=not self.is_writable)
        self._mutex = threading.RLock()  # Zarr calls from several threads
        self._kept: Changes = {}  # the oldest first
        self._kept_bytes = 0
        self._versions: dict[str, Version | None] = {}
        self._edition: Hashable = None  # None if anything has been fetched since it was asked for

    def exists(self) -> bool:
        if (manifest := self.read(MANIFEST)) is not None:
            return unfinished_work(manifest) != ""
        return any(key != LOCK and not key.startswith(SCRATCH) for key in self._some_keys)

    def is_store(self) -> bool:
        if self.read(MANIFEST) is None:  # then it is damaged
            return any(key.startswith(("trial_id/", "spare/trial_id/")) for key in self._some_keys)
        return self.exists()

    def edition(self) -> Hashable:
        if self._edition is None:
            found = self.client.get(MANIFEST)
            self._edition = found.content if found else b""
        return self._edition

    def read(self, key: str) -> bytes | None:
        with self._mutex:
            return self._kept[key] if key in self._kept else self._fetch([key])[key]

    def read_ahead(self, keys: Iterable[str]) -> None:
        with self._mutex:
            self._fetch([key for key in keys if key not in self._kept])

    def refresh(self) -> None:
        with self._mutex:
            self._kept.clear()
            self._kept_bytes = 0

    def write(self, contents: Mapping[str, bytes]) -> None:
        self.change(dict(contents))

    def remove(self, key: str) -> None:
        self.change({each: None for each in self.listing() if each == key or each.startswith(f"{key}/")})

    def folders(self, key: str) -> list[str]:
        below = (each.removeprefix(f"{key}/") for each in self.listing() if each.startswith(f"{key}/"))
        return sorted({each.partition("/")[0] for each in below if "/" in each})

    def listing(self) -> set[str]:
        return self.client.listing()

    def change(self, changes: Changes) -> None:
        raise TypeError(f"{self.location} was opened for reading.")

    @cached_property
    def _some_keys(self) -> set[str]:
        return self.client.listing(only_some=True)

    def _fetch(self, keys: list[str]) -> Changes:
        contents: Changes = {}
        for key, found in zip(keys, in_parallel(self.client.get, keys), strict=True):
            contents[key] = found.content if found else None
            self._keep(key, contents[key], found.version if found else None)
            self._edition = None
        if keys == [MANIFEST]:
            self._edition = contents[MANIFEST]
        return contents

    def _keep(self, key: str, content: bytes | None, version: Version | None) -> None:
        self._versions[key] = version
        self._kept_bytes += len(content or b"") - len(self._kept.pop(key, None) or b"")
        self._kept[key] = content
        while self._kept_bytes > _KEPT_BYTES:
            self._kept_bytes -= len(self._kept.pop(next(iter(self._kept))) or b"")


class LeasedFiles(BucketFiles):
    """For the holder of the lease. Nobody else writes, so what it has read or written stays true."""

    is_writable = True

    def __init__(self, client: Client, lease: Lease, *, is_private: bool = False) -> None:
        """A private draft has a path that no successor uses, so its writes need no entry in the lease."""
        super().__init__(client)
        self._lease = lease
        self._is_private = is_private
        self._keys = client.listing() - {LOCK}  # as they will be when nothing waits
        self._sent_keys = set(self._keys)
        self._stages: list[Changes] = [{}]  # what waits, divided by the barriers
        self._waiting_bytes = 0
        self._batches = 0

    def edition(self) -> Hashable:
        return self._lease

    def refresh(self) -> None:
        return

    def listing(self) -> set[str]:
        with self._mutex:
            return set(self._keys)

    def read(self, key: str) -> bytes | None:
        with self._mutex:
            if key not in self._keys:
                return None
            waiting = [stage[key] for stage in self._stages if key in stage]
            return waiting[-1] if waiting else super().read(key)

    def read_ahead(self, keys: Iterable[str]) -> None:
        super().read_ahead(key for key in keys if key in self._sent_keys)

    def change(self, changes: Changes) -> None:
        with self._mutex:
            if any(key in stage for stage in self._stages[:-1] for key in changes):
                self.send()  # the lease has room for one version of each object
            self._stages[-1] |= changes
            for key, content in changes.items():
                (self._keys.discard if content is None else self._keys.add)(key)
                self._waiting_bytes += len(content or b"")
            if not self._batches or self._waiting_bytes > _WAITING_BYTES:
                self.send()

    @contextlib.contextmanager
    def batch(self) -> Iterator[None]:
        self._batches += 1
        try:
            yield
        finally:
            self._batches -= 1
        if not self._batches:
            self.send()

    def barrier(self) -> None:
        self._stages.append({})

    def take_waiting(self) -> list[Changes]:
        stages, self._stages, self._waiting_bytes = self._stages, [{}], 0
        return stages

    def send(self) -> None:
        with self._mutex:
            stages = self.take_waiting()
            if not (keys := [key for stage in stages for key in stage]):
                return
            self._fetch([key for key in keys if key in self._sent_keys and key not in self._versions])
            with self._lease.writing(self._replaced(keys)):
                for stage in stages:
                    self._send_stage(stage)

    def _send_stage(self, stage: Changes) -> None:
        written = {key: content for key, content in stage.items() if content is not None}
        removed = [key for key in stage if key not in written]
        versions = dict(
            zip(written, in_parallel(lambda key: self._put(key, written[key]), written), strict=True)
        )
        if removed:
            self._lease.renew()  # a deletion takes no condition, and the writes before it may have taken long
            self.client.delete(removed, self._lease.renew)
        for key, content in stage.items():
            self._keep(key, content, versions.get(key))
        self._sent_keys.update(written)
        self._sent_keys.difference_update(removed)

    def _replaced(self, keys: list[str]) -> dict[str, Version]:
        return {key: version for key in keys if not self._is_private and (version := self._versions.get(key))}

    def _put(self, key: str, content: bytes) -> Version:
        version = self._versions.get(key)
        for _ in self.client.attempts():
            try:
                return self.client.put(key, content, version)
            except Conflict:
                found = self.client.get(key)
            if found and found.content == content:  # the write was made, and its answer was lost
                return found.version
            # Unless the lease is lost, a predecessor's late write has made an object that no manifest lists.
            version = found.version if found else None
            self._lease.enter({key: version} if version and not self._is_private else {})
        raise self.client.ignores_conditions()
