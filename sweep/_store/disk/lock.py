"""One writer per store. The kernel drops a lock when its holder dies, so none is ever stale.

A store's lock is inside it. A folder that holds an open file cannot be renamed everywhere, so whoever puts a
folder in a store's place holds a second lock, beside it.
"""

import contextlib
import errno
import fcntl
import os
import socket
import time
from pathlib import Path
from typing import TextIO

from sweep._math.errors import InputError
from sweep._store.interface import LOCK, busy

# `is_busy` holds a lock for an instant, which must not turn a run away.
_PATIENCE_SECONDS = 0.5
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def beside(store: Path, suffix: str) -> Path:
    target = store.resolve()
    return target.parent / f".{target.name}.{suffix}"


class Lock:
    def __init__(self, path: Path, store: Path, *, is_temporary: bool = False) -> None:
        self._path = path
        self._is_temporary = is_temporary
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (file := _try_to_lock(path, store)) is None:
            if time.monotonic() > deadline:
                raise _busy(path, store)
            time.sleep(0.05)
        self._file = file
        with contextlib.suppress(OSError):  # on a full disk the holder has no name
            file.truncate(0)
            os.write(file.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file:
            # Stores get shared, and the host's name is nobody's business once the run is over.
            self._file.truncate(0)
            if self._is_temporary:
                self._path.unlink(missing_ok=True)


def lock_store(store: Path, *, holds_place: bool = False) -> Lock:
    lock = Lock(store / LOCK, store)
    if not holds_place and _is_held(place := beside(store, "lock")):
        lock.close()
        raise _busy(place, store)
    return lock


def lock_place(store: Path) -> Lock:
    path = beside(store, "lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    return Lock(path, store, is_temporary=True)


def is_busy(store: Path) -> bool:
    return _is_held(store / LOCK)


def _try_to_lock(path: Path, store: Path) -> TextIO | None:
    is_new = not path.exists()
    file = path.open("a+")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Its last holder may have removed or replaced it since it was opened.
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError as error:
        file.close()
        if error.errno not in _UNSUPPORTED:
            raise
        if is_new:
            path.unlink(missing_ok=True)
        raise InputError(
            f"The file system of {store} cannot lock files ({error.strerror}), so two runs could spoil a store "
            "there. Write to another one, such as a local disk, and copy the store afterwards; or have this one "
            "mounted with flock."
        ) from None
    file.close()
    return None


def _is_held(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _busy(path: Path, store: Path) -> InputError:
    holder = ""
    with contextlib.suppress(FileNotFoundError):
        holder = path.read_text().strip()
    return busy(store, holder)
