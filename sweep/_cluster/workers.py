"""Which workers a run may use. They come and go, and each is checked before it gets work."""

import contextlib
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from distributed import Client

from sweep._cluster.connection import Cluster, scheduler_errors
from sweep._cluster.run_options import RunStopped
from sweep._math.errors import InputError
from sweep._options.spelling import option
from sweep._version import __version__

_ANSWER_SECONDS = 20
_SILENCE_SECONDS = 180
_POLL_SECONDS = 0.5
_RETURN_WAIT_SECONDS = 900  # preempted nodes take longer to come back than a mistyped address deserves
_SILENT_WAIT_SECONDS = 3
_SCATTER_SECONDS = 1  # to wait for a worker that is no longer there


@dataclass(frozen=True)
class Worker:
    threads: int
    started: float  # by this process's monotonic clock
    payload: Any  # the future of the job's copy on this worker


def remote(function: str) -> Callable[..., Any]:
    """A function of `sandbox` that is pickled by value, so that the scheduler need not have polesweep."""

    def call(*arguments: Any) -> Any:
        import importlib

        return getattr(importlib.import_module("sweep._cluster.sandbox"), function)(*arguments)

    return call


def _probe() -> Callable[..., Any]:
    """Pickled by value, and answering in plain types, because the worker may lack polesweep."""

    def identify(dask_worker: Any) -> dict[str, object]:
        import importlib
        import time

        import psutil

        try:
            version = importlib.import_module("sweep._version").__version__
        except ImportError:
            version = None
        age = time.time() - psutil.Process().create_time()
        return {"name": str(dask_worker.name), "version": version, "age": age}

    return identify


def ask_scheduler(client: Client, question: str) -> dict[str, int]:
    """A scheduler on an overloaded machine may answer late. Only a closed connection means that it is lost."""
    deadline = time.monotonic() + _SILENCE_SECONDS
    with scheduler_errors(client):
        while client.status == "running" and time.monotonic() < deadline:
            try:
                return client.sync(getattr(client.scheduler, question), callback_timeout=_ANSWER_SECONDS)
            except OSError:
                time.sleep(_POLL_SECONDS)
        raise ConnectionError


class WorkerWait:
    """Stops a run that has had no usable worker for too long. `limit` is the user's --wait."""

    def __init__(self, cluster: Cluster, limit: float | None, tell: Callable[[str], None]) -> None:
        self._cluster = cluster
        self._limit = limit
        self._tell = tell
        self._has_had_workers = cluster.has_had_workers
        self._since: float | None = None
        self._has_told = False

    def check(self, *, has_workers: bool, any_paused: bool) -> None:
        if has_workers:
            self._has_had_workers = True
            self._since = None
            self._has_told = False
            return
        self._since = self._since or time.monotonic()
        waited = time.monotonic() - self._since
        limit = self._limit or max(self._cluster.wait, _RETURN_WAIT_SECONDS if self._has_had_workers else 0)
        if waited > limit and any_paused:
            raise RunStopped(f"Dask has paused every worker for {limit:g} s. Give the workers more memory.")
        if waited > limit:
            raise RunStopped(
                f"No workers joined within {limit:g} s. {self._cluster.cure} Or wait longer with {option('wait')}."
            )
        if waited > _SILENT_WAIT_SECONDS and not self._has_told:
            self._tell(f"No workers yet; waiting up to {limit:g} s for one.")
            self._has_told = True


class WorkerPool:
    def __init__(self, client: Client, payload: bytes, tell: Callable[[str], None]) -> None:
        self.workers: dict[str, Worker] = {}
        self.paused: set[str] = set()  # present, but starting no task
        self.has_had_workers = False
        self._client = client
        self._payload = payload
        self._tell = tell
        self._names: dict[str, str] = {}  # of all that were admitted and are still there
        self._refused: set[str] = set()
        self._polled = -_POLL_SECONDS

    def refresh(self) -> None:
        if self.workers and time.monotonic() - self._polled < _POLL_SECONDS:
            return
        present = ask_scheduler(self._client, "ncores")
        running = ask_scheduler(self._client, "ncores_running")
        for address in set(self._names) - set(present):
            self.workers.pop(address, None)
            self._tell(f"Worker {self._names.pop(address)} left; its trials will run elsewhere.")
        self.paused = set(present) - set(running)
        if joined := set(running) - set(self.workers) - self._refused:
            self._admit({address: running[address] for address in joined})
        self._polled = time.monotonic()

    def ready(self, among: Iterable[str] | None = None) -> dict[str, Worker]:
        return {
            address: self.workers[address]
            for address in (self.workers if among is None else among)
            if address in self.workers and address not in self.paused
        }

    def running_tasks(self, addresses: list[str]) -> dict[str, list[str]]:
        """The keys of the tasks that each of these workers has begun."""
        return self._ask_workers(
            lambda dask_worker: [task.key for task in dask_worker.state.executing], addresses
        )

    def readmit(self, address: str) -> None:
        """Check a worker anew and send it the job again."""
        self.workers.pop(address, None)

    def refuse(self, address: str, reason: str) -> None:
        if self.workers.pop(address, None):
            self._refused.add(address)
            message = f"Worker {self._names[address]} cannot run this study: {reason}. Mend its installation."
            if not self.workers:
                raise RunStopped(message)
            self._tell(message)

    def _ask_workers(self, question: Callable[..., Any], addresses: list[str]) -> dict[str, Any]:
        """One that leaves or is silent gives no answer, and is asked again after the next poll."""
        with scheduler_errors(self._client), contextlib.suppress(OSError):
            return self._client.run(
                question, workers=addresses, on_error="ignore", callback_timeout=_ANSWER_SECONDS
            )
        return {}

    def _admit(self, threads: dict[str, int]) -> None:
        answers = self._ask_workers(_probe(), list(threads))
        now = time.monotonic()
        faults = []
        for address, answer in answers.items():
            if answer["version"] != __version__:
                self._refused.add(address)
                has = f"has polesweep {answer['version']}" if answer["version"] else "does not have polesweep"
                faults.append(f"Worker {answer['name']} ({address}) {has}.")
        if faults:
            message = f"{' '.join(faults)} Install polesweep {__version__} there, and restart the worker."
            if not self.has_had_workers:
                raise InputError(message)
            self._tell(f"{message} The run goes on without it.")
        for address in set(answers) - self._refused:
            # These are the errors for a worker that has left meanwhile.
            with scheduler_errors(self._client), contextlib.suppress(OSError, KeyError):
                (payload,) = self._client.scatter(
                    [self._payload], workers=[address], hash=False, direct=False, timeout=_SCATTER_SECONDS
                )
                self.workers[address] = Worker(threads[address], now - answers[address]["age"], payload)
                self._names[address] = answers[address]["name"]
                self.has_had_workers = True
