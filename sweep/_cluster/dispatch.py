"""Keeping every worker busy with a bounded number of tasks, whichever of them come and go."""

import asyncio
import concurrent.futures
import contextlib
import gc
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import KilledWorker

from sweep._cluster.backlog import Backlog, batch_seconds
from sweep._cluster.connection import Cluster, scheduler_errors
from sweep._cluster.protocol import Batch, Crash, Reply
from sweep._cluster.run_options import RunOptions, RunStopped
from sweep._cluster.trial_list import TrialList
from sweep._cluster.workers import WorkerPool, WorkerWait, remote
from sweep._math.arrays import Array
from sweep._store.columns import Result
from sweep._store.result_table import ResultTable
from sweep._study.plan import Plan
from sweep._trial.failures import describe_error, failure, with_remark

_TICK_SECONDS = 0.2
_MOST_LOSSES = 4  # workers that one trial may see die
_OBJECTS_PER_COLLECTION = 20_000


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
        self._fetched: queue.SimpleQueue[concurrent.futures.Future[bytes]] = queue.SimpleQueue()
        self._busy: Counter[str] = Counter()  # the tasks of each worker
        self._with_room: list[str] = []  # the workers that may be able to take a task
        self._isolating: set[str] = set()  # the workers that run a suspect
        self._slots = 0  # the threads of all ready workers
        self._next_tick = 0.0
        self._losses: Counter[int] = Counter()
        self._suspects: list[int] = []  # trials that saw two workers die, and wait for one of their own
        self._told_paused: set[str] = set()
        self._wait = WorkerWait(cluster, options.wait, tell)

    def results(self, is_congested: Callable[[], bool]) -> Generator[tuple[Array, ResultTable], None, None]:
        """Yields positions and their results, and nothing at least every tick, so that the caller can stop."""
        try:
            with _fewer_collections():
                while len(self._backlog) or self._suspects or self._tasks:
                    if is_tick := (time.monotonic() >= self._next_tick or not self._tasks):
                        self._survey()
                    if not is_congested():
                        self._fill()
                    yield from self._collect(is_tick)
                    yield np.empty(0, int), ResultTable()
        finally:
            self._end_run()

    def _survey(self) -> None:
        """All that takes time for each worker is done here, once a tick, and not once a task."""
        self._pool.refresh()
        left = len(self._backlog) + len(self._suspects) + len(self._tasks)
        for note in self._cluster.adjust(self._backlog.seconds_left(), left, set(+self._busy)):
            self._tell(note)
        self._recall_from_paused()
        ready = self._pool.ready()
        self._wait.check(has_workers=bool(self._tasks or ready), any_paused=bool(self._pool.paused))
        self._slots = sum(worker.threads for worker in ready.values())
        self._with_room = list(ready)
        self._next_tick = time.monotonic() + _TICK_SECONDS

    def _collect(self, may_have_lost_workers: bool) -> Iterator[tuple[Array, ResultTable]]:
        """Wait up to a tick, and settle the tasks that have ended or whose worker is gone."""
        fetches = []
        with contextlib.suppress(queue.Empty):
            fetches.append(self._fetched.get(timeout=_TICK_SECONDS if self._tasks else _TICK_SECONDS / 4))
        fetches += [self._fetched.get() for _ in range(self._fetched.qsize())]
        for fetch in fetches:
            if fetch in self._tasks:
                task = self._remove(fetch)
                yield self._settle(fetch, task)
                may_have_lost_workers |= task.address not in self._pool.workers
        if may_have_lost_workers:
            for fetch, task in list(self._tasks.items()):
                if task.address not in self._pool.workers:
                    yield self._settle(fetch, self._remove(fetch))

    def _remove(self, fetch: concurrent.futures.Future[bytes]) -> _Task:
        task = self._tasks.pop(fetch)
        self._busy[task.address] -= 1
        self._isolating.discard(task.address)
        self._with_room.append(task.address)
        return task

    def _recall_from_paused(self) -> None:
        """A task on a paused worker would wait for ever. One that has begun runs on, and keeps its time limit."""
        stalled = [address for address in self._pool.paused if self._busy[address]]
        for address, begun in (self._pool.running_tasks(stalled) if stalled else {}).items():
            for fetch, task in list(self._tasks.items()):
                if task.address == address and task.future.key not in begun and not task.future.done():
                    self._remove(fetch)
                    task.future.release()
                    self._put_back(task.positions)
                    if address not in self._told_paused:
                        self._told_paused.add(address)
                        self._tell(f"Dask has paused the worker at {address}; its trials will run elsewhere.")

    def _fill(self) -> None:
        workers = self._pool.ready(self._with_room)
        self._with_room = []
        for address in self._reserve_for_suspects():
            workers.pop(address, None)
        slots = self._slots
        for depth in (1, 2):
            for address, worker in workers.items():
                for _ in range(depth * worker.threads - self._busy[address]):
                    if not len(self._backlog) or (depth == 2 and not self._backlog.can_queue_ahead(slots)):
                        return
                    self._submit(address, self._backlog.take(slots))

    def _reserve_for_suspects(self) -> Iterator[str]:
        """Each suspect gets a worker to itself, so that no other trial shares its blame.

        It gets the youngest, because batch jobs that started together reach their time limits one after another.
        """
        taken = set(self._isolating)
        yield from taken
        if not self._suspects:
            return
        others = {address: worker for address, worker in self._pool.ready().items() if address not in taken}
        youngest_first = sorted(others, key=lambda address: -others[address].started)
        for address in youngest_first[: len(self._suspects)]:
            if not self._busy[address]:
                self._isolating.add(address)
                self._submit(address, np.array([self._suspects.pop()]))
            yield address

    def _is_suspect(self, position: int) -> bool:
        return self._losses[position] > 1

    def _put_back(self, positions: Array) -> None:
        if not len(positions):
            return
        are_suspect = np.array([self._is_suspect(position) for position in positions.tolist()], bool)
        self._suspects += positions[are_suspect].tolist()
        self._backlog.put_back(positions[~are_suspect])

    def _submit(self, address: str, positions: Array) -> None:
        index = self._plan.section_of(positions[0])
        trials = TrialList.of(self._plan.sections[index], (positions - self._plan.starts[index]).tolist())
        budget = 2 * batch_seconds(self._slots)
        batch = Batch(self._run, trials, budget, self._options.timeout, self._options.memory_bytes())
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
        self._busy[address] += 1
        fetching.add_done_callback(self._fetched.put)

    def _settle(self, fetch: concurrent.futures.Future[bytes], task: _Task) -> tuple[Array, ResultTable]:
        try:
            if not fetch.done() or fetch.cancelled() or fetch.exception():
                return self._after_loss(fetch, task)
        finally:
            # This ends a fetch that still waits. Cancelling that instead would make Dask log a traceback.
            task.future.release()
        reply: Reply = pickle.loads(fetch.result())
        if reply.crash:
            reply.results.extend(ResultTable.of([_after_crash(reply.crash)]))
        done = task.positions[: len(reply.results)]
        self._put_back(task.positions[len(done) :])
        self._backlog.note_cost(done, reply.seconds, len(fetch.result()))
        if reply.broken:
            self._pool.refuse(task.address, reply.broken)
        return done, reply.results

    def _after_loss(self, fetch: concurrent.futures.Future[bytes], task: _Task) -> tuple[Array, ResultTable]:
        error = fetch.exception() if fetch.done() and not fetch.cancelled() else None
        if error and task.future.status == "error" and not isinstance(error, KilledWorker):
            # Fits cannot raise here, so the worker itself is at fault.
            self._put_back(task.positions)
            self._pool.refuse(task.address, describe_error(error))
            return task.positions[:0], ResultTable()
        self._pool.readmit(task.address)
        self._losses.update(task.positions.tolist())
        if len(task.positions) == 1 and self._losses[task.positions[0]] >= _MOST_LOSSES:
            result = failure(f"{_MOST_LOSSES} workers were lost while they held this trial")
            return task.positions, ResultTable.of([result])
        self._put_back(task.positions)
        return task.positions[:0], ResultTable()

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


@contextlib.contextmanager
def _fewer_collections() -> Iterator[None]:
    """A full garbage collection visits the objects of every worker and task, and Python's default starts many."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, _OBJECTS_PER_COLLECTION), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


def _after_crash(crash: Crash) -> Result:
    if crash.provisional is None:
        return failure(crash.message, crash.status)
    return with_remark(crash.provisional, f"no held-out error: {crash.message}")
