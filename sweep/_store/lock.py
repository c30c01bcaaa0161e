"""One writer per store. The kernel drops the lock when its holder dies, so none is ever stale."""

import fcntl
import os
import socket
import time
from pathlib import Path
from typing import TextIO

from sweep._algorithms.errors import InputError

_LOCK = "meta/lock"
# `is_busy` holds the lock for an instant, which must not turn a run away.
_PATIENCE_SECONDS = 0.5


def acquire(folder: Path, shown_as: Path) -> TextIO:
    """Lock the store until the returned file is closed."""
    (folder / _LOCK).parent.mkdir(parents=True, exist_ok=True)
    file = (folder / _LOCK).open("a+")
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            if time.monotonic() < deadline:
                time.sleep(0.05)
                continue
            with file:
                file.seek(0)
                holder = file.read().strip() or "unknown process"
            raise InputError(
                f"{shown_as} is busy: another run ({holder}) is writing to it. "
                "Wait for it, stop it, or choose another --out."
            ) from None
    file.truncate(0)
    os.write(file.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())
    return file


def release(file: TextIO) -> None:
    # Stores get shared, and the host's name is nobody's business once the run is over.
    with file:
        file.truncate(0)


def is_busy(folder: Path) -> bool:
    try:
        with (folder / _LOCK).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        pass
    return False
