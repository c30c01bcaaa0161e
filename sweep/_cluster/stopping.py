"""Ending a run in good order: on a signal, or when the disk or the bucket fails."""

import contextlib
import errno
import signal
import threading
from collections.abc import Iterator

from sweep._base.location import BucketError, Location
from sweep._cluster.run_options import RunStopped

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextlib.contextmanager
def stop_requests() -> Iterator[list[signal.Signals]]:
    """Collect signals in place of dying of them. A second one has its usual effect."""
    received: list[signal.Signals] = []
    is_main = threading.current_thread() is threading.main_thread()
    wanted = list(_STOP_SIGNALS) if is_main else []
    if is_main and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        wanted.remove(signal.SIGHUP)  # what nohup ignores must stay ignored

    def note(number: int, frame: object) -> None:
        received.append(signal.Signals(number))
        signal.signal(number, signal.SIG_DFL)

    previous = {number: signal.signal(number, note) for number in wanted}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def disk_errors(out: Location) -> Iterator[None]:
    try:
        yield
    except BucketError as error:
        raise RunStopped(str(error)) from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise
        raise RunStopped(
            f"Cannot write to {out}: {error.strerror}. The disk may be full: free some space."
        ) from None
