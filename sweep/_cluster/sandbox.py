"""The worker's side of a batch: it watches a fitting process, and blames only the trial that was running.

Dask cannot stop a running task, and counts a worker's death against every task on it. So a worker never fits.
"""

import pickle
import threading
import time
from typing import TYPE_CHECKING, Any, NamedTuple

import psutil
from distributed import get_worker

from sweep._cluster.local_pool import LocalPool
from sweep._cluster.processes import Abandoned, Crashed, FittingProcess
from sweep._cluster.protocol import Batch, Crash, Progress, Reply, Request, Setup, Started
from sweep._store.result_table import ResultTable

if TYPE_CHECKING:
    from sweep._trial.solving import Answer

_STARTS = 3


class _Lost(Exception):
    def __init__(self, status: str, message: str) -> None:
        self.status = status
        self.message = message


class _Sandbox(FittingProcess):
    def __init__(self) -> None:
        super().__init__()
        self.is_ready = False
        self.is_ended = False

    def receive_within(self, timeout: float | None, memory_limit: float | None) -> Any:
        start = time.monotonic()

        def watch() -> None:
            if _is_cancelled():
                raise Abandoned
            if timeout and time.monotonic() - start > timeout:
                raise _Lost("timeout", f"stopped after the time limit of {timeout:g} s")
            if memory_limit and self._memory() > memory_limit:
                raise _Lost(
                    "failed", f"the fit ran out of memory: it passed the limit of {memory_limit / 1e9:.3g} GB"
                )

        try:
            return self.receive(watch)
        except Crashed as crash:
            raise (Abandoned() if self.is_ended else _Lost("failed", str(crash))) from None

    def wait_until_ready(self) -> str:
        """Why it cannot run the study, or "" if it can."""
        if self.is_ready:
            return ""
        started: Started = self.receive_within(None, None)
        self.is_ready = not started.broken
        return started.broken

    def _memory(self) -> int:
        try:
            return psutil.Process(self.process.pid).memory_info().rss
        except psutil.Error:
            return 0


def _is_cancelled() -> bool:
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")


class _Owner(NamedTuple):
    run: str
    thread: int


_sandboxes: dict[_Owner, _Sandbox] = {}


def _sandbox_for(batch: Batch, payload: bytes) -> _Sandbox:
    for owner, sandbox in list(_sandboxes.items()):
        if sandbox.process.poll() is not None:
            sandbox.kill()
            _sandboxes.pop(owner, None)
    owner = _Owner(batch.run, threading.get_ident())
    if owner not in _sandboxes:
        _sandboxes[owner] = _Sandbox()
        _sandboxes[owner].send(Setup(payload, is_timed=batch.timeout is not None))
    return _sandboxes[owner]


def end_run(run: str) -> None:
    """End the fitting processes of a run, busy or not."""
    for owner, sandbox in list(_sandboxes.items()):
        if owner.run == run:
            sandbox.is_ended = True
            sandbox.kill()


_pools: dict[str, LocalPool] = {}  # for a solver's calls, by the run
_pools_lock = threading.Lock()


def run_call(run: str, solver: bytes, timeout: float | None, hertz: float) -> "Answer":
    from sweep._cluster.calls import outcome_of, submitted  # a worker that runs trials loads no mathematics

    with _pools_lock:
        if run not in _pools:
            _pools[run] = LocalPool(get_worker().state.nthreads)
    return outcome_of(submitted(_pools[run], solver, hertz, timeout))


def end_calls(run: str) -> None:
    if pool := _pools.pop(run, None):
        pool.close()


def run_batch(payload: bytes, packed: bytes) -> bytes:
    """Bytes both ways, so that Dask has nothing to search through."""
    return pickle.dumps(_run(payload, pickle.loads(packed)))


def _run(payload: bytes, batch: Batch) -> Reply:
    worker = get_worker()
    memory_limit = batch.memory_limit or (worker.memory_manager.memory_limit or 0) / worker.state.nthreads
    results = ResultTable()
    seconds = 0.0
    failed_starts = 0
    has_crashed = False
    while True:
        sandbox = _sandbox_for(batch, payload)
        progress = Progress(ResultTable())
        start = time.monotonic()
        try:
            if broken := sandbox.wait_until_ready():
                sandbox.kill()
                return Reply(results, seconds, broken=broken)
            start = time.monotonic()
            reports_each = has_crashed or batch.timeout is not None
            sandbox.send(Request(batch.trials.after(len(results)), batch.budget, reports_each))
            while not progress.is_last:
                progress = sandbox.receive_within(batch.timeout, memory_limit)
                results.extend(progress.results)
            return Reply(results, seconds + time.monotonic() - start)
        except Abandoned:
            sandbox.kill()
            return Reply(results, seconds)
        except _Lost as lost:
            sandbox.kill()
            seconds += time.monotonic() - start
            if not sandbox.is_ready:
                failed_starts += 1
                if failed_starts == _STARTS:
                    return Reply(results, seconds, broken=lost.message)
            elif len(results) == len(batch.trials):
                return Reply(results, seconds)
            elif has_crashed or lost.status == "timeout":
                return Reply(results, seconds, Crash(lost.status, lost.message, progress.provisional))
            else:
                # Once may be an outside kill, or memory that earlier trials left. Try again, one at a time.
                has_crashed = True
