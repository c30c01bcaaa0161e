"""Keeping every worker busy with a bounded number of tasks, whichever of them come and go."""

import asyncio
import concurrent.futures
import contextlib
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._algorithms.arrays import Array
from sweep._run.backlog import Backlog
from sweep._run.connection import Cluster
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
        self._run = uuid.uuid4().hex
        self._tasks: dict[concurrent.futures.Future[bytes], _Task] = {}
        self._losses: Counter[int] = Counter()
        self._alone_since: float | None = None
        self._has_said_alone = False

    def results(self, is_congested: Callable[[], bool]) -> Generator[tuple[Array, list[Result]], None, None]:
        """Yields positions and their results, and nothing at least every tick, so that the caller can stop."""
        try:
            while self._tasks or len(self._backlog):
                self._roster.refresh()
                self._cluster.adjust(self._backlog.seconds_left(), len(self._backlog) + len(self._tasks))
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

    def _watch_for_workers(self) -> None:
        if self._roster.workers:
            self._alone_since, self._has_said_alone = None, False
            return
        self._alone_since = self._alone_since or time.monotonic()
        usual = max(self._cluster.wait, _RETURN_WAIT_SECONDS * self._roster.has_had_workers)
        waited, limit = time.monotonic() - self._alone_since, self._options.wait or usual
        if waited > limit:
            raise RunStopped(
                f"No workers joined within {limit:g} s. {self._cluster.cure} Or wait longer with --wait."
            )
        if waited > 3 and not self._has_said_alone:
            self._tell(f"No workers yet; waiting up to {limit:g} s for one.")
            self._has_said_alone = True

    def _fill(self) -> None:
        workers = self._roster.workers
        slots = sum(worker.threads for worker in workers.values())
        busy = Counter(task.address for task in self._tasks.values())
        reserved = {task.address for task in self._tasks.values() if self._is_suspect(task.positions[0])}
        for depth in (1, 2):
            for address, worker in workers.items():
                while busy[address] < depth * worker.threads and address not in reserved:
                    if not len(self._backlog) or (depth == 2 and not self._backlog.can_queue_ahead(slots)):
                        return
                    positions = self._backlog.take(slots)
                    if self._is_suspect(positions[0]):
                        # It gets a worker to itself, so that no other trial shares its blame.
                        if busy[address]:
                            self._backlog.put_back(positions)
                            break
                        reserved.add(address)
                    size = next(
                        (k for k, each in enumerate(positions.tolist()) if self._is_suspect(each)),
                        len(positions),
                    )
                    self._backlog.put_back(positions[size or 1 :])
                    self._submit(address, positions[: size or 1])
                    busy[address] += 1

    def _is_suspect(self, position: int) -> bool:
        return self._losses[position] > 1

    def _submit(self, address: str, positions: Array) -> None:
        index = self._plan.section_of(positions[0])
        trials = list(map(self._plan.sections[index].trial, (positions - self._plan.starts[index]).tolist()))
        batch = Batch(self._run, trials, self._options.timeout, self._options.memory_bytes())
        client: Any = self._cluster.client

        async def fetch() -> bytes:
            return await client.gather(future, asynchronous=True)

        try:
            # Pinned, because only this worker is known to be checked and to hold the job.
            payload, key = self._roster.workers[address].payload, f"fit-{uuid.uuid4().hex}"
            future = client.submit(
                remote("run_batch"), payload, pickle.dumps(batch), key=key, workers=[address]
            )
        except Exception:
            self._backlog.put_back(positions)
            raise RunStopped("The connection to the scheduler was lost.") from None
        self._tasks[asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)] = _Task(
            address, positions, future
        )

    def _settle(self, fetch: concurrent.futures.Future[bytes], task: _Task) -> tuple[Array, list[Result]]:
        try:
            reply: Reply = pickle.loads(fetch.result(timeout=0))
        except (Exception, asyncio.CancelledError) as error:
            return self._after_loss(task, error)
        finally:
            # This ends a fetch that still waits. Cancelling that instead would make Dask log a traceback.
            task.future.release()
        done = task.positions[: len(reply.results)]
        self._backlog.put_back(task.positions[len(done) :])
        self._backlog.note_time(done, reply.seconds)
        if reply.broken:
            self._roster.refuse(task.address, reply.broken)
        return done, [
            _after_death(result) if isinstance(result, Death) else result for result in reply.results
        ]

    def _after_loss(self, task: _Task, error: BaseException) -> tuple[Array, list[Result]]:
        if task.future.status == "error" and type(error).__name__ != "KilledWorker":
            # Fits cannot raise here, so the worker itself is at fault.
            self._backlog.put_back(task.positions)
            self._roster.refuse(task.address, describe_error(error))
            return task.positions[:0], []
        self._roster.readmit(task.address)
        self._losses.update(task.positions.tolist())
        if len(task.positions) == 1 and self._losses[task.positions[0]] >= _MOST_LOSSES:
            return task.positions, [failure(f"{_MOST_LOSSES} workers were lost while they held this trial")]
        self._backlog.put_back(task.positions)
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
            with contextlib.suppress(Exception):
                addresses = list(self._roster.workers)
                client.run(
                    remote("dismiss"), self._run, workers=addresses, on_error="ignore", callback_timeout=3
                )


def _after_death(death: Death) -> Result:
    if death.provisional is None:
        return failure(death.message, death.status)
    return with_remark(death.provisional, f"no held-out error: {death.message}")
