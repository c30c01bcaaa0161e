"""Fitting processes on this machine, without Dask. A thread watches each, as on a worker of a study."""

import pickle
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from sweep._cluster.processes import Abandoned, Crashed, FittingProcess
from sweep._cluster.protocol import Call


class LocalPool:
    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._processes: dict[int, FittingProcess] = {}  # by thread
        self._is_closed = False

    def submit(self, function: bytes) -> Future[Any]:
        """Calls a pickled function. If that kills its process, this future alone raises `Crashed`."""
        return self._threads.submit(self._call, function)

    def close(self) -> None:
        """Ends the processes, busy or not."""
        self._is_closed = True
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            process.kill()

    def _call(self, function: bytes) -> Any:
        thread = threading.get_ident()
        if thread not in self._processes:
            self._processes[thread] = FittingProcess()
        self._processes[thread].send(Call(function))
        try:
            return pickle.loads(self._processes[thread].receive(self._watch))
        except Crashed:
            self._processes.pop(thread).kill()
            raise

    def _watch(self) -> None:
        if self._is_closed:
            raise Abandoned
