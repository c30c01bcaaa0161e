"""Fitting processes on this machine, without Dask. A thread watches each, as on a worker of a study."""

import pickle
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from sweep._cluster.processes import Abandoned, Crashed, FittingProcess, TimedOut
from sweep._cluster.protocol import Call


class LocalPool:
    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._processes: dict[int, FittingProcess] = {}  # by thread
        self._is_closed = False

    def submit(self, function: bytes, timeout: float | None = None) -> Future[Any]:
        """Calls a pickled function. This future alone raises `Crashed` if that kills its process, or `TimedOut`."""
        return self._threads.submit(self._call, function, timeout)

    def close(self) -> None:
        """Ends the processes, busy or not."""
        self._is_closed = True
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            process.kill()

    def _call(self, function: bytes, timeout: float | None) -> Any:
        thread = threading.get_ident()
        try:
            if thread not in self._processes:
                self._processes[thread] = FittingProcess()
                self._answer(
                    thread, pickle.dumps(int), None
                )  # its start does not count against the time limit
            return self._answer(thread, function, timeout)
        except (Crashed, TimedOut):
            self._processes.pop(thread).kill()
            raise

    def _answer(self, thread: int, function: bytes, timeout: float | None) -> Any:
        start = time.monotonic()

        def watch() -> None:
            if self._is_closed:
                raise Abandoned
            if timeout and time.monotonic() - start > timeout:
                raise TimedOut(f"{timeout:g}")

        self._processes[thread].send(Call(function))
        return pickle.loads(self._processes[thread].receive(watch))
