"""One writer per store. Its lease is an object that it keeps renewing, and that only conditional writes change.

A writer that stalls can lose its lease with writes still on their way. So it first enters each write in the lease,
with the version that the write replaces. Whoever takes the lease over changes those versions, and the late writes fail.
"""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from sweep._base.location import BucketError
from sweep._store.bucket.client import Client, Conflict, Object, Version, in_parallel, patiently
from sweep._store.encoding import in_other_bytes
from sweep._store.interface import LOCK, SCRATCH, Tell, busy

_LEASE_SECONDS = 30.0
_RENEWALS_PER_LEASE = 6
_NO_SUCH_VERSION: Version = {"e_tag": '"0x8D0000000000000"', "version": "1"}


class _Record(NamedTuple):
    holder: str  # empty once it is released
    token: str
    renewal: int  # S3's version is a hash of the content, so this must change
    writing: Mapping[str, Version]

    @classmethod
    def of(cls, lock: Object | None) -> "_Record":
        try:
            return cls(**json.loads(lock.content if lock else b""))
        except (ValueError, TypeError):  # released, or the lock of a folder that was copied here
            return cls("", "", 0, {})


def is_leased(client: Client) -> bool:
    """By this machine's clock, since a reader cannot ask for the service's."""
    lock = client.get(LOCK)
    return bool(lock and _Record.of(lock).holder and _seconds_left(lock, datetime.now(UTC)) > 0)


@contextlib.contextmanager
def leased(client: Client, tell: Tell) -> Iterator["Lease"]:
    lease = Lease(client, _lock_when_free(client, tell))
    ended = threading.Event()
    try:
        threading.Thread(target=lease.keep, args=[ended], name="polesweep-lease", daemon=True).start()
        with patiently(tell):
            lease.check_conditions()
            lease.fence_off_predecessor()
            yield lease
    finally:
        ended.set()
        with contextlib.suppress(BucketError):  # then it expires
            lease.release()


class Lease:
    def __init__(self, client: Client, lock: Object | None) -> None:
        self.guards_nothing = lock is None  # no store has been begun here, so the lock need not stay
        self._client = client
        self._version = lock.version if lock else None
        self._mutex = threading.RLock()
        holder = f"process {os.getpid()} on {socket.gethostname()}"
        self._record = _Record(holder, uuid.uuid4().hex, 0, _Record.of(lock).writing)
        if other := self._put():
            raise busy(client.url, other.holder)

    def renew(self) -> None:
        """Raises if the lease is lost."""
        if other := self._put():
            raise BucketError(
                f"This run has lost its lease on {self._client.url} to another ({other.holder or 'now ended'}), "
                f"after more than {_LEASE_SECONDS:.0f} s without renewing it, and writes nothing more."
            )

    def keep(self, ended: threading.Event) -> None:
        while not ended.wait(_LEASE_SECONDS / _RENEWALS_PER_LEASE):
            with contextlib.suppress(BucketError), self._mutex:  # the next write meets the same fault
                if not ended.is_set():
                    self.renew()

    def enter(self, replaced: Mapping[str, Version]) -> None:
        with self._mutex:
            self._record = self._record._replace(writing={**self._record.writing, **replaced})
            self.guards_nothing = False
            self.renew()

    @contextlib.contextmanager
    def writing(self, replaced: Mapping[str, Version]) -> Iterator[None]:
        """After a failure the entry stays, since a request may still be on its way."""
        self.enter(replaced)
        yield
        with self._mutex:
            self._record = self._record._replace(writing={})

    def check_conditions(self) -> None:
        def is_refused(replacing: Version | None) -> bool:
            try:
                self._client.put(LOCK, self._content(), replacing)
            except Conflict:
                return True
            return False

        with self._mutex:
            if not all(in_parallel(is_refused, [None, _NO_SUCH_VERSION])):
                raise self._client.ignores_conditions()

    def fence_off_predecessor(self) -> None:
        def fence(key: str) -> None:
            for _ in self._client.attempts():
                if not (found := self._client.get(key)) or found.version != replaced[key]:
                    return
                with contextlib.suppress(Conflict):
                    self._client.put(key, in_other_bytes(found.content), found.version)
                    return
            raise self._client.ignores_conditions()

        if replaced := self._record.writing:
            with self.writing({}):
                in_parallel(fence, replaced)

    def release(self) -> None:
        with self._mutex:
            # Stores get shared, and the host's name is nobody's business once the run is over.
            self._record = self._record._replace(holder="")
            if not self._put() and self.guards_nothing:
                self._client.delete([LOCK], self.renew)

    def _content(self) -> bytes:
        record = self._record
        return json.dumps(record._asdict()).encode() if record.holder or record.writing else b""

    def _put(self) -> _Record | None:
        """Returns the record of whoever else has written the lock."""
        with self._mutex:
            for _ in self._client.attempts():
                self._record = self._record._replace(renewal=self._record.renewal + 1)
                try:
                    self._version = self._client.put(LOCK, self._content(), self._version)
                    return None
                except Conflict:
                    lock = self._client.get(LOCK)
                if lock is None or _Record.of(lock).token != self._record.token:
                    return _Record.of(lock)
                self._version = lock.version  # the write was made, and its answer was lost
            raise self._client.ignores_conditions()


def _lock_when_free(client: Client, tell: Tell) -> Object | None:
    """Only time tells a killed holder from a live one: the lease expires, or is renewed."""
    lock = client.get(LOCK)
    if not (lock and (holder := _Record.of(lock).holder)):
        return lock
    left = _seconds_left(lock, _time_of_service(client))
    expiry = time.monotonic() + left
    if left > 0:
        tell(
            f"{client.url} is leased to {holder}. Waiting up to {left:.0f} s to see whether that run is alive."
        )
    while (left := expiry - time.monotonic()) > 0:
        time.sleep(min(left, _LEASE_SECONDS / _RENEWALS_PER_LEASE / 5))
        if (now := client.get(LOCK)) != lock:
            if holder := _Record.of(now).holder:
                raise busy(client.url, holder)
            return now
    return lock


def _seconds_left(lock: Object, now: datetime) -> float:
    return _LEASE_SECONDS - max((now - lock.modified).total_seconds(), 0)


def _time_of_service(client: Client) -> datetime:
    """A machine whose clock is wrong must not take a live lease."""
    key = f"{SCRATCH}/{uuid.uuid4().hex}"
    with contextlib.suppress(Conflict):
        client.put(key, b"", None)
    written = client.get(key)
    client.delete([key])
    return written.modified if written else datetime.min.replace(tzinfo=UTC)  # a new holder has tidied up
