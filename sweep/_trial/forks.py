"""Independent pieces of one fit in forked processes, for work that Python's global lock keeps threads from sharing.

A fork has the data already and starts in milliseconds, and only its answer is pickled. Forking is safe only where no
other thread is at work, so a command does it and the Python API never does.
"""

import contextlib
import os
import pickle
import selectors
import signal
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sweep._math.supervision import Supervisor

_POLL_SECONDS = 0.05  # within which the forks hear that the fit must stop
_STOP = signal.SIGUSR1


class _Fork(NamedTuple):
    place: int  # of its item
    process: int


def map_in_forks(
    supervisor: Supervisor, cores: int, work: Callable[[Any], Any], items: list[Any]
) -> list[Any]:
    """`work` on each item. An item whose fork fails in any way is done here, where its error can be told."""
    answers: dict[int, Any] = {}
    waiting = list(enumerate(items))
    with _selector_of_forks() as running:
        while running.get_map() or (waiting and not supervisor.wants_stop):
            if waiting and len(running.get_map()) < cores and not supervisor.wants_stop:
                with contextlib.suppress(OSError):  # as at a limit on processes or on memory
                    _start(running, supervisor, work, *waiting.pop(0))
                continue
            for key, _ in running.select(_POLL_SECONDS):
                with open(key.fd, "rb", closefd=False) as pipe:
                    answer = pipe.read()
                with contextlib.suppress(EOFError, pickle.UnpicklingError):  # it died before its last byte
                    answers[key.data.place] = pickle.loads(answer)
                _end(running, key)
            for key in running.get_map().values() if supervisor.wants_stop else ():
                supervisor.has_stopped = True
                with contextlib.suppress(ProcessLookupError):
                    os.kill(key.data.process, _STOP)
    return [answers[place] if place in answers else work(item) for place, item in enumerate(items)]


@contextlib.contextmanager
def _selector_of_forks() -> Iterator[selectors.BaseSelector]:
    """Of their pipes. No fork outlives the block."""
    with selectors.PollSelector() as running:
        try:
            yield running
        finally:
            for key in list(running.get_map().values()):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(key.data.process, signal.SIGKILL)
                _end(running, key)


def _start(
    running: selectors.BaseSelector, supervisor: Supervisor, work: Callable[[Any], Any], place: int, item: Any
) -> None:
    reading, writing = os.pipe()
    try:
        # Python warns of any other thread, but those of a fit are idle now and hold no lock.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process = os.fork()
    except OSError:
        os.close(reading)
        os.close(writing)
        raise
    if process:
        os.close(writing)
        running.register(reading, selectors.EVENT_READ, _Fork(place, process))
        return
    try:
        os.close(reading)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
        signal.signal(_STOP, lambda *_: setattr(supervisor, "wants_stop", True))
        with open(writing, "wb") as pipe:
            pickle.dump(work(item), pipe)
    finally:
        os._exit(0)


def _end(running: selectors.BaseSelector, key: selectors.SelectorKey) -> None:
    running.unregister(key.fd)
    os.close(key.fd)
    with contextlib.suppress(ChildProcessError):  # if SIGCHLD is ignored, there is nothing to wait for
        os.waitpid(key.data.process, 0)
