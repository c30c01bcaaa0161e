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
from sweep._run.backlog import Backlog
from sweep._run.connection import Cluster, scheduler_errors
from sweep._run.options import RunOptions, RunStopped
from sweep._run.protocol import Batch, Death, Reply
from sweep._run.trial import describe_error, failure, with_remark
from sweep._run.workers import Roster, remote
from sweep._store.columns import Result
from sweep._study.plan import Plan

_TICK_SECONDS = 0.2
_MOST_LOSSES = 4  # workers that one trial may see die
_RETURN_WAIT_SECONDS = 900  # preempted nodes take longer to come back than a mistyped address deserves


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
        self._cluster, self._plan, self._options, self._tell = cluster, plan, options, tell
        self._backlog, self._roster = Backlog(plan, todo), Roster(cluster.client, payload, tell)
        self._roster.has_had_workers = cluster.has_had_workers
        self._run = uuid.uuid4().hex
        self._tasks: dict[concurrent.futures.Future[bytes], _Task] = {}
        self._losses: Counter[int] = Counter()
        self._suspects: list[int] = []  # trials that saw two workers die, and wait for one of their own
        self._told_paused: set[str] = set()
        self._alone_since: float | None = None
        self._has_said_alone = False

    def results(self, is_congested: Callable[[], bool]) -> Generator[tuple[Array, list[Result]], None, None]:
        """Yields positions and their results, and nothing at least every tick, so that the caller can stop."""
        try:
            while left := len(self._backlog) + len(self._suspects) + len(self._tasks):
                self._roster.refresh()
                busy = {task.address for task in self._tasks.values()}
                for note in self._cluster.adjust(self._backlog.seconds_left(), left, busy):
                    self._tell(note)
                self._recall_from_paused()
                self._watch_for_workers()
                if not is_congested():
                    self._fill()
                if not self._tasks:
                    time.sleep(_TICK_SECONDS / 4)
                concurrent.futures.wait(self._tasks, _TICK_SECONDS, concurrent.futures.FIRST_COMPLETED)
                for fetch, task in list(self._tasks.items()):
                    if fetch.done() or task.address not in self._roster.workers:
                        del self._tasks[fetch]
                        yield self._settle(fetch, task)
                yield np.empty(0, int), []
        finally:
            self._dismiss()

    def _recall_from_paused(self) -> None:
        """A task on a paused worker would wait for ever. One that has begun runs on, and keeps its time limit."""
        stalled = {task.address for task in self._tasks.values()} & self._roster.paused
        for address, begun in (self._roster.running_tasks(list(stalled)) if stalled else {}).items():
            for fetch, task in list(self._tasks.items()):
                if task.address == address and task.future.key not in begun and not task.future.done():
                    del self._tasks[fetch]
                    task.future.release()
                    self._put_back(task.positions)
                    if address not in self._told_paused:
                        self._told_paused.add(address)
                        self._tell(f"Dask has paused the worker at {address}; its trials will run elsewhere.")

    def _watch_for_workers(self) -> None:
        if self._tasks or self._roster.ready():
            self._alone_since, self._has_said_alone = None, False
            return
        self._alone_since = self._alone_since or time.monotonic()
        usual = max(self._cluster.wait, _RETURN_WAIT_SECONDS if self._roster.has_had_workers else 0)
        waited, limit = time.monotonic() - self._alone_since, self._options.wait or usual
        if waited > limit and self._roster.paused:
            raise RunStopped(f"Dask has paused every worker for {limit:g} s. Give the workers more memory.")
        if waited > limit:
            raise RunStopped(
                f"No workers joined within {limit:g} s. {self._cluster.cure} Or wait longer with --wait."
            )
        if waited > 3 and not self._has_said_alone:
            self._tell(f"No workers yet; waiting up to {limit:g} s for one.")
            self._has_said_alone = True

    def _fill(self) -> None:
        workers = self._roster.ready()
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
        others = {address: worker for address, worker in self._roster.ready().items() if address not in taken}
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

        payload, key = self._roster.workers[address].payload, f"fit-{uuid.uuid4().hex}"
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
            self._roster.refuse(task.address, reply.broken)
        return done, [
            _after_death(result) if isinstance(result, Death) else result for result in reply.results
        ]

    def _after_loss(self, fetch: concurrent.futures.Future[bytes], task: _Task) -> tuple[Array, list[Result]]:
        error = fetch.exception() if fetch.done() and not fetch.cancelled() else None
        if error and task.future.status == "error" and not isinstance(error, KilledWorker):
            # Fits cannot raise here, so the worker itself is at fault.
            self._put_back(task.positions)
            self._roster.refuse(task.address, describe_error(error))
            return task.positions[:0], []
        self._roster.readmit(task.address)
        self._losses.update(task.positions.tolist())
        if len(task.positions) == 1 and self._losses[task.positions[0]] >= _MOST_LOSSES:
            return task.positions, [failure(f"{_MOST_LOSSES} workers were lost while they held this trial")]
        self._put_back(task.positions)
        return task.positions[:0], []

    def _dismiss(self) -> None:
        for task in self._tasks.values():
            task.future.release()
        self._tasks.clear()
        for worker in self._roster.workers.values():
            worker.payload.release()
        client = self._cluster.client
        if self._roster.workers and client.status == "running":
            # If this fails the processes still end: by the cancellation, or when they have been idle.
            with contextlib.suppress(RunStopped), scheduler_errors(client):
                addresses = list(self._roster.workers)
                client.run(
                    remote("dismiss"), self._run, workers=addresses, on_error="ignore", callback_timeout=3
                )


def _after_death(death: Death) -> Result:
    if death.provisional is None:
        return failure(death.message, death.status)
    return with_remark(death.provisional, f"no held-out error: {death.message}")
