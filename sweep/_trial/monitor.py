"""Monitoring one fit in this process: its progress, its time limit, Ctrl-C, and the cores that it may use."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from sweep._math.errors import FitError
from sweep._math.supervision import Progress, Supervisor, supervised
from sweep._options.spelling import option

_QUIET_SECONDS = 0.5  # a quicker fit shows nothing
_LOG_SECONDS = 2.0


class ProgressLine:
    """On stderr: one line that changes on a terminal, and an occasional line in a log."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._due = _QUIET_SECONDS
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._is_shown = False

    def show(self, progress: Progress) -> None:
        if (elapsed := time.monotonic() - self._start) < self._due:
            return
        error = "" if progress.error is None else f", RMS error {progress.error:.3g}"
        line = f"{progress.activity}: order {progress.order}{error}, {elapsed:.1f} s"
        self._write(f"\r{line}\x1b[K" if self._is_terminal else f"{line}\n")
        self._is_shown = True
        self._due = elapsed + (0 if self._is_terminal else _LOG_SECONDS)

    def close(self) -> None:
        if self._is_terminal and self._is_shown:
            self._write("\r\x1b[K")

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a log that nobody reads any more must not end the fit
            print(text, end="", file=sys.stderr, flush=True)


def usable_cores() -> int:
    """Those that this process may run on, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


class FitMonitor:
    """Asks a fit to stop at its time limit. In a command it also shows progress, handles Ctrl-C, and
    interrupts a method that cannot stop early.
    """

    def __init__(self, timeout: float | None, is_command: bool, is_quiet: bool = False) -> None:
        self._is_quiet = is_quiet
        self._timeout = timeout
        self._is_command = is_command and threading.current_thread() is threading.main_thread()
        self._supervisor = Supervisor()
        self._cause = ""

    @property
    def remark(self) -> str:
        if not self._supervisor.has_stopped:
            return ""
        return f"stopped early by {self._cause}: this is the best model so far"

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if (cores := usable_cores()) > 1:
                threads = self._supervisor.threads = ThreadPoolExecutor(cores)
                stack.callback(threads.shutdown, cancel_futures=True)
            if self._is_command and not self._is_quiet:
                self._supervisor.show = stack.enter_context(contextlib.closing(ProgressLine())).show
            if self._is_command:
                for number in (signal.SIGINT, signal.SIGALRM):
                    stack.callback(signal.signal, number, signal.signal(number, self._on_signal))
            if self._timeout is not None:
                timer = threading.Timer(min(self._timeout, threading.TIMEOUT_MAX), self._on_time)
                stack.callback(timer.cancel)
                timer.start()
            stack.enter_context(supervised(self._supervisor))
            yield

    def _on_time(self) -> None:
        self._ask_to_stop(f"the time limit of {self._timeout:g} s")
        if self._is_command:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGALRM)

    def _on_signal(self, number: int, frame: object) -> None:
        if number == signal.SIGALRM:
            if not self._supervisor.is_heeded:
                raise FitError(f"there was no model yet at {self._cause}; raise {option('timeout')}")
        elif self._supervisor.wants_stop or not self._supervisor.is_heeded:
            self._supervisor.wants_stop = True
            raise KeyboardInterrupt
        else:
            self._ask_to_stop("Ctrl-C")

    def _ask_to_stop(self, cause: str) -> None:
        self._cause = self._cause or cause
        self._supervisor.wants_stop = True
