"""Keeping every worker busy with a bounded number of tasks, whichever of them come and go."""

import asyncio
import concurrent.futures
import contextlib
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import KilledWorker

from sweep._algorithms.arrays import Array
from sweep._failures import describe_error, failure, with_remark
from sweep._run.backlog import Backlog
from sweep._run.connection import Cluster, scheduler_errors
from sweep._run.options import RunOptions, RunStopped
from sweep._run.protocol import Batch, Crash, Reply
from sweep._run.workers import WorkerPool, WorkerWait, remote
from sweep._store.columns import Result
from sweep._study.plan import Plan

_TICK_SECONDS = 0.2
_MOST_LOSSES = 4  # workers that one trial may see die


@dataclass(frozen=True)
class _Task:
    address: str
    positions: Array
    future: Any


class Dispatcher:
    def __init__(
        self,
        cluster: Cluster,
        plan: Plan,
        todo: Array,
        payload: bytes,
        options: RunOptions,
        tell: Callable[[str], None],
    ) -> None:
        self._cluster = cluster
        self._plan = plan
        self._options = options
        self._tell = tell
        self._backlog = Backlog(plan, todo)
        self._pool = WorkerPool(cluster.client, payload, tell)
        self._pool.has_had_workers = cluster.has_had_workers
        self._run = uuid.uuid4().hex
        self._tasks: dict[concurrent.futures.Future[bytes], _Task] = {}
        self._losses: Counter[int] = Counter()
        self._suspects: list[int] = []  # trials that saw two workers die, and wait for one of their own
        self._told_paused: set[str] = set()
        self._wait = WorkerWait(cluster, options.wait, tell)

    def results(self, is_congested: Callable[[], bool]) -> Generator[tuple[Array, list[Result]], None, None]:
        """Yields positions and their results, and nothing at least every tick, so that the caller can stop."""
        try:
            while left := len(self._backlog) + len(self._suspects) + len(self._tasks):
                self._pool.refresh()
                busy = {task.address for task in self._tasks.values()}
                for note in self._cluster.adjust(self._backlog.seconds_left(), left, busy):
                    self._tell(note)
                self._recall_from_paused()
                self._wait.check(
                    has_workers=bool(self._tasks or self._pool.ready()), any_paused=bool(self._pool.paused)
                )
                if not is_congested():
                    self._fill()
                if not self._tasks:
                    time.sleep(_TICK_SECONDS / 4)
                concurrent.futures.wait(self._tasks, _TICK_SECONDS, concurrent.futures.FIRST_COMPLETED)
                for fetch, task in list(self._tasks.items()):
                    if fetch.done() or task.address not in self._pool.workers:
                        del self._tasks[fetch]
                        yield self._settle(fetch, task)
                yield np.empty(0, int), []
        finally:
            self._end_run()

    def _recall_from_paused(self) -> None:
        """A task on a paused worker would wait for ever. One that has begun runs on, and keeps its time limit."""
        stalled = {task.address for task in self._tasks.values()} & self._pool.paused
        for address, begun in (self._pool.running_tasks(list(stalled)) if stalled else {}).items():
            for fetch, task in list(self._tasks.items()):
                if task.address == address and task.future.key not in begun and not task.future.done():
                    del self._tasks[fetch]
                    task.future.release()
                    self._put_back(task.positions)
                    if address not in self._told_paused:
                        self._told_paused.add(address)
                        self._tell(f"Dask has paused the worker at {address}; its trials will run elsewhere.")

    def _fill(self) -> None:
        workers = self._pool.ready()
        busy = Counter(task.address for task in self._tasks.values())
        for address in list(self._reserve_for_suspects(busy)):
            workers.pop(address, None)
        slots = sum(worker.threads for worker in workers.values())
        for depth in (1, 2):
            for address, worker in workers.items():
                for _ in range(depth * worker.threads - busy[address]):
                    if not len(self._backlog) or (depth == 2 and not self._backlog.can_queue_ahead(slots)):
                        return
                    self._submit(address, self._backlog.take(slots))
                    busy[address] += 1

    def _reserve_for_suspects(self, busy: Counter[str]) -> Iterator[str]:
        """Each suspect gets a worker to itself, so that no other trial shares its blame.

        It gets the youngest, because batch jobs that started together reach their time limits one after another.
        """
        taken = {task.address for task in self._tasks.values() if self._is_suspect(task.positions[0])}
        yield from taken
        others = {address: worker for address, worker in self._pool.ready().items() if address not in taken}
        youngest_first = sorted(others, key=lambda address: -others[address].started)
        for address in youngest_first[: len(self._suspects)]:
            if not busy[address]:
                self._submit(address, np.array([self._suspects.pop()]))
            yield address

    def _is_suspect(self, position: int) -> bool:
        return self._losses[position] > 1

    def _put_back(self, positions: Array) -> None:
        are_suspect = np.array([self._is_suspect(position) for position in positions.tolist()], bool)
        self._suspects += positions[are_suspect].tolist()
        self._backlog.put_back(positions[~are_suspect])

    def _submit(self, address: str, positions: Array) -> None:
        index = self._plan.section_of(positions[0])
        trials = list(map(self._plan.sections[index].trial, (positions - self._plan.starts[index]).tolist()))
        batch = Batch(self._run, trials, self._options.timeout, self._options.memory_bytes())
        client: Any = self._cluster.client

        async def fetch() -> bytes:
            return await client.gather(future, asynchronous=True)

        payload = self._pool.workers[address].payload
        key = f"fit-{uuid.uuid4().hex}"
        with scheduler_errors(client):
            # Pinned, because only this worker is known to be checked and to hold the job.
            future = client.submit(
                remote("run_batch"), payload, pickle.dumps(batch), key=key, workers=[address]
            )
            fetching = asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)
        self._tasks[fetching] = _Task(address, positions, future)

    def _settle(self, fetch: concurrent.futures.Future[bytes], task: _Task) -> tuple[Array, list[Result]]:
        try:
            if not fetch.done() or fetch.cancelled() or fetch.exception():
                return self._after_loss(fetch, task)
        finally:
            # This ends a fetch that still waits. Cancelling that instead would make Dask log a traceback.
            task.future.release()
        reply: Reply = pickle.loads(fetch.result())
        done = task.positions[: len(reply.results)]
        self._put_back(task.positions[len(done) :])
        self._backlog.note_time(done, reply.seconds)
        if reply.broken:
            self._pool.refuse(task.address, reply.broken)
        return done, [
            _after_crash(result) if isinstance(result, Crash) else result for result in reply.results
        ]

    def _after_loss(self, fetch: concurrent.futures.Future[bytes], task: _Task) -> tuple[Array, list[Result]]:
        error = fetch.exception() if fetch.done() and not fetch.cancelled() else None
        if error and task.future.status == "error" and not isinstance(error, KilledWorker):
            # Fits cannot raise here, so the worker itself is at fault.
            self._put_back(task.positions)
            self._pool.refuse(task.address, describe_error(error))
            return task.positions[:0], []
        self._pool.readmit(task.address)
        self._losses.update(task.positions.tolist())
        if len(task.positions) == 1 and self._losses[task.positions[0]] >= _MOST_LOSSES:
            return task.positions, [failure(f"{_MOST_LOSSES} workers were lost while they held this trial")]
        self._put_back(task.positions)
        return task.positions[:0], []

    def _end_run(self) -> None:
        for task in self._tasks.values():
            task.future.release()
        self._tasks.clear()
        for worker in self._pool.workers.values():
            worker.payload.release()
        client = self._cluster.client
        if self._pool.workers and client.status == "running":
            # If this fails the processes still end: by the cancellation, or when they have been idle.
            with contextlib.suppress(RunStopped), scheduler_errors(client):
                addresses = list(self._pool.workers)
                client.run(
                    remote("end_run"), self._run, workers=addresses, on_error="ignore", callback_timeout=3
                )


def _after_crash(crash: Crash) -> Result:
    if crash.provisional is None:
        return failure(crash.message, crash.status)
    return with_remark(crash.provisional, f"no held-out error: {crash.message}")
