"""Keeping as many batch jobs as the study needs, whichever of them end."""

import itertools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

from sweep._cluster.batch_systems import Queue, QueueError, UnknownJobError
from sweep._cluster.job_file import JobFile
from sweep._cluster.run_options import RunStopped

_STEP_SECONDS = 1.0  # also the first pause after a refusal or a failed start; each further one doubles it
_LONGEST_PAUSE_SECONDS = 120
_RESTART_SECONDS = 15  # in which a job may bring back workers that died
_SURPLUS_SECONDS = 5  # for which jobs must be too many before some are cancelled
_WORK_PER_WORKER_SECONDS = 60  # a job is not worth queueing for less
_MOST_FAILED_STARTS = 3
_MOST_FIRST_REFUSALS = 5


class Demand(NamedTuple):
    seconds: float | None  # of one worker's time, or None before anything was timed
    trials: int
    busy: set[str]  # the addresses of the workers that hold a task


@dataclass
class _Job:
    id: str
    name: str
    earlier_failed_starts: int  # of the jobs that it follows, none of which connected
    workers: set[str] = field(default_factory=set)
    last_seen: float | None = None  # with a worker


class Jobs:
    """Dask's own adaptivity sees only the few tasks in flight. This sees the study."""

    def __init__(self, file: JobFile, queue: Queue, worker_names: Callable[[], dict[str, str]]) -> None:
        """`worker_names` gives the name of each connected worker, by address."""
        self._file = file
        self._queue = queue
        self._worker_names = worker_names
        self._jobs: list[_Job] = []
        self._numbers = itertools.count(1)
        self._failed_starts = self._refusals = 0
        self._was_accepted = self._has_reported_listing_error = False
        self._submitted_at = self._next_submission = self._next_listing = self._next_step = 0.0
        self._surplus_since: float | None = None
        self._notes = list(file.notes)
        # A busy batch system answers slowly, and the workers must be fed meanwhile.
        self._thread = ThreadPoolExecutor(1, "polesweep-jobs")
        self._stepping: Future[list[str]] | None = None
        self._closing = threading.Event()

    def adjust(self, seconds: float | None, trials: int, busy: set[str]) -> list[str]:
        """Never waits. Returns what the user should hear, and raises if jobs cannot be had."""
        if time.monotonic() < self._next_step or (self._stepping and not self._stepping.done()):
            return []
        notes = self._stepping.result() if self._stepping else []
        self._stepping = self._thread.submit(self.step, Demand(seconds, trials, busy))
        self._next_step = time.monotonic() + _STEP_SECONDS
        return notes

    def close(self) -> None:
        self._closing.set()
        self._thread.shutdown()
        self._cancel(self._jobs)

    def step(self, demand: Demand) -> list[str]:
        self._remove_ended()
        wanted = self._wanted(demand)
        self._shrink(wanted, demand.busy)
        while len(self._jobs) < wanted and time.monotonic() >= self._next_submission:
            if self._closing.is_set():
                break
            self._submit()
        notes = self._notes
        self._notes = []
        return notes

    def _find_workers(self) -> None:
        by_job: dict[str, set[str]] = {}
        for address, name in self._worker_names().items():
            by_job.setdefault(name.partition("-")[0], set()).add(address)
        for job in self._jobs:
            job.workers = by_job.get(job.name, set())
            if job.workers:
                if job.last_seen is None:
                    self._failed_starts = 0
                job.last_seen = time.monotonic()

    def _remove_ended(self) -> None:
        self._find_workers()
        absent = [job for job in self._jobs if not job.workers]
        live = self._live_jobs(absent)
        now = time.monotonic()
        for job in absent:
            is_overdue = job.last_seen is not None and now - job.last_seen > _RESTART_SECONDS
            if is_overdue or (live is not None and job.id not in live):
                self._cancel([job])
                if job.last_seen is None:
                    self._note_failed_start(job)
                else:
                    self._notes.append(f"Job {job.id} has ended.")

    def _live_jobs(self, absent: list[_Job]) -> set[str] | None:
        """None if it is not known. The longer jobs have been waiting, the more rarely the queue is asked."""
        now = time.monotonic()
        if not absent or now < self._next_listing:
            return None
        pause = min(max((now - self._submitted_at) / 4, 2 * _STEP_SECONDS), _LONGEST_PAUSE_SECONDS)
        self._next_listing = now + pause
        try:
            return self._queue.live_jobs()
        except QueueError as error:
            if not self._has_reported_listing_error:
                self._notes.append(
                    f"Until the queue can be read, a job that fails to start goes unnoticed. {error}"
                )
            self._has_reported_listing_error = True
            return None

    def _note_failed_start(self, job: _Job) -> None:
        # Counted by generations, so that one fault that hits many jobs counts once.
        is_first_of_generation = job.earlier_failed_starts >= self._failed_starts
        if is_first_of_generation:
            self._failed_starts += 1
            self._pause(self._failed_starts)
        log = self._queue.end_of_log(job.id)
        if self._failed_starts >= _MOST_FAILED_STARTS and not any(each.workers for each in self._jobs):
            raise RunStopped(
                f"{self._failed_starts} jobs in a row ended before a worker connected, "
                f"the last being job {job.id}. {log}\n"
                "Check `python` and `job_script_prologue`, and that the nodes can reach this machine."
            )
        shows_log = is_first_of_generation and self._failed_starts == _MOST_FAILED_STARTS
        self._notes.append(
            f"Job {job.id} ended before a worker connected." + (f" {log}" if shows_log else "")
        )

    def _pause(self, failures: int) -> None:
        pause = min(_STEP_SECONDS * 2 ** min(failures - 1, 20), _LONGEST_PAUSE_SECONDS)
        self._next_submission = time.monotonic() + pause

    def _wanted(self, demand: Demand) -> int:
        file = self._file
        current = len(self._jobs)
        needed = current
        if demand.seconds is not None:
            workers = min(demand.trials, demand.seconds / _WORK_PER_WORKER_SECONDS)
            needed = math.ceil(workers / file.job["cores"])
        # A place in the queue is given up only when the jobs are clearly too many.
        if needed < current <= 2 * needed:
            needed = current
        return max(file.fewest, min(file.most, needed))

    def _shrink(self, wanted: int, busy: set[str]) -> None:
        """Jobs that still wait go first, the latest before the others. A job that is fitting stays."""
        surplus = len(self._jobs) - wanted
        now = time.monotonic()
        self._surplus_since = (self._surplus_since or now) if surplus > 0 else None
        if self._surplus_since is not None and now - self._surplus_since >= _SURPLUS_SECONDS:
            spare = [job for job in reversed(self._jobs) if job.workers.isdisjoint(busy)]
            self._cancel(sorted(spare, key=lambda job: bool(job.workers))[:surplus])

    def _submit(self) -> None:
        name = f"job{next(self._numbers)}"
        try:
            self._jobs.append(_Job(self._queue.submit(name), name, self._failed_starts))
        except QueueError as error:
            if isinstance(error, UnknownJobError) and not self._was_accepted:
                raise RunStopped(str(error)) from None  # each further try would leave another job behind
            self._refusals += 1
            # Once a job was accepted the file is right, and the run's own patience decides.
            if not self._was_accepted and self._refusals >= _MOST_FIRST_REFUSALS:
                raise RunStopped(f"The batch system refused a job {self._refusals} times. {error}") from None
            if self._refusals == 1:
                self._notes.append(f"The batch system refused a job; trying again. {error}")
            self._pause(self._refusals)
        else:
            self._was_accepted = True
            self._refusals = 0
            self._submitted_at = time.monotonic()
            self._next_listing = 0.0

    def _cancel(self, jobs: list[_Job]) -> None:
        self._queue.cancel([job.id for job in jobs])
        self._jobs = [job for job in self._jobs if job not in jobs]
